package observe

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// How many of its heartbeats, from each side, and of its Configs a failover keeps.
const (
	keptHeartbeats = 4
	keptConfigs    = 32
)

// question is a request, as its answer names it.
type question struct {
	kind       decode.MessageType
	correlator uint64
}

// requestOf maps each type of answer to its request.
var requestOf = map[decode.MessageType]decode.MessageType{
	decode.AssociationSetupResponse: decode.AssociationSetup, decode.ConfigResponse: decode.Config, decode.QueryResponse: decode.Query,
}

// observeExchange times a request to its answer, as both pass the observer.
func (o *Observer) observeExchange(p *pair, m decode.Message) {
	switch m.Type {
	case decode.Config, decode.Query, decode.AssociationSetup:
		if p.asked == nil || len(p.asked) >= maxRequests {
			p.asked = map[question]time.Time{}
		}
		if m.Type != decode.Config || m.Flags.ACK() != decode.NoACK {
			p.asked[question{m.Type, m.Correlator}] = o.now
		}
	case decode.ConfigResponse, decode.QueryResponse, decode.AssociationSetupResponse:
		q := question{requestOf[m.Type], m.Correlator}
		at, isAsked := p.asked[q]
		if !isAsked || !m.IsLastPart() {
			return
		}
		delete(p.asked, q)
		p.askedAt = at
		event := o.emit(p, Event{Kind: Answered, Request: q.kind, Correlator: q.correlator, RoundTrip: o.now.Sub(at), Result: resultOf(m)})
		if r := p.restoring(); r != nil && q.kind == decode.Config {
			// A copy, since a summary may share the last.
			r.Configs = append(slices.Clip(r.Configs[:min(len(r.Configs), keptConfigs-1)]), event)
			r.ConfigCount++
		}
	}
}

// resultOf returns the first failure in an answer.
func resultOf(m decode.Message) decode.ResultCode {
	if len(m.Body) > 0 {
		if result, ok := m.Body[0].(decode.ASResult); ok && result != decode.SetupAccepted {
			return decode.EUnspecifiedError
		}
	}
	for leaf := range m.Leaves() {
		if code, _ := leaf.Result(); code != decode.ESuccess {
			return code
		}
	}
	return decode.ESuccess
}

func (o *Observer) observeHeartbeat(p *pair, h decode.Header, r record.Record) {
	event, previous, kept := Event{Kind: Heartbeat, From: r.From, Correlator: h.Correlator, DroppedBy: r.DroppedBy}, p.lastFromCE, &p.beatsOfCE
	if r.From == record.FE {
		previous, kept = p.lastFromFE, &p.beatsOfFE
		if !p.probeAt.IsZero() && h.Correlator == p.probe {
			event.RoundTrip, p.probeAt = o.now.Sub(p.probeAt), time.Time{}
		}
	} else if h.Flags.ACK() == decode.AlwaysACK {
		p.probe, p.probeAt = h.Correlator, o.now
	}
	if !previous.IsZero() {
		event.Silence = o.now.Sub(previous)
	}
	*kept = append(slices.Delete(*kept, 0, max(0, len(*kept)+1-keptHeartbeats)), o.emit(p, event))
}

func (p *pair) lastHeartbeats() []Event {
	beats := slices.Concat(p.beatsOfCE, p.beatsOfFE)
	slices.SortStableFunc(beats, func(a, b Event) int { return a.Time.Compare(b.Time) })
	return beats
}
