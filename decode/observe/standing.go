package observe

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// Standing returns the records from which another observer, that joins now, learns of the
// associations. Those with masters come first.
func (o *Observer) Standing() []record.Record {
	var masters, backups []record.Record
	for _, id := range slices.Sorted(maps.Keys(o.conns)) {
		c := o.conns[id]
		if c.pair == nil || !c.pair.associated || c.epoch != c.pair.epoch || c.isDeserted {
			continue
		}
		r := record.Record{
			Time: o.now, Kind: record.Standing, Conn: record.Conn{ID: id, Link: c.key.link, Channel: c.key.channel, FE: netip.AddrPortFrom(c.key.host, 0)},
			Association: record.Association{FE: c.pair.fe.id, CE: c.pair.ce, IsMaster: c.pair.fe.master == c.pair},
		}
		if r.Association.IsMaster {
			masters = append(masters, r)
		} else {
			backups = append(backups, r)
		}
	}
	return append(masters, backups...)
}

func (o *Observer) observeStanding(r record.Record) {
	p := o.pairOf(o.conn(r.Conn), decode.Header{Src: r.Association.FE, Dst: r.Association.CE}, record.FE)
	if p == nil || p.epoch != 0 {
		return
	}
	if !p.associated {
		p.associated, p.lastFromCE, p.lastFromFE = true, o.now, o.now
		o.emit(p, Event{Kind: Associated})
	}
	if o.rules.Standing(r.Conn, p.fe.id, p.ce, r.Association.IsMaster); r.Association.IsMaster {
		o.setMaster(p.fe, p)
	}
}
