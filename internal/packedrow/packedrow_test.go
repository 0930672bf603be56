package packedrow

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

func TestPrefixRowsAreThoseOfTheModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, class := range []uint32{lfb.IPv4UcastLPM, lfb.IPv6UcastLPM} {
		rowType, inRange := lfb.Lookup(class).At(lfb.PrefixTable, 0), 0
		for range 5000 {
			row := make([]byte, Size(class))
			for i := range row {
				row[i] = byte(random.IntN(256) >> random.IntN(12))
			}
			v, err := rowType.Unpack(decode.FullData(row))
			got, isInRange := Prefix(row)
			if err != nil || got != lfb.PrefixRowOf(v) || isInRange != rowType.InRange(v) {
				t.Fatalf("%x: got %v, in range %t; the model has %v, %v", row, got, isInRange, lfb.PrefixRowOf(v), err)
			}
			if !isInRange {
				continue
			}
			if inRange++; !bytes.Equal(PackPrefix(got), rowType.Pack(got.Value())) {
				t.Fatalf("%v is packed as %x", got, PackPrefix(got))
			}
		}
		if inRange < 100 {
			t.Errorf("only %d rows were in range", inRange)
		}
	}
}

func TestEachFormOfATableGivesTheSameRows(t *testing.T) {
	for class := lfb.IPv4UcastLPM; class <= lfb.IPv6NextHop; class++ {
		array := lfb.Lookup(class).At(lfb.PrefixTable)
		row := array.Elem.Zero().With(2, lfb.Value{Uint: 9})
		table := lfb.Value{}.With(7, row)
		for _, leaf := range []decode.Leaf{
			{Path: []uint32{1}, Data: array.Pack(table)},
			{Path: []uint32{1}, Data: array.PackSparse(table)},
			{Path: []uint32{1, 7}, Data: array.Elem.Pack(row)},
		} {
			rows, err := In(class, leaf)
			if got := maps.Collect(rows); err != nil || !reflect.DeepEqual(got, map[uint32][]byte{7: array.Elem.Pack(row)}) {
				t.Errorf("class %d, %v: got %v, %v", class, leaf, got, err)
			}
		}
		if _, err := In(class, decode.Leaf{Path: []uint32{1}, Data: array.Pack(table)[1:]}); err == nil {
			t.Errorf("class %d: a table that is cut short was taken", class)
		}
	}
}
