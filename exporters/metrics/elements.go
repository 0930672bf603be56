package metrics

import (
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/quota"
)

// The values of CEStatus in RFC 7121 that the wire can show.
const (
	disconnected   = 0
	associated     = 2
	isMaster       = 3
	lostConnection = 4
)

// marginWindow is how long a silence counts against the margin at least. It is so
// that no scrape can miss one.
const marginWindow = 30 * time.Second

// elements holds what is known of each FE. Its series are made at each scrape, so
// that forgetting an FE costs nothing.
type elements struct {
	mu   sync.Mutex
	now  time.Time
	all  map[decode.ID]*element
	room quota.Quota
	// isPartial is set if some links pass elsewhere.
	isPartial bool
	// overflow counts for all pairs past the limit, once there is one.
	overflow *pair
}

// element and pair are copied for a scrape.
type element struct {
	id, master          decode.ID
	seenAt, masterSince time.Time
	pairs               []pair
	deadInterval        time.Duration
	failovers           uint64
	last                *observe.Failover

	sent, lost uint64
	longestGap time.Duration
	isLosing   bool
}

type pair struct {
	// link is the one whose room it takes.
	link                  string
	ce                    decode.ID
	status                int
	fromFE, fromCE        uint64
	down, changed, fenced uint64

	// isSeen is unset for a CE that has only been heard of.
	isSeen bool
	// leftAt is when the FE last left it as its master, and leftFor why.
	leftAt  time.Time
	leftFor string

	heardAt time.Time
	// longest has the longest silence of the window that began at windowAt, and of
	// the one before.
	longest  [2]time.Duration
	windowAt time.Time
}

func (es *elements) observe(r record.Record, events []observe.Event) {
	es.mu.Lock()
	defer es.mu.Unlock()
	es.isPartial = es.isPartial || r.Kind == record.Begin && r.Run.Known.Partial
	if es.now = r.Time; r.Kind == record.Probed && (es.all[r.Probes.FE] != nil || len(es.all) < MaxPairs) {
		e := es.element(r.Probes.FE)
		e.sent, e.lost, e.isLosing = e.sent+r.Probes.Sent, e.lost+r.Probes.Lost, r.Probes.Lost > 0
		e.longestGap = max(e.longestGap, r.Probes.LongestGap)
	}
	for _, event := range events {
		if event.CE != 0 && !event.Kind.IsOfFr() {
			es.pair(r.Conn.Link, event.FE, event.CE).count(event)
		}
		if f := event.Failover; f != nil && f.From != 0 && !f.Partial && (event.Kind == observe.MasterLeft || event.Kind == observe.FailoverEnded) {
			left := es.pair(r.Conn.Link, event.FE, f.From)
			left.leftAt, left.leftFor = f.Start, f.Cause
		}
		if e := es.all[event.FE]; e != nil {
			e.count(event)
		}
	}
}

func (es *elements) element(id decode.ID) *element {
	e := es.all[id]
	if e == nil {
		e = &element{id: id}
		es.all[id] = e
	}
	e.seenAt = es.now
	return e
}

func (es *elements) pair(link string, fe, ce decode.ID) *pair {
	if e := es.all[fe]; e != nil {
		e.seenAt = es.now
		if i := slices.IndexFunc(e.pairs, func(p pair) bool { return p.ce == ce }); i >= 0 {
			return &e.pairs[i]
		}
	}
	if es.room.Take(link, MaxPairs) {
		e := es.element(fe)
		e.pairs = append(e.pairs, pair{link: link, ce: ce})
		return &e.pairs[len(e.pairs)-1]
	}
	if es.overflow == nil {
		es.overflow = &pair{}
	}
	return es.overflow
}

func (e *element) count(event observe.Event) {
	switch event.Kind {
	case observe.MasterChanged:
		e.master, e.masterSince = event.CE, event.Time
	case observe.Heard:
		e.deadInterval = event.DeadInterval
	case observe.FailoverEnded:
		e.failovers, e.last = e.failovers+1, event.Failover
	case observe.ForwardingGap:
		if f := event.Failover; f != nil && e.last != nil && f.Start.Equal(e.last.Start) {
			e.last = f
		}
	}
}

func (p *pair) count(event observe.Event) {
	switch event.Kind {
	case observe.Associated:
		p.status, p.heardAt, p.longest, p.isSeen = associated, event.Time, [2]time.Duration{}, true
	case observe.Disassociated:
		if p.leftFor == "unknown" {
			p.leftFor = event.Cause
		}
		if p.status = lostConnection; event.Cause == "teardown" {
			p.status = disconnected
		}
	case observe.Heard:
		p.hear(event)
	case observe.PrimaryCEDown:
		p.down++
	case observe.PrimaryCEChanged:
		p.changed++
	case observe.Fenced:
		p.fenced++
	case observe.Heartbeat:
		if event.From == record.FE {
			p.fromFE++
		} else {
			p.fromCE++
		}
	}
}

func (p *pair) hear(event observe.Event) {
	if event.Time.Sub(p.windowAt) > marginWindow {
		p.windowAt, p.longest = event.Time, [2]time.Duration{0, p.longest[0]}
	}
	p.heardAt, p.longest[0] = event.Time, max(p.longest[0], event.Silence)
}

// expire spares a silent FE that has a master, since heartbeats may be off.
func (es *elements) expire() {
	es.mu.Lock()
	defer es.mu.Unlock()
	for id, e := range es.all {
		if e.master == 0 && es.now.Sub(e.seenAt) > expiry {
			for _, p := range e.pairs {
				es.room.Release(p.link)
			}
			delete(es.all, id)
		}
	}
}
