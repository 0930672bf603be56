package remote

import (
	"context"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/merge"
	"github.com/fpchaos/fpchaos/internal/outputs"
)

const (
	firstReadings = 8
	// clockMargin is added to the error that is stated, so that it holds for a while.
	clockMargin = time.Millisecond
)

// reading is how far a proxy's clock was ahead at a time, give or take doubt.
type reading struct {
	at            time.Time
	offset, doubt time.Duration
}

// readingOf knows only that the proxy told the time between the question and the answer.
func readingOf(asked, told, answered time.Time) reading {
	half := answered.Sub(asked) / 2
	return reading{answered, told.Sub(asked.Add(half)), half}
}

// clock follows a proxy's.
type clock struct {
	best reading
	// stated is what the records say of it.
	stated record.Clock
}

// learn keeps the better reading, allowing for drift since the older.
func (c *clock) learn(next reading) {
	aged := reading{next.at, c.best.offset, c.best.doubt + next.at.Sub(c.best.at)/merge.DriftDivisor}
	if c.best.at.IsZero() || next.doubt <= aged.doubt || (next.offset-aged.offset).Abs() > next.doubt+aged.doubt {
		aged = next
	}
	c.best = aged
}

// restate reports whether what was stated no longer held.
func (c *clock) restate() bool {
	if c.stated.Basis != "" && (c.best.offset-c.stated.Offset).Abs()+c.best.doubt <= c.stated.Error {
		return false
	}
	c.stated.Basis, c.stated.Offset = record.Measured, c.best.offset.Truncate(time.Microsecond)
	c.stated.Error = max(c.stated.Error, (c.best.doubt + clockMargin).Truncate(time.Microsecond))
	return true
}

func (p *proxy) readClock(ctx context.Context) error {
	asked := p.timeline.now()
	told, err := localhttp.Get[outputs.Clock](ctx, p.client, outputs.ClockPath)
	answered := p.timeline.now()
	if err == nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.clock.learn(readingOf(asked, told.Time, answered))
	}
	return err
}
