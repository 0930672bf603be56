// Package trace makes one OpenTelemetry trace of each failover, and of a sample of
// requests and heartbeat exchanges; docs/metrics.md lists the spans.
package trace

import (
	"fmt"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/internal/traceid"
)

const rootNumber = 1

// span is one that has ended.
type span struct {
	seed traceid.Seed
	// number is unique in the trace. Any span but the root is the root's child.
	number     int64
	name       string
	start, end time.Time
	attributes []attribute.KeyValue
	events     []span
	// failure says why its status is Error, if it is.
	failure     string
	isSimulated bool
}

func (s span) allAttributes() []attribute.KeyValue {
	if s.isSimulated {
		return append(slices.Clip(s.attributes), attribute.String("fpchaos.simulated", "true"))
	}
	return s.attributes
}

// spansOf returns a failover's trace, with the root last.
func spansOf(f observe.Failover) (spans []span) {
	seed, phases := traceid.SeedOf(f), f.Spans()
	root := span{seed: seed, number: rootNumber, name: "failover", start: f.Start, end: phases[len(phases)-1].End, attributes: []attribute.KeyValue{
		attribute.Stringer("forces.fe", f.FE), attribute.Stringer("forces.ce.from", f.From), attribute.String("fpchaos.cause", f.Cause),
	}}
	add := func(s span) {
		s.seed, s.number = seed, int64(rootNumber+1+len(spans))
		spans = append(spans, s)
	}
	if f.To != 0 {
		root.attributes = append(root.attributes, attribute.Stringer("forces.ce.to", f.To))
	}
	if f.Partial && len(phases) > 1 {
		root.attributes, phases = append(root.attributes, attribute.String("fpchaos.partial", "true")), phases[1:]
	}
	for _, phase := range phases {
		s := span{name: string(phase.Phase), start: phase.Start, end: phase.End}
		if phase.Phase == observe.Restore && f.ConfigCount > 0 {
			s.attributes = append(s.attributes, attribute.Int("forces.configs", f.ConfigCount))
		}
		if phase.Phase == f.StuckIn {
			s.failure, root.failure = "did not end", "stuck in "+string(f.StuckIn)
		}
		add(s)
	}
	if f.Fault.ID != "" {
		names := []attribute.KeyValue{attribute.String("fpchaos.fault.id", f.Fault.ID), attribute.String("fpchaos.fault.link", f.Fault.Link)}
		root.attributes = append(root.attributes, names...)
		add(span{name: "fault", start: f.Start, end: f.Start, attributes: append(names, attribute.String("fpchaos.fault", f.Fault.Describe(decode.ID.String)))})
	}
	for _, event := range f.Announcements {
		s := span{name: string(event.Kind), start: event.Time, end: event.Time, attributes: []attribute.KeyValue{
			attribute.Stringer("forces.ce", event.CE), attribute.Stringer("forces.ce.reported", event.Reported),
		}}
		root.events = append(root.events, s)
		add(s)
	}
	for _, events := range [][]observe.Event{f.Configs, f.Heartbeats} {
		for _, event := range events {
			add(exchange(event))
		}
	}
	for _, gap := range f.Gaps {
		spans = append(spans, gapSpan(f, gap))
	}
	spans = append(spans, root)
	for i := range spans {
		spans[i].isSimulated = f.Simulated
	}
	return spans
}

// gapSpan is numbered by its time, since it may be sent after the rest of its trace.
func gapSpan(f observe.Failover, gap observe.Gap) span {
	return span{
		seed: traceid.SeedOf(f), number: gap.Start.UnixNano(), name: "forwarding gap", start: gap.Start, end: gap.End,
		attributes: []attribute.KeyValue{attribute.Int64("fpchaos.probes.lost", int64(gap.Lost))}, failure: "probes were lost", isSimulated: f.Simulated,
	}
}

// exchange makes a span of an answered request or a heartbeat.
func exchange(event observe.Event) span {
	s := span{name: decode.Heartbeat.String(), start: event.Time.Add(-event.RoundTrip), end: event.Time, attributes: []attribute.KeyValue{
		attribute.Stringer("forces.fe", event.FE), attribute.Stringer("forces.ce", event.CE), attribute.String("forces.correlator", fmt.Sprintf("%#x", event.Correlator)),
	}}
	if event.Kind == observe.Heartbeat {
		s.attributes = append(s.attributes, attribute.String("forces.from", string(event.From)))
	} else {
		s.name, s.attributes = event.Request.String(), append(s.attributes, attribute.Stringer("forces.result", event.Result))
	}
	if event.DroppedBy != "" {
		s.failure, s.attributes = "dropped", append(s.attributes, attribute.String("fpchaos.fault.id", event.DroppedBy))
	} else if event.Result != decode.ESuccess {
		s.failure = event.Result.String()
	}
	return s
}
