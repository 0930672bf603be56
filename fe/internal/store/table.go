package store

import (
	"bytes"
	"math"
	"net/netip"

	"github.com/tidwall/btree"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/packedrow"
)

// The classes with a large table are IPv4 and IPv6 UcastLPM, then NextHop.
const (
	firstTableClass = lfb.IPv4UcastLPM
	tableClasses    = 4

	// bulkRows is where one deep copy gets cheaper than copying on each write.
	bulkRows = 1000
)

var allRows = decode.TableRange{Last: math.MaxUint32}

// packedRow has room for a row of any of the tables, and holds no pointers for
// the garbage collector to follow.
type packedRow [32]byte

// table is a prefix or next-hop table, with the form in which packets are
// looked up in it. Copies share memory until written.
type table struct {
	class   uint32
	array   *lfb.Type
	rowSize int
	rows    *btree.Map[uint32, packedRow]

	hops     *btree.Map[uint32, lfb.NextHopRow]
	prefixes prefixIndex
}

func newTable(class uint32) *table {
	array := lfb.Lookup(class).At(lfb.PrefixTable)
	return &table{
		class: class, array: array, rowSize: packedrow.Size(class),
		rows: new(btree.Map[uint32, packedRow]), hops: new(btree.Map[uint32, lfb.NextHopRow]),
		prefixes: newPrefixIndex(),
	}
}

func (t *table) holdsPrefixes() bool { return t.class <= lfb.IPv6UcastLPM }

func (t *table) copy() *table {
	copied := *t
	copied.rows, copied.hops, copied.prefixes = t.rows.Copy(), t.hops.Copy(), t.prefixes.copy()
	return &copied
}

func (t *table) unpack(row packedRow) lfb.Value {
	v, _ := t.array.Elem.Unpack(decode.FullData(bytes.Clone(row[:t.rowSize])))
	return v
}

func (t *table) get(index uint32) (lfb.Value, bool) {
	row, ok := t.rows.Get(index)
	if !ok {
		return lfb.Value{}, false
	}
	return t.unpack(row), true
}

// takesAsItIs reports whether data is a whole prefix row that is in range.
func (t *table) takesAsItIs(data decode.FullData) (isInRange bool) {
	if t.holdsPrefixes() && len(data) == t.rowSize {
		_, isInRange = packedrow.Prefix(data)
	}
	return isInRange
}

// put adds or replaces a row, or fails and changes nothing.
func (t *table) put(index uint32, data decode.FullData) outcome {
	var packed packedRow
	copy(packed[:], data)
	_, exists := t.rows.Get(index)
	switch {
	case !exists && t.rows.Len() >= MaxTableRows:
		return tooManyRows
	case t.holdsPrefixes():
		row, _ := packedrow.Prefix(data)
		if len(t.prefixes.others(row.Prefix, index)) >= MaxRowsPerPrefix {
			return fault(decode.EMemoryError, "too many rows with this prefix")
		} else if exists {
			t.remove(index)
		}
		t.prefixes.add(row.Prefix, match{index, row.HopSelector})
	default:
		t.hops.Set(index, lfb.NextHopRowOf(t.unpack(packed)))
	}
	t.rows.Set(index, packed)
	return success
}

func (t *table) remove(index uint32) {
	packed, existed := t.rows.Delete(index)
	if existed && t.holdsPrefixes() {
		row, _ := packedrow.Prefix(packed[:t.rowSize])
		t.prefixes.remove(row.Prefix, index)
	} else if existed {
		t.hops.Delete(index)
	}
}

// removeRange reports whether there was any row in span.
func (t *table) removeRange(span decode.TableRange) bool {
	var indices []uint32
	t.each(span, func(index uint32, _ packedRow) bool {
		indices = append(indices, index)
		return true
	})
	if len(indices) == t.rows.Len() {
		*t = *newTable(t.class)
		return len(indices) > 0
	}
	if len(indices) > bulkRows {
		t.prefixes.own()
	}
	for _, index := range indices {
		t.remove(index)
	}
	return len(indices) > 0
}

func (t *table) each(span decode.TableRange, visit func(index uint32, row packedRow) bool) {
	t.rows.Ascend(span.First, func(index uint32, row packedRow) bool { return index <= span.Last && visit(index, row) })
}

// Routes is the tables as they once stood. Any goroutine may use it while the
// store goes on changing.
type Routes struct{ tables [tableClasses]*table }

// Routes returns the tables as they stand.
func (s *Store) Routes() Routes { return Routes{s.current.copy().tables} }

func (r *Routes) table(ipv4Class uint32, destination netip.Addr) *table {
	if destination.Is6() {
		return r.tables[ipv4Class+1-firstTableClass]
	}
	return r.tables[ipv4Class-firstTableClass]
}

// Match returns the hop selector of the longest prefix that holds destination.
func (r *Routes) Match(destination netip.Addr) (hopSelector uint32, found bool) {
	first, found := r.table(lfb.IPv4UcastLPM, destination).prefixes.trie.Lookup(destination)
	return first.hopSelector, found
}

// NextHop returns a row of the next-hop table of destination's family.
func (r *Routes) NextHop(destination netip.Addr, hopSelector uint32) (lfb.NextHopRow, bool) {
	return r.table(lfb.IPv4NextHop, destination).hops.Get(hopSelector)
}

// Prefixes returns the number of rows in the two prefix tables.
func (s *Store) Prefixes() int {
	return s.current.tables[0].rows.Len() + s.current.tables[1].rows.Len()
}
