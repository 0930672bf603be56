package ce

import (
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/packedrow"
)

// diff compares the tables of one IP version, as an FE dumps them, with the
// routes that are wanted. Rows have no keys, so it keeps to the FE's indices:
// routes that another CE wrote are recognised wherever it put them.
type diff struct {
	want           *familyRoutes
	hops, prefixes heldTable
	// likely is the position after that of the last prefix read.
	likely int
}

// heldTable is what an FE holds of one table.
type heldTable struct {
	class uint32
	// rows has an entry for each wanted row.
	rows []heldRow
	// taken is the indices of all its rows, and stale those that are not wanted.
	taken, stale []uint32

	// compared counts the rows that next has passed, and free is the lowest index
	// that place may give out.
	compared int
	free     uint32
}

type heldRow struct {
	exists             bool
	index, hopSelector uint32
}

// write is a SET of the wanted row at position, or with none a DEL.
type write struct {
	diff         *diff
	class, index uint32
	position     int
}

const deletion = -1

func newDiff(routes *Routes, family int) *diff {
	want := &routes.families[family]
	return &diff{
		want:     want,
		hops:     heldTable{class: lfb.IPv4NextHop + uint32(family), rows: make([]heldRow, len(want.hops))},
		prefixes: heldTable{class: lfb.IPv4UcastLPM + uint32(family), rows: make([]heldRow, len(want.prefixes))},
	}
}

// hold notes a row that the FE has.
func (d *diff) hold(class, index uint32, row []byte) {
	if class == d.hops.class {
		hop, _ := lfb.Lookup(class).At(routeTable, index).Unpack(decode.FullData(row))
		position, wanted := d.want.hopAt[lfb.NextHopRowOf(hop)]
		d.hops.hold(heldRow{true, index, 0}, position, wanted)
		return
	}
	held, _ := packedrow.Prefix(row)
	position, wanted := d.want.find(held.Prefix, d.likely)
	if d.prefixes.hold(heldRow{true, index, held.HopSelector}, position, wanted); wanted {
		d.likely = position + 1
	}
}

func (t *heldTable) hold(row heldRow, position int, wanted bool) {
	if t.taken == nil {
		t.taken = make([]uint32, 0, len(t.rows))
	}
	t.taken = append(t.taken, row.index)
	if wanted && !t.rows[position].exists {
		t.rows[position] = row
	} else {
		t.stale = append(t.stale, row.index)
	}
}

// place gives the lowest free index to a wanted row that the FE lacks.
func (t *heldTable) place(position int) {
	if t.free == 0 {
		slices.Sort(t.taken)
	}
	for ; len(t.taken) > 0 && t.taken[0] <= t.free; t.taken = t.taken[1:] {
		t.free = t.taken[0] + 1
	}
	t.rows[position].index = t.free
	t.free++
}

// next returns the difference a write at a time, so that no table is large enough
// to hold up a heartbeat. The order never leaves a wanted prefix without a next
// hop: make, then break.
func (d *diff) next() (write, bool) {
	for _, t := range []*heldTable{&d.hops, &d.prefixes} {
		for t.compared < len(t.rows) {
			position, row := t.compared, &t.rows[t.compared]
			if t.compared++; !row.exists {
				t.place(position)
			}
			if !row.exists || t == &d.prefixes && row.hopSelector != d.hopSelector(position) {
				return write{d, t.class, row.index, position}, true
			}
		}
	}
	for _, t := range []*heldTable{&d.prefixes, &d.hops} {
		if len(t.stale) > 0 {
			index := t.stale[0]
			t.stale = t.stale[1:]
			return write{d, t.class, index, deletion}, true
		}
	}
	return write{}, false
}

func (d *diff) hopSelector(position int) uint32 {
	return d.hops.rows[d.want.prefixes[position].hop].index
}

func (w write) op() decode.OpType {
	if w.position == deletion {
		return decode.Del
	}
	return decode.Set
}

func (w write) path() decode.PathData {
	var row decode.TLV
	switch d := w.diff; {
	case w.position == deletion:
	case w.class == d.hops.class:
		row = lfb.Lookup(w.class).At(routeTable, w.index).Pack(d.want.hops[w.position].Value())
	default:
		row = packedrow.PackPrefix(lfb.PrefixRow{Prefix: d.want.prefixes[w.position].prefix(), HopSelector: d.hopSelector(w.position)})
	}
	return decode.Path(row, routeTable, w.index)
}
