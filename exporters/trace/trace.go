// Package trace makes one OpenTelemetry trace of each failover; docs/metrics.md
// lists its spans.
package trace

import (
	"context"
	"crypto/sha256"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/fpchaos/fpchaos/decode/observe"
)

// emit records a failover, with the times at which it happened: a root span,
// and a child for each phase.
func emit(ctx context.Context, tracer trace.Tracer, f observe.Failover) {
	attributes := []attribute.KeyValue{
		attribute.Stringer("forces.fe", f.FE), attribute.Stringer("forces.ce.from", f.From), attribute.String("fpchaos.cause", f.Cause),
	}
	if f.To != 0 {
		attributes = append(attributes, attribute.Stringer("forces.ce.to", f.To))
	}
	if f.Fault.ID != "" {
		attributes = append(attributes, attribute.String("fpchaos.fault.id", f.Fault.ID), attribute.String("fpchaos.fault.link", f.Fault.Link))
	}
	ctx = context.WithValue(ctx, idSourceKey{}, &idSource{seed: fmt.Sprint(f.FE, f.From, f.Start.UnixNano())})
	ctx, root := tracer.Start(ctx, "failover", trace.WithNewRoot(), trace.WithTimestamp(f.Start), trace.WithAttributes(attributes...))
	for _, event := range f.Announcements {
		root.AddEvent(string(event.Kind), trace.WithTimestamp(event.Time),
			trace.WithAttributes(attribute.Stringer("forces.ce", event.CE), attribute.Stringer("forces.ce.reported", event.Reported)))
	}
	spans := f.Spans()
	for _, phase := range spans {
		_, span := tracer.Start(ctx, string(phase.Phase), trace.WithTimestamp(phase.Start))
		if phase.Phase == f.StuckIn {
			span.SetStatus(codes.Error, "did not end")
			root.SetStatus(codes.Error, "stuck in "+string(f.StuckIn))
		}
		span.End(trace.WithTimestamp(phase.End))
	}
	root.End(trace.WithTimestamp(spans[len(spans)-1].End))
}

// idSource makes IDs that follow from the failover, so that it has the same
// ones live and from a recording.
type idSource struct {
	seed string
	used int
}

type idSourceKey struct{}

// idGenerator draws on the idSource of the context.
type idGenerator struct{}

func (idGenerator) NewIDs(ctx context.Context) (trace.TraceID, trace.SpanID) {
	source, _ := ctx.Value(idSourceKey{}).(*idSource)
	source.used++
	sum := sha256.Sum256(fmt.Append(nil, source.seed, " ", source.used))
	return trace.TraceID(sum[:16]), trace.SpanID(sum[16:24])
}

func (g idGenerator) NewSpanID(ctx context.Context, _ trace.TraceID) trace.SpanID {
	_, id := g.NewIDs(ctx)
	return id
}
