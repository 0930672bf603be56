// Package traceid makes the IDs of traces and spans. They follow from what happened,
// so they are the same live, from a recording, and in a metric's exemplar.
package traceid

import (
	"crypto/sha256"
	"fmt"
	"strconv"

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
func (s Seed) Trace() trace.TraceID { return TraceOf([]byte(s)) }

// TraceOf is [Seed.Trace] for a seed that is not worth allocating.
func TraceOf(seed []byte) trace.TraceID {
	sum := sum(seed, 1)
	return trace.TraceID(sum[:16])
}

// Span returns the ID of the trace's span with that number. The root is 1.
func (s Seed) Span(number int64) trace.SpanID {
	sum := sum([]byte(s), number)
	return trace.SpanID(sum[16:24])
}

func sum(seed []byte, number int64) [sha256.Size]byte {
	text := append(append(make([]byte, 0, 128), seed...), ' ')
	return sha256.Sum256(strconv.AppendInt(text, number, 10))
}
