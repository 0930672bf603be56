package proxy

import (
	"cmp"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// Connection is a channel that is being relayed, or followed on the wire.
type Connection struct {
	record.Conn
	// FEID is 0 until a message has named the FE.
	FEID   decode.ID `json:"fe_id,omitempty"`
	Since  time.Time `json:"since"`
	FromFE Traffic   `json:"from_fe"`
	FromCE Traffic   `json:"from_ce"`
}

// Traffic is what one side has sent so far, whatever became of it.
type Traffic struct {
	Messages uint64 `json:"messages"`
	Bytes    uint64 `json:"bytes"`
	// Queued is the memory, in bytes, of what faults are holding back.
	Queued int `json:"queued"`
}

// Connections returns the channels, oldest first.
func (p *Proxy) Connections() []Connection {
	p.mu.Lock()
	all := make([]Connection, 0, len(p.relays))
	for r := range p.relays {
		c := Connection{Conn: r.conn, FEID: r.feID, Since: r.since, FromFE: r.fromFE.Traffic, FromCE: r.fromCE.Traffic}
		if c.FromFE.Queued, c.FromCE.Queued = r.fromFE.lane.Size(), r.fromCE.lane.Size(); !r.isOver() {
			all = append(all, c)
		}
	}
	if p.wire != nil {
		for _, c := range p.wire.machine.Channels() {
			all = append(all, Connection{Conn: c.Conn, FEID: c.FEID, Since: c.Since, FromFE: Traffic(c.FromFE), FromCE: Traffic(c.FromCE)})
		}
	}
	p.mu.Unlock()
	slices.SortFunc(all, func(a, b Connection) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

func (r *relay) count(w *way, message []byte) {
	w.Messages++
	w.Bytes += uint64(len(message))
	if r.feID != 0 {
		return
	}
	if h, _ := decode.ParseHeader(message); h.Src.IsFE() {
		r.feID = h.Src
	} else if h.Dst.IsFE() {
		r.feID = h.Dst
	}
}
