// Package packedrow reads and writes the rows of the prefix and next-hop tables of
// RFC 6956 as bytes. A million of them as [lfb.Value] would take seconds.
package packedrow

import (
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// A prefix row is its address, and then these.
const (
	length, ecmpFlag, defaultFlag, hopSelector = 0, 1, 2, 4
	tailSize                                   = 8

	indexSize = 4
)

// Size returns that of a row of one of the four classes.
func Size(class uint32) int {
	return [...]int{4 + tailSize, 16 + tailSize, 20, 32}[class-lfb.IPv4UcastLPM]
}

// Prefix reads a row of a prefix table, as [lfb.PrefixRowOf] does. The row must be of
// its [Size].
func Prefix(row []byte) (r lfb.PrefixRow, isInRange bool) {
	address, _ := netip.AddrFromSlice(row[:len(row)-tailSize])
	tail := row[len(row)-tailSize:]
	r = lfb.PrefixRow{Prefix: netip.PrefixFrom(address, int(tail[length])).Masked(), HopSelector: binary.BigEndian.Uint32(tail[hopSelector:])}
	return r, r.Prefix.IsValid() && tail[ecmpFlag] <= 1 && tail[defaultFlag] <= 1
}

// PackPrefix is the inverse of [Prefix].
func PackPrefix(r lfb.PrefixRow) decode.FullData {
	tail := [tailSize]byte{length: byte(r.Prefix.Bits())}
	if r.Prefix.Bits() == 0 {
		tail[defaultFlag] = 1
	}
	binary.BigEndian.PutUint32(tail[hopSelector:], r.HopSelector)
	row, _ := r.Prefix.Addr().AppendBinary(make([]byte, 0, r.Prefix.Addr().BitLen()/8+tailSize))
	return append(row, tail[:]...)
}

// In returns the index and the bytes of each row in a leaf, which has a table whole or a
// row under its own path (RFC 6984 section 5).
func In(class uint32, leaf decode.Leaf) (iter.Seq2[uint32, []byte], error) {
	packed, err := asTable(class, leaf)
	return func(yield func(uint32, []byte) bool) {
		size := indexSize + Size(class)
		for rest := packed; len(rest) > 0 && yield(binary.BigEndian.Uint32(rest), rest[indexSize:size:size]); {
			rest = rest[size:]
		}
	}, err
}

func asTable(class uint32, leaf decode.Leaf) (decode.FullData, error) {
	if full, isFull := leaf.Data.(decode.FullData); isFull && len(leaf.Path) == 1 && len(full)%(indexSize+Size(class)) == 0 {
		return full, nil
	} else if len(leaf.Path) != 1 && len(leaf.Path) != 2 {
		return nil, fmt.Errorf("the answer has the path %v", leaf.Path)
	}
	array := lfb.Lookup(class).At(lfb.PrefixTable)
	rows, err := array.At(leaf.Path[1:]...).Unpack(leaf.Data)
	if err != nil {
		return nil, err
	} else if len(leaf.Path) == 2 {
		rows = lfb.Value{}.With(leaf.Path[1], rows)
	}
	return array.Pack(rows), nil
}
