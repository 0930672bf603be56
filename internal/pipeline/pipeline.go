// Package pipeline carries the records of a live run to the observer and the
// exporters, without ever making their source wait.
package pipeline

import (
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/recordings"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// The bounds on what waits. More is counted as missed.
const (
	MaxRecords = 1 << 17
	MaxBytes   = 64 << 20
)

// tick is how often the observer and the sinks are told the time.
const tick = 25 * time.Millisecond

// batch is how many routine messages may wait for the next tick. Waking the goroutine
// for each would cost its source more than relaying it does.
const batch = 1024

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
	// passed, if someone waits for it, is closed when the sinks have had what is now in queue.
	passed chan struct{}

	observerMu sync.Mutex
	observer   *observe.Observer

	// started anchors the times of records: a step of the wall clock during a
	// run does not show in them.
	started time.Time
	now     func() time.Time
	// isStepped is set if there is no goroutine.
	isStepped bool
}

// Start runs a pipeline until [Pipeline.Close].
func Start(sinks ...Sink) *Pipeline {
	p := &Pipeline{sinks: sinks, wake: tml.NewBell(), done: make(chan struct{}), observer: observe.New(), started: time.Now(), now: time.Now}
	go p.run()
	return p
}

// Stepped returns a pipeline for virtual time. It misses nothing and has no
// goroutine: the sinks get what has been put when [Pipeline.Flush] is called.
func Stepped(now func() time.Time, sinks ...Sink) *Pipeline {
	return &Pipeline{sinks: sinks, observer: observe.New(), now: now, isStepped: true}
}

// Flush waits until the sinks have had every record so far.
func (p *Pipeline) Flush() {
	if p.isStepped {
		// A sink may put more.
		for i := 0; i < len(p.queue); i++ { //nolint:intrange // The queue grows.
			p.pass(new(p.queue[i]))
		}
		p.queue = p.queue[:0]
		return
	}
	p.queueMu.Lock()
	if p.passed == nil {
		p.passed = make(chan struct{})
	}
	passed := p.passed
	p.wake.Ring()
	p.queueMu.Unlock()
	select {
	case <-passed:
	case <-p.done:
	}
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
	case p.isStepped:
		p.queue = append(p.queue, r)
	case len(p.queue) >= MaxRecords || p.bytes+len(r.Data) > MaxBytes:
		p.missed++
	default:
		p.enqueue(&r)
	}
}

func (p *Pipeline) enqueue(r *record.Record) {
	r.Time = p.stamp(r.Time)
	if p.missed > 0 {
		p.queue, p.missed = append(p.queue, record.Record{Time: r.Time, Kind: record.Gap, Missed: p.missed}), 0
	}
	p.queue, p.bytes = append(p.queue, *r), p.bytes+len(r.Data)
	if len(p.queue) >= batch || p.bytes >= MaxBytes/batch || r.Kind != "" && !isRoutine(r) {
		p.wake.Ring()
	}
}

// isRoutine is false for all that tells of associations, mastership and faults.
func isRoutine(r *record.Record) bool {
	if r.Kind != record.Message || len(r.Data) < decode.HeaderSize {
		return r.Kind == record.Released
	}
	switch decode.MessageType(r.Data[1]) {
	case decode.AssociationSetup, decode.AssociationSetupResponse, decode.AssociationTeardown, decode.EventNotification:
		return false
	}
	return true
}

// Close ends the stream, and returns when the sinks have had all of it.
func (p *Pipeline) Close() {
	p.queueMu.Lock()
	if end := (record.Record{Time: p.now(), Kind: record.End}); !p.closed && p.isStepped {
		p.queue = append(p.queue, end)
	} else if !p.closed {
		p.enqueue(&end)
	}
	p.closed = true
	p.queueMu.Unlock()
	if p.isStepped {
		p.Flush()
	} else {
		<-p.done
	}
}

// Sync is [Pipeline.Flush], then [Pipeline.Summary].
func (p *Pipeline) Sync() observe.Summary {
	p.Flush()
	return p.Summary()
}

// Begin puts the records that head a run. scenario is the text of one, if any.
func (p *Pipeline) Begin(run record.Run, scenario string) {
	now := p.now()
	p.Put(record.Record{Time: now, Kind: record.Begin, Run: run})
	for _, piece := range recordings.Attach(now, record.ScenarioText, scenario) {
		p.Put(piece)
	}
}

// MarkZero says when a scenario's time starts.
func (p *Pipeline) MarkZero(at time.Time, text string) {
	p.Put(record.Record{Time: at, Kind: record.Mark, Fault: record.Fault{Kind: record.TimeZero, Name: text}})
}

// Summary returns what the observer has found so far.
func (p *Pipeline) Summary() observe.Summary {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.Summary()
}

// Outline is [observe.Observer.Outline].
func (p *Pipeline) Outline() observe.Summary {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.Outline()
}

// State returns how each FE stands.
func (p *Pipeline) State() []observe.FE {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.State()
}

// StateOf returns nothing but the ID of an FE that has not been heard of.
func (p *Pipeline) StateOf(fe decode.ID) observe.FE {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.StateOf(fe)
}

func (p *Pipeline) run() {
	defer close(p.done)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var spare []record.Record
	for {
		isTick := false
		select {
		case <-p.wake:
		case <-ticker.C:
			isTick = true
		}
		taken, passed := p.take(isTick, spare)
		for i := range taken {
			if p.pass(&taken[i]); taken[i].Kind == record.End {
				return
			}
		}
		if passed != nil {
			close(passed)
		}
		// The room that a burst took is kept until a tick finds it unused.
		if clear(taken); isTick && cap(taken) > 4*batch && len(taken) < batch {
			taken = nil
		}
		spare = taken[:0]
	}
}

// take swaps the queue for an empty one.
func (p *Pipeline) take(isTick bool, empty []record.Record) (taken []record.Record, passed chan struct{}) {
	p.queueMu.Lock()
	defer p.queueMu.Unlock()
	if isTick && !p.closed {
		p.enqueue(&record.Record{Time: time.Now()})
	}
	taken, passed = p.queue, p.passed
	p.queue, p.bytes, p.passed = empty, 0, nil
	return taken, passed
}

func (p *Pipeline) pass(r *record.Record) {
	p.observerMu.Lock()
	events := p.observer.Observe(*r)
	if r.Kind == record.End {
		events = slices.Clone(events)
		events = append(events, p.observer.Finish()...)
	}
	p.observerMu.Unlock()
	for _, sink := range p.sinks {
		sink(*r, events)
	}
}
