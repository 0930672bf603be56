package tables

import (
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// passes never leave a prefix without its next hop: make, then break.
var passes = []struct {
	op    decode.OpType
	class uint32
}{
	{decode.Set, lfb.IPv4NextHop}, {decode.Set, lfb.IPv6NextHop}, {decode.Set, lfb.IPv4UcastLPM}, {decode.Set, lfb.IPv6UcastLPM},
	{decode.Del, lfb.IPv4UcastLPM}, {decode.Del, lfb.IPv6UcastLPM}, {decode.Del, lfb.IPv4NextHop}, {decode.Del, lfb.IPv6NextHop},
}

// Delta is the writes that make one version of another.
type Delta struct {
	from, to   *Tables
	pass, page int
}

// Between returns a delta. Neither version may change while it is in use.
func Between(from, to *Tables) *Delta { return &Delta{from: from, to: to} }

// Next returns the next writes, up to 511 of them, or false when there are no more.
func (d *Delta) Next() (decode.LFBSelect, bool) {
	for ; d.pass < len(passes); d.pass, d.page = d.pass+1, 0 {
		op, class := passes[d.pass].op, passes[d.pass].class
		pages, others := d.to.pages[class-firstClass], d.from.pages[class-firstClass]
		if op == decode.Del {
			pages, others = others, pages
		}
		var paths []decode.TLV
		for ; d.page < len(pages) && len(paths) < 1<<pageBits; d.page++ {
			other := &page{}
			if i, exists := findPage(others, pages[d.page].number); exists {
				other = others[i]
			}
			paths = appendWrites(paths, op, pages[d.page], other)
		}
		if paths != nil {
			return decode.Select(class, 1, op, paths...), true
		}
	}
	return decode.LFBSelect{}, false
}

// appendWrites is for the rows of p that other lacks, or for a SET, has otherwise.
func appendWrites(paths []decode.TLV, op decode.OpType, p, other *page) []decode.TLV {
	if p == other {
		return paths
	}
	for _, r := range p.rows {
		switch i, exists := other.find(r.index); {
		case op == decode.Del && !exists:
			paths = append(paths, decode.Path(nil, lfb.PrefixTable, r.index))
		case op == decode.Set && (!exists || other.rows[i].data != r.data):
			paths = append(paths, decode.Path(decode.FullData(r.data), lfb.PrefixTable, r.index))
		}
	}
	return paths
}
