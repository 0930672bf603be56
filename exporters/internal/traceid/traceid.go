// Package traceid makes the IDs of traces and spans. They follow from what happened,
// so they are the same live, from a recording, and in a metric's exemplar.
package traceid

import (
	"crypto/sha256"
	"fmt"

	"go.opentelemetry.io/otel/trace"

	"github.com/fpchaos/fpchaos/decode/observe"
)

// Seed names one trace.
type Seed string

// SeedOf returns that of a failover.
func SeedOf(f observe.Failover) Seed { return Seed(fmt.Sprint(f.FE, f.From, f.Start.UnixNano())) }

// Of returns the ID of a failover's trace.
func Of(f observe.Failover) trace.TraceID { return SeedOf(f).Trace() }

// Trace returns the trace's ID.
func (s Seed) Trace() trace.TraceID {
	sum := s.sum(1)
	return trace.TraceID(sum[:16])
}

// Span returns the ID of the trace's span with that number. The root is 1.
func (s Seed) Span(number int64) trace.SpanID {
	sum := s.sum(number)
	return trace.SpanID(sum[16:24])
}

func (s Seed) sum(number int64) [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%s %d", s, number))
}
