// Package observe finds associations, heartbeats and failovers in a stream of
// records, and judges it by the rules of RFC 7121. It knows nothing but the
// records, so it works on anyone's FE and CE, and gives the same answer live and
// from a recording. It does no I/O and reads no clock.
package observe

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe/internal/rules"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/quota"
)

// The observer's limits. Messages of further FEs and CEs count as missed, though a link
// with few FEs has some room past MaxFEs.
const (
	MaxFEs       = 16384
	MaxCEsPerFE  = 64
	MaxFailovers = 100_000

	// maxFEsPerConn keeps one channel from taking the room of all others.
	maxFEsPerConn = 1024

	maxConns    = 1 << 18
	maxFaults   = 4096
	maxRequests = 1024
	maxHeldSize = 256 << 20
)

// Observer follows one stream of records. It is not safe for concurrent use.
type Observer struct {
	now      time.Time
	conns    map[uint64]*conn
	elements map[decode.ID]*element
	room     quota.Quota
	// latest is the newest connection of each channel from a host to a link.
	latest map[channelKey]*conn
	// hosts maps an address to the FE there, or to nil if there are several.
	hosts  map[netip.Addr]*element
	faults []fault
	// gaps are those that have not ended.
	gaps map[decode.ID]*Gap
	// heldSize is about the memory of the messages that conns hold.
	heldSize int

	// recovering are the FEs that have had a failover open since the last
	// sweep, and nextSweep is no later than the first of their deadlines.
	recovering []*element
	nextSweep  time.Time

	traits *profile.Traits
	// votes has whom each CE takes for the master of its cluster, and ces the CE on each link.
	votes map[decode.ID]decode.ID
	ces   map[string]decode.ID
	merge record.Merge
	skew  time.Duration

	rules   *rules.Checker
	summary Summary
	history history
	events  []Event
}

// New returns an observer that has seen nothing.
func New() *Observer {
	return &Observer{
		conns: map[uint64]*conn{}, elements: map[decode.ID]*element{},
		latest: map[channelKey]*conn{}, hosts: map[netip.Addr]*element{}, gaps: map[decode.ID]*Gap{}, rules: rules.New(),
		traits: profile.RFC7121.Traits(), votes: map[decode.ID]decode.ID{}, ces: map[string]decode.ID{},
	}
}

// Observe takes the next record. The events that it returns are valid until
// the next call of any method.
func (o *Observer) Observe(r record.Record) []Event {
	o.Advance(r.Time)
	if r.Kind != record.Attempt || !names.IsFrLink(r.Conn.Link) {
		o.rules.Record(r)
	}
	switch r.Kind {
	case record.Message:
		o.observeMessage(r)
	case record.Acked:
		if c := o.conns[r.Conn.ID]; c != nil && c.pair != nil {
			o.rules.Acked(r.Conn, c.pair.fe.id, c.pair.ce)
		}
	case record.Released:
		o.observeRelease(r)
	case record.Attempt, record.Open, record.Refused, record.Close, record.Abort:
		o.observeConn(r)
	case record.FaultStart, record.FaultEnd:
		o.observeFault(r)
	case record.Probed:
		o.observeProbes(r.Probes)
	case record.Begin:
		o.summary.Simulated = o.summary.Simulated || r.Run.Simulated
		o.traits = o.rules.Traits()
		o.summary.Partial = r.Run.Known.Partial
	case record.Merged:
		o.observeMerge(r.Merge)
	case record.Standing:
		o.observeStanding(r)
	case record.Gap:
		o.summary.Missed += r.Missed
	}
	return o.withBreaches()
}

func (o *Observer) withBreaches() []Event {
	for _, breach := range o.rules.TakeBreaches() {
		event := Event{Kind: RuleFailed, FE: breach.FE, Rule: breach.Name, Cause: breach.Text}
		if breach.Section == "" {
			event.Kind = Warned
		}
		o.emit(nil, event)
	}
	for _, config := range o.rules.TakeFenced() {
		o.emit(nil, Event{Kind: Fenced, FE: config.FE, CE: config.CE, Correlator: config.Correlator})
	}
	return o.events
}

// Advance says that no record from before now is still to come. It lets a live
// observer end failovers while the links are quiet.
func (o *Observer) Advance(now time.Time) []Event {
	o.events = o.events[:0]
	o.now = later(o.now, now)
	if len(o.recovering) > 0 && o.now.After(o.nextSweep) {
		o.sweep()
	}
	o.rules.Advance(o.now)
	return o.withBreaches()
}

// Finish says that the stream is over, and ends the failovers that are open.
func (o *Observer) Finish() []Event {
	o.events = o.events[:0]
	o.endGaps()
	for _, e := range o.recovering {
		o.endFailover(e)
	}
	o.rules.Finish()
	return o.withBreaches()
}

// Summary returns what has been found, with open failovers as they would be
// reported if the stream ended now.
func (o *Observer) Summary() Summary { return o.summarise((*pastFailover).whole) }

// Outline is [Observer.Summary] for those who ask often: older failovers lack their
// announcements, heartbeats and Configs.
func (o *Observer) Outline() Summary {
	return o.summarise(func(f *pastFailover) Failover { return f.Failover })
}

func (o *Observer) summarise(show func(*pastFailover) Failover) Summary {
	s := o.summary
	s.Failovers, s.FailoversOmitted = make([]Failover, len(o.history.past)), o.history.omitted
	for i := range s.Failovers {
		s.Failovers[i] = show(&o.history.past[i])
	}
	s.Verdicts, s.Warnings = o.rules.Rules(), o.rules.Warnings()
	s.Masters = map[decode.ID]decode.ID{}
	for _, id := range slices.Sorted(maps.Keys(o.elements)) {
		e := o.elements[id]
		if e.master != nil {
			s.Masters[id] = e.master.ce
		}
		if e.recovery != nil && e.recovery.isReported() {
			s.Failovers = append(s.Failovers, e.recovery.report(o.now))
		}
	}
	slices.SortStableFunc(s.Failovers, func(a, b Failover) int { return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.FE, b.FE)) })
	return s
}

func (o *Observer) emit(p *pair, event Event) Event {
	event.Time = o.now
	if p != nil {
		event.FE, event.CE = p.fe.id, p.ce
	}
	o.events = append(o.events, event)
	return event
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// earlier returns the earlier of the times that are set.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
