// Package pipeline carries the records of a live run to the observer and the
// exporters, without ever making their source wait.
package pipeline

import (
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// The bounds on what waits. More is counted as missed.
const (
	MaxRecords = 1 << 17
	MaxBytes   = 64 << 20
)

// tick is how often the observer and the sinks are told the time.
const tick = 25 * time.Millisecond

// Sink takes a record with the events that it led to. It also gets, many times
// a second, a record that has only a time.
type Sink func(record.Record, []observe.Event)

// Pipeline is a queue with one goroutine behind it.
type Pipeline struct {
	sinks []Sink
	wake  tml.Bell
	done  chan struct{}

	queueMu sync.Mutex
	queue   []record.Record
	bytes   int
	missed  uint64
	// latest is the time of the newest record, or of the last tick.
	latest time.Time
	closed bool
	// passed is closed when the sinks have had what is now in queue.
	passed chan struct{}

	observerMu sync.Mutex
	observer   *observe.Observer

	// started anchors the times of records: a step of the wall clock during a
	// run does not show in them.
	started time.Time
}

// Start runs a pipeline until [Pipeline.Close].
func Start(sinks ...Sink) *Pipeline {
	p := &Pipeline{sinks: sinks, wake: tml.NewBell(), done: make(chan struct{}), passed: make(chan struct{}), observer: observe.New(), started: time.Now()}
	go p.run()
	return p
}

// stamp returns t as a recording will hold it, and never goes back. That is what
// makes a recording give the very result of the live run.
func (p *Pipeline) stamp(t time.Time) time.Time {
	if t = p.started.Round(0).Add(t.Sub(p.started)).UTC(); t.After(p.latest) {
		p.latest = t
	}
	return p.latest
}

// Put never blocks. After Close it does nothing.
func (p *Pipeline) Put(r record.Record) {
	p.queueMu.Lock()
	defer p.queueMu.Unlock()
	switch {
	case p.closed:
	case len(p.queue) >= MaxRecords || p.bytes+len(r.Data) > MaxBytes:
		p.missed++
	default:
		p.enqueue(r)
	}
}

func (p *Pipeline) enqueue(r record.Record) {
	r.Time = p.stamp(r.Time)
	if p.missed > 0 {
		p.queue, p.missed = append(p.queue, record.Record{Time: r.Time, Kind: record.Gap, Missed: p.missed}), 0
	}
	p.queue, p.bytes = append(p.queue, r), p.bytes+len(r.Data)
	p.wake.Ring()
}

// Close ends the stream, and returns when the sinks have had all of it.
func (p *Pipeline) Close() {
	p.queueMu.Lock()
	if !p.closed {
		p.closed = true
		p.enqueue(record.Record{Time: time.Now(), Kind: record.End})
	}
	p.queueMu.Unlock()
	<-p.done
}

// Sync waits until the sinks have had every record so far, and returns the
// summary.
func (p *Pipeline) Sync() observe.Summary {
	p.queueMu.Lock()
	passed := p.passed
	p.wake.Ring()
	p.queueMu.Unlock()
	select {
	case <-passed:
	case <-p.done:
	}
	return p.Summary()
}

// Summary returns what the observer has found so far.
func (p *Pipeline) Summary() observe.Summary {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.Summary()
}

// State returns how each FE stands.
func (p *Pipeline) State() []observe.FE {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.State()
}

func (p *Pipeline) run() {
	defer close(p.done)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		isTick := false
		select {
		case <-p.wake:
		case <-ticker.C:
			isTick = true
		}
		batch, passed := p.take(isTick)
		for _, r := range batch {
			if p.pass(r); r.Kind == record.End {
				return
			}
		}
		close(passed)
	}
}

func (p *Pipeline) take(isTick bool) (batch []record.Record, passed chan struct{}) {
	p.queueMu.Lock()
	defer p.queueMu.Unlock()
	if isTick && !p.closed {
		p.enqueue(record.Record{Time: time.Now()})
	}
	batch, passed = p.queue, p.passed
	p.queue, p.bytes, p.passed = nil, 0, make(chan struct{})
	return batch, passed
}

func (p *Pipeline) pass(r record.Record) {
	p.observerMu.Lock()
	events := p.observer.Observe(r)
	if r.Kind == record.End {
		events = slices.Clone(events)
		events = append(events, p.observer.Finish()...)
	}
	p.observerMu.Unlock()
	for _, sink := range p.sinks {
		sink(r, events)
	}
}
