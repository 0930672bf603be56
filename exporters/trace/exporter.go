package trace

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"sync"

	sdk "go.opentelemetry.io/otel/sdk/trace"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/internal/traceid"
)

// maxSamples is how many of the last sampled spans are kept for the file.
const maxSamples = 10_000

// Options say how an [Exporter] deals with a collector that is slow or dead.
type Options struct {
	// Logger, if set, is told when sending starts to fail, and when it works again.
	Logger *slog.Logger
	// Wait makes Observe wait for the collector, where it would lose spans.
	Wait bool
}

// Exporter samples the exchanges in one stream of records, and sends all spans to
// the collector that the standard OTEL_* variables name, if they name one.
type Exporter struct {
	sampler     sdk.Sampler
	sender      *sender
	isSimulated bool

	mu      sync.Mutex
	samples []sample
}

// sample is made a span only if that is asked for.
type sample struct {
	event       observe.Event
	seed        traceid.Seed
	isSimulated bool
}

func (s sample) span() span {
	made := exchange(s.event)
	made.seed, made.number, made.isSimulated = s.seed, rootNumber, s.isSimulated
	return made
}

// Open returns an error if a variable has a wrong value. It does not connect yet.
func Open(ctx context.Context, options Options) (e *Exporter, err error) {
	e = &Exporter{}
	if e.sampler, err = samplerOfEnvironment(); err != nil || !namesCollector() {
		return e, err
	}
	collector, err := collectorOfEnvironment(ctx)
	if err == nil {
		e.sender = startSender(context.WithoutCancel(ctx), collector, options)
	}
	return e, err
}

// HasCollector reports whether spans are sent anywhere.
func (e *Exporter) HasCollector() bool { return e.sender != nil }

// Observe takes a record with the events that it led to.
func (e *Exporter) Observe(r record.Record, events []observe.Event) {
	e.isSimulated = e.isSimulated || r.Run.Simulated
	for _, event := range events {
		switch {
		case event.Kind == observe.Answered, event.Kind == observe.Heartbeat && event.RoundTrip > 0:
			e.sample(event)
		case e.sender == nil:
		case event.Kind == observe.FailoverEnded:
			e.sender.send(maxQueued, spansOf(*event.Failover)...)
		case event.Kind == observe.ForwardingGap && event.Failover != nil && slices.Contains(event.Failover.Gaps, *event.Gap):
			e.sender.send(maxQueued, gapSpan(*event.Failover, *event.Gap))
		}
	}
}

func (e *Exporter) sample(event observe.Event) {
	if e.sampler == sdk.NeverSample() {
		return
	}
	text := make([]byte, 0, 96)
	for _, n := range [...]uint64{uint64(event.FE), uint64(event.CE), uint64(event.Request), event.Correlator} {
		text = append(strconv.AppendUint(text, n, 10), ' ')
	}
	text = strconv.AppendInt(text, event.Time.UnixNano(), 10)
	if event.Result == decode.ESuccess && e.sampler.ShouldSample(sdk.SamplingParameters{ParentContext: context.Background(), TraceID: traceid.TraceOf(text)}).Decision != sdk.RecordAndSample {
		return
	}
	s := sample{event, traceid.Seed(text), e.isSimulated}
	if e.sender != nil {
		// The rest of the queue is for failovers.
		e.sender.send(maxQueued/4, s.span())
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.samples = append(e.samples[max(0, len(e.samples)+1-maxSamples):], s)
}

// WriteJSON is the package's [WriteJSON], with the last sampled spans too. It may be
// called beside Observe.
func (e *Exporter) WriteJSON(w io.Writer, failovers []observe.Failover) error {
	e.mu.Lock()
	samples := e.samples
	e.mu.Unlock()
	spans := make([]span, len(samples))
	for i, s := range samples {
		spans[i] = s.span()
	}
	return writeJSON(w, failovers, spans)
}

// Lost returns how many spans have not reached the collector, and never will.
func (e *Exporter) Lost() uint64 {
	if e.sender == nil {
		return 0
	}
	return e.sender.lost.Load()
}

// Close sends what is left, until ctx ends. It returns how many spans the collector
// has taken in all, and an error if that is not all of them.
func (e *Exporter) Close(ctx context.Context) (sent uint64, err error) {
	if e.sender == nil {
		return 0, nil
	}
	return e.sender.close(ctx)
}
