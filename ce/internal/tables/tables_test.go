package tables

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

func rowsOf(t *Tables) map[[2]uint32]byte {
	rows := map[[2]uint32]byte{}
	for class, pages := range t.pages {
		for _, p := range pages {
			for _, r := range p.rows {
				rows[[2]uint32{firstClass + uint32(class), r.index}] = r.data[0]
			}
		}
	}
	return rows
}

func TestADeltaMakesOneVersionOfAnotherAndLeavesBothAlone(t *testing.T) {
	random, old, model := rand.New(rand.NewPCG(1, 1)), &Tables{}, map[[2]uint32]byte{}
	for round := range 50 {
		next, before := old.Clone(), maps.Clone(model)
		for range random.IntN(1 << (round % 12)) {
			key := [2]uint32{firstClass + random.Uint32N(classCount), random.Uint32N(2000)}
			rowType := lfb.Lookup(key[0]).At(lfb.PrefixTable, 0)
			data := rowType.Pack(rowType.Zero())
			if data[0] = byte(random.IntN(3)); data[0] == 0 {
				data = nil
				delete(model, key)
			} else {
				model[key] = data[0]
			}
			next.Set(key[0], key[1], data)
		}
		mirrored, writes, changes := old.Clone(), 0, 0
		delta := Between(old, next)
		for batch, ok := delta.Next(); ok; batch, ok = delta.Next() {
			for leaf := range (decode.Message{Body: []decode.TLV{batch}}).Leaves() {
				if writes++; !mirrored.Apply(leaf) {
					t.Fatalf("round %d: %v is refused", round, leaf)
				}
			}
		}
		both := maps.Clone(before)
		maps.Copy(both, model)
		for key := range both {
			if before[key] != model[key] {
				changes++
			}
		}
		if !maps.Equal(rowsOf(old), before) || !maps.Equal(rowsOf(next), model) || !maps.Equal(rowsOf(mirrored), model) || mirrored.Len() != len(model) || writes != changes {
			t.Fatalf("round %d: %d writes for %d changes, and %d rows for %d", round, writes, changes, mirrored.Len(), len(model))
		}
		old = next
	}
}
