package observe

import (
	"cmp"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// silencers are the kinds of fault that, on all of a link's traffic, let nothing
// through.
var silencers = []string{"blackhole", "pause", "flap", "reset", "down", "crash", "freeze", "restart"}

// fault is an injected fault and when it was in force.
type fault struct {
	record.Fault
	start, end time.Time
}

// passage is how one side's messages have fared.
type passage struct {
	// at is when one last got through unharmed, and struckBy the fault that has
	// harmed one since, first at struckAt.
	at, struckAt time.Time
	struckBy     string
}

// lapse is a silence of CEHDI or more that a message from the CE has ended. That
// message may have crossed the FE's reaction.
type lapse struct {
	endedAt, lastFromCE time.Time
	fromCE              passage
}

type heldMessage struct {
	decode.Message
	size int
}

func (o *Observer) observeFault(r record.Record) {
	if r.Kind == record.FaultStart {
		if o.faults = append(o.faults, fault{Fault: r.Fault, start: o.now}); len(o.faults) > maxFaults {
			oldestEnded := max(0, slices.IndexFunc(o.faults, func(f fault) bool { return !f.end.IsZero() }))
			o.faults = slices.Delete(o.faults, oldestEnded, oldestEnded+1)
		}
		o.blameLate()
		return
	}
	for i, f := range o.faults {
		if f.ID == r.Fault.ID && f.end.IsZero() {
			o.faults[i].end = o.now
		}
	}
}

func (p *pair) passage(from record.Side) *passage {
	if from == record.FE {
		return &p.fromFE
	}
	return &p.fromCE
}

func (o *Observer) letThrough(p *pair, from record.Side) {
	if from == record.CE && p.associated && !p.lastFromCE.IsZero() {
		if cehdi := o.rules.DeadInterval(p.fe.id); cehdi > 0 && o.now.Sub(p.lastFromCE) >= cehdi {
			p.lapse = &lapse{o.now, p.lastFromCE, p.fromCE}
		}
	}
	*p.passage(from) = passage{at: o.now}
}

// discountCrossed forgets the messages that got through after CEHDI had run out,
// if the FE leaves p so soon after them that it cannot have heard them.
func (o *Observer) discountCrossed(p *pair) {
	if l := p.lapse; l != nil && o.now.Sub(l.endedAt) < o.rules.DeadInterval(p.fe.id)/2 {
		p.lastFromCE, p.fromCE = l.lastFromCE, l.fromCE
	}
	p.lapse = nil
}

// notePassage reports whether the message is to be looked at when it is released.
func (o *Observer) notePassage(p *pair, c *conn, r record.Record, m decode.Message) (isHeld bool) {
	harmedBy := cmp.Or(r.DroppedBy, r.HeldBy)
	for _, effect := range r.Effects {
		if effect.Action == record.Flip {
			harmedBy = effect.By
		}
	}
	if way := p.passage(r.From); harmedBy == "" {
		o.letThrough(p, r.From)
	} else if way.struckBy == "" {
		way.struckBy, way.struckAt = harmedBy, o.now
	}
	const overhead = 512
	held := heldMessage{m, overhead + len(r.Data)}
	if r.HeldBy == "" || r.From == record.FE || o.heldSize+held.size > maxHeldSize {
		return false
	}
	if c.held == nil {
		c.held = map[uint64]heldMessage{}
	}
	o.heldSize += held.size - c.held[r.Number].size
	c.held[r.Number] = held
	return true
}

func (o *Observer) observeRelease(r record.Record) {
	c := o.conns[r.Conn.ID]
	if c == nil || c.isDeserted && r.From == record.CE {
		return
	}
	if _, isKnown := c.held[r.Number]; !isKnown && r.From == record.CE {
		o.rules.Broadcast(r.Conn)
	}
	if c.pair == nil {
		return
	}
	o.letThrough(c.pair, r.From)
	if held, ok := c.held[r.Number]; ok {
		delete(c.held, r.Number)
		o.heldSize -= held.size
		o.rules.Released(r.Conn, held.Message, c.pair.fe.id, c.pair.ce)
		o.observeFromCE(c.pair, c, held.Message)
	}
}

func (p *pair) noteEnd(r record.Record) {
	for _, effect := range r.Effects {
		if effect.Action != record.Delay {
			p.endedBy = effect.By
		}
	}
}

// faultOn returns the first fault that explains why p's CE fell silent: one in
// force, or one since whose end nothing has got through.
func (o *Observer) faultOn(p *pair) (fault, bool) {
	for _, f := range o.faults {
		isOnPair := f.isOn(p.link) && (f.FE == 0 || f.FE == p.fe.id)
		isTotal := slices.Contains(silencers, f.Kind) && (f.Match == "" || f.Kind == "reset")
		// No association outlives a restart, though a last message may.
		isFatal := f.Kind == "restart" && f.start.After(p.associatedAt)
		if isOnPair && isTotal && (f.end.IsZero() || f.end.After(p.lastFromCE) || isFatal) {
			return f, true
		}
	}
	return fault{}, false
}

// faultThatStruck returns a fault that need not have caused a failover, but was
// seen to: it ended a channel, or has harmed the messages of the CE, or of the FE
// while the CE still spoke. It counts from when that side was last heard.
func (o *Observer) faultThatStruck(p *pair) (fault, bool) {
	culprit := p.fromCE
	if p.endedBy != "" {
		culprit = passage{at: o.now, struckBy: p.endedBy}
	} else if p.fromFE.struckBy != "" && p.fromFE.struckAt.Before(p.fromCE.at) {
		culprit = p.fromFE
	}
	for _, f := range slices.Backward(o.faults) {
		if f.ID == culprit.struckBy {
			f.start = later(f.start, culprit.at)
			return f, true
		}
	}
	return fault{}, false
}
