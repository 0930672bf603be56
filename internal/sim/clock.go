package sim

import (
	"context"
	"iter"
	"slices"
	"time"
)

// Epoch is when every simulation starts.
var Epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Clock is virtual time, and all that is to happen in it. Of events at the same time,
// the one that was scheduled first comes first. The zero value is at [Epoch].
type Clock struct {
	elapsed time.Duration
	// events is a binary heap. container/heap would box each one.
	events    []event
	scheduled uint64
	tasks     []*task
	// running is the task that has its turn, if any.
	running *task
}

type event struct {
	at     time.Duration
	number uint64
	happen func()
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.number < other.number
}

// Now returns the virtual time.
func (c *Clock) Now() time.Time { return Epoch.Add(c.elapsed) }

func (c *Clock) after(d time.Duration, happen func()) {
	c.scheduled++
	c.events = append(c.events, event{c.elapsed + max(0, d), c.scheduled, happen})
	for i := len(c.events) - 1; i > 0 && c.events[i].before(&c.events[(i-1)/2]); i = (i - 1) / 2 {
		c.events[i], c.events[(i-1)/2] = c.events[(i-1)/2], c.events[i]
	}
}

func (c *Clock) pop() event {
	first, last := c.events[0], len(c.events)-1
	c.events[0], c.events[last] = c.events[last], event{}
	c.events = c.events[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && c.events[child+1].before(&c.events[child]) {
			child++
		}
		if !c.events[child].before(&c.events[i]) {
			break
		}
		c.events[i], c.events[child] = c.events[child], c.events[i]
	}
	return first
}

// skip lets d pass, unless anything is to happen by then.
func (c *Clock) skip(d time.Duration) bool {
	if len(c.events) > 0 && c.events[0].at <= c.elapsed+d {
		return false
	}
	c.elapsed += d
	return true
}

// alarm calls ring no later than the time that it was last set for.
type alarm struct {
	ring  func()
	isSet bool
	at    time.Duration
}

// set leaves an earlier time as it is, so ring must bear being early. The zero time
// means never.
func (c *Clock) set(a *alarm, t time.Time) {
	if t.IsZero() {
		return
	}
	at := max(t.Sub(Epoch), c.elapsed)
	if a.isSet && a.at <= at {
		return
	}
	a.isSet, a.at = true, at
	c.after(at-c.elapsed, func() {
		if a.isSet && a.at == at {
			a.isSet = false
			a.ring()
		}
	})
}

// task is code that waits in virtual time. It is a coroutine, so it runs only in its
// turn, and the scheduler has no say.
type task struct {
	resume  func() (struct{}, bool)
	stop    func()
	suspend func(struct{}) bool
	// isReady is what it waits for.
	isReady func() bool
	isDone  bool
}

func (c *Clock) start(work func()) *task {
	t := &task{isReady: func() bool { return true }}
	t.resume, t.stop = iter.Pull(func(yield func(struct{}) bool) {
		t.suspend = yield
		work()
		t.isDone = true
	})
	c.tasks = append(c.tasks, t)
	return t
}

// resumeTask reports whether there was one that could go on.
func (c *Clock) resumeTask() bool {
	i := slices.IndexFunc(c.tasks, func(t *task) bool { return t.isReady() })
	if i < 0 {
		return false
	}
	c.running = c.tasks[i]
	if c.running.resume(); c.running.isDone {
		c.tasks = slices.Delete(c.tasks, i, i+1)
	}
	c.running = nil
	return true
}

// WithTimeout is [context.WithTimeout] in virtual time. Read the context's error with
// [context.Cause].
func (c *Clock) WithTimeout(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	c.after(d, func() { cancel(context.DeadlineExceeded) })
	return ctx, func() { cancel(nil) }
}
