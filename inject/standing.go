package inject

import (
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// NoticeStanding is [Engine.Notice] for a [record.Standing], in records that begin late.
func (e *Engine) NoticeStanding(r record.Record) {
	n, known := &e.network, r.Association
	n.identify(n.channel(r.Conn), &subject{Record: &r, fe: known.FE, header: decode.Header{Src: known.FE, Dst: known.CE}})
	if r.Conn.Channel == decode.HP {
		put(n.setups, streamKey{link: r.Conn.Link, fe: known.FE}, r.Conn.ID)
	}
	if known.IsMaster {
		put(n.masters, known.FE, r.Conn.Link)
	}
}
