package inline

import (
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// harmlessDelay is half of the least lateness that the rules tolerate.
	harmlessDelay = 50 * time.Millisecond
	// flushTime is how long an FE's SCTP may take to send what waited for an ack.
	flushTime = 100 * time.Millisecond
)

// stalls knows when an FE's SCTP may be keeping back what the FE has sent, for want of
// an ack. The rules would blame the FE for that silence, so its messages are marked as
// following a loss. On a link that is cut both ways they expect nothing anyway.
type stalls map[netip.Addr]*stalledHost

type stalledHost struct {
	links map[string]*stalledLink
	// until is when the last stall that ended stops mattering.
	until time.Time
}

type stalledLink struct {
	channels int
	// isHeard is set once a packet of the CE has got through.
	isHeard bool
}

func isHarmful(fate record.Record) bool {
	var delay time.Duration
	for _, effect := range fate.Effects {
		if delay += effect.Delay; effect.Action == record.Hold {
			return true
		}
	}
	return fate.DroppedBy != "" || delay >= harmlessDelay
}

// harm takes a packet that is dropped or held.
func (s stalls) harm(p *packet, fate record.Record) {
	a := p.way.association
	mattersToFE := p.way.from == record.FE && len(p.chunks) > 0 || p.way.from == record.CE && p.hasAck
	if !mattersToFE || !isHarmful(fate) || a.isEnded || compareTSNs(a.acked, a.fromFE.highest) >= 0 || !a.fromFE.hasSent {
		return
	}
	if a.stalledAt = a.fromFE.highest; a.isStalled {
		return
	}
	host := s[a.conn.FE.Addr()]
	if host == nil {
		host = &stalledHost{links: map[string]*stalledLink{}}
		s[a.conn.FE.Addr()] = host
	}
	if host.links[a.conn.Link] == nil {
		host.links[a.conn.Link] = &stalledLink{}
	}
	host.links[a.conn.Link].channels++
	a.isStalled = true
}

// hear takes a CE's packet that passes.
func (s stalls) hear(now time.Time, p *packet) {
	a := p.way.association
	if host := s[a.conn.FE.Addr()]; host != nil && host.links[a.conn.Link] != nil {
		host.links[a.conn.Link].isHeard = true
	}
	if p.hasAck && compareTSNs(p.ack, a.acked) > 0 {
		if a.acked = p.ack; compareTSNs(a.acked, a.stalledAt) >= 0 {
			s.end(now, a)
		}
	}
}

func (s stalls) end(now time.Time, a *association) {
	if !a.isStalled {
		return
	}
	host := s[a.conn.FE.Addr()]
	link := host.links[a.conn.Link]
	if a.isStalled = false; link.isHeard {
		host.until = now.Add(flushTime)
	}
	if link.channels--; link.channels == 0 {
		delete(host.links, a.conn.Link)
	}
}

func (s stalls) mayHide(now time.Time, fe netip.Addr) bool {
	host := s[fe]
	if host == nil {
		return false
	}
	for _, link := range host.links {
		if link.isHeard {
			return true
		}
	}
	return now.Before(host.until)
}

func (s stalls) sweep(now time.Time) {
	for address, host := range s {
		if len(host.links) == 0 && !now.Before(host.until) {
			delete(s, address)
		}
	}
}
