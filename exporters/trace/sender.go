package trace

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	sdk "go.opentelemetry.io/otel/sdk/trace"
)

const (
	// maxQueued has room for the traces of 1,000 FEs that fail over at once.
	maxQueued = 1 << 16
	// batchDelay is how long a span waits for others.
	batchDelay = 500 * time.Millisecond
)

// sender stands on both sides of the SDK's queue, which would lose spans without
// saying how many.
type sender struct {
	sdk.SpanExporter
	Options
	emit     func(span)
	shutdown func(context.Context) error

	// offered counts all spans, each of which is then sent, lost, or still queued.
	offered, sent, lost atomic.Uint64
	// failure is that of the last batch.
	failure atomic.Pointer[error]
	// cause is the latest failure of any.
	cause atomic.Pointer[error]
}

func startSender(ctx context.Context, collector sdk.SpanExporter, options Options) *sender {
	s := &sender{SpanExporter: collector, Options: options}
	if s.Logger == nil {
		s.Logger = slog.New(slog.DiscardHandler)
	}
	p := newProvider(sdk.NewBatchSpanProcessor(s, sdk.WithMaxQueueSize(maxQueued), sdk.WithBatchTimeout(batchDelay), sdk.WithBlocking()))
	s.emit, s.shutdown = func(one span) { p.emit(ctx, one) }, p.Shutdown
	return s
}

// send loses the spans if the queue would then have more than limit.
func (s *sender) send(limit uint64, spans ...span) {
	count := uint64(len(spans))
	if queued := s.offered.Add(count) - s.sent.Load() - s.lost.Load(); queued > limit && !s.Wait {
		s.lost.Add(count)
		return
	}
	for _, one := range spans {
		s.emit(one)
	}
}

// ExportSpans returns no error, which the SDK would print each time.
func (s *sender) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	if s.Wait && s.failure.Load() != nil {
		// The caller would wait for each batch to fail in turn.
		s.lost.Add(uint64(len(spans)))
	} else if err := s.SpanExporter.ExportSpans(ctx, spans); err == nil {
		if s.sent.Add(uint64(len(spans))); s.failure.Swap(nil) != nil {
			s.Logger.Info("the trace collector takes spans again")
		}
	} else {
		s.cause.Store(&err)
		if s.lost.Add(uint64(len(spans))); s.failure.Swap(&err) == nil {
			s.Logger.Warn("the trace collector takes no spans, and traffic goes on: " + err.Error())
		}
	}
	return nil
}

func (s *sender) close(ctx context.Context) (uint64, error) {
	_ = s.shutdown(ctx)
	sent, offered := s.sent.Load(), s.offered.Load()
	if sent == offered {
		return sent, nil
	} else if cause := s.cause.Load(); cause != nil {
		return sent, fmt.Errorf("%d of %d spans did not reach the trace collector: %w", offered-sent, offered, *cause)
	}
	return sent, fmt.Errorf("%d of %d spans did not reach the trace collector: it is too slow, or does not answer", offered-sent, offered)
}
