package remote

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/merge"
	"github.com/fpchaos/fpchaos/internal/pipeline"
)

// passEvery is how often the records that are in order go on.
const passEvery = 10 * time.Millisecond

// Timeline stands before a stepped pipeline. Its records wait until every proxy's have come as far.
type Timeline struct {
	*pipeline.Pipeline
	// started anchors the run's clock, in which a step of the wall clock does not show.
	started time.Time
	queue   *merge.Queue
	passed  atomic.Pointer[time.Time]

	// passMu is held while the pipeline is used.
	passMu   sync.Mutex
	isClosed bool
}

// NewTimeline waits for so many proxies.
func NewTimeline(proxies int) *Timeline {
	t := &Timeline{started: time.Now()}
	t.queue = merge.NewQueue(proxies, t.stamp(t.started))
	t.passed.Store(new(t.stamp(t.started)))
	return t
}

// Passed is the pipeline's clock.
func (t *Timeline) Passed() time.Time { return *t.passed.Load() }

func (t *Timeline) stamp(at time.Time) time.Time { return t.started.Add(at.Sub(t.started)).UTC() }

func (t *Timeline) now() time.Time { return t.stamp(time.Now()) }

// Put takes a record of this host.
func (t *Timeline) Put(r record.Record) {
	r.Time = t.stamp(r.Time)
	t.queue.Put(merge.Local, r)
}

// MarkZero says when the scenario's time starts.
func (t *Timeline) MarkZero(at time.Time, text string) {
	t.Put(record.Record{Time: at, Kind: record.Mark, Fault: record.Fault{Kind: record.TimeZero, Name: text}})
}

// pass reports whether the pipeline has had all records before limit, or takes no more.
func (t *Timeline) pass(limit time.Time) bool {
	t.passMu.Lock()
	defer t.passMu.Unlock()
	if t.isClosed {
		return true
	}
	records, until := t.queue.Take(limit)
	for _, r := range append(records, record.Record{Time: until}) {
		t.Pipeline.Put(r)
	}
	t.Pipeline.Flush()
	t.passed.Store(&until)
	return !until.Before(limit)
}

// Flush waits until the sinks have had every record so far, but for a proxy that is lost.
func (t *Timeline) Flush() {
	for limit := t.now(); !t.pass(limit); {
		time.Sleep(passEvery)
	}
}

// Close ends the stream at this moment.
func (t *Timeline) Close() {
	t.Flush()
	t.passMu.Lock()
	defer t.passMu.Unlock()
	t.isClosed = true
	t.Pipeline.Close()
}
