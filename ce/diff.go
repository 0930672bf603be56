package ce

import (
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// diff compares the tables of one IP version, as an FE dumps them, with the
// routes that are wanted. Rows have no keys, so it keeps to the FE's indices:
// routes that another CE wrote are recognised wherever it put them.
type diff struct {
	want                  *familyRoutes
	prefixClass, hopClass uint32
	hops, prefixes        heldTable
}

// heldTable is what an FE holds of one table.
type heldTable struct {
	// rows has an entry for each wanted row.
	rows []heldRow
	// taken is the indices of all its rows, and stale those that are not wanted.
	taken, stale []uint32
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
		want: want, prefixClass: lfb.IPv4UcastLPM + uint32(family), hopClass: lfb.IPv4NextHop + uint32(family),
		hops: heldTable{rows: make([]heldRow, len(want.hops))}, prefixes: heldTable{rows: make([]heldRow, len(want.prefixes))},
	}
}

// hold notes rows that the FE has.
func (d *diff) hold(class uint32, rows lfb.Value) {
	for _, row := range rows.Items {
		if class == d.hopClass {
			position, wanted := d.want.hopAt[lfb.NextHopRowOf(row.Value)]
			d.hops.hold(heldRow{true, row.ID, 0}, position, wanted)
		} else {
			held := lfb.PrefixRowOf(row.Value)
			position, wanted := d.want.positionOf[held.Prefix]
			d.prefixes.hold(heldRow{true, row.ID, held.HopSelector}, position, wanted)
		}
	}
}

func (t *heldTable) hold(row heldRow, position int, wanted bool) {
	t.taken = append(t.taken, row.index)
	if wanted && !t.rows[position].exists {
		t.rows[position] = row
	} else {
		t.stale = append(t.stale, row.index)
	}
}

// place gives the lowest free indices to the wanted rows that the FE lacks.
func (t *heldTable) place() {
	slices.Sort(t.taken)
	var free uint32
	for i := range t.rows {
		if t.rows[i].exists {
			continue
		}
		for ; len(t.taken) > 0 && t.taken[0] <= free; t.taken = t.taken[1:] {
			free = t.taken[0] + 1
		}
		t.rows[i].index = free
		free++
	}
}

// writes returns the difference in an order that never leaves a wanted prefix
// without a next hop: make, then break.
func (d *diff) writes() []write {
	d.hops.place()
	d.prefixes.place()
	var writes []write
	for position, row := range d.hops.rows {
		if !row.exists {
			writes = append(writes, write{d, d.hopClass, row.index, position})
		}
	}
	for position, row := range d.prefixes.rows {
		if !row.exists || row.hopSelector != d.hopSelector(position) {
			writes = append(writes, write{d, d.prefixClass, row.index, position})
		}
	}
	for _, index := range d.prefixes.stale {
		writes = append(writes, write{d, d.prefixClass, index, deletion})
	}
	for _, index := range d.hops.stale {
		writes = append(writes, write{d, d.hopClass, index, deletion})
	}
	return writes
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
	var row lfb.Value
	switch d := w.diff; {
	case w.position == deletion:
		return decode.Path(nil, routeTable, w.index)
	case w.class == d.hopClass:
		row = d.want.hops[w.position].Value()
	default:
		row = lfb.PrefixRow{Prefix: d.want.prefixes[w.position].prefix, HopSelector: d.hopSelector(w.position)}.Value()
	}
	return decode.Path(lfb.Lookup(w.class).At(routeTable, w.index).Pack(row), routeTable, w.index)
}
