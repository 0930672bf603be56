// Package alarm wakes goroutines on time. On Linux, Go's own timers are up to a
// millisecond late, since an idle runtime sleeps in whole milliseconds.
package alarm

import (
	"container/heap"
	"sync"
	"time"
)

// Waking from a long sleep takes up to about lead, so that one is ended early and the
// rest spun away. This takes a tenth of a core at most, and nothing without alarms.
const (
	lead      = 150 * time.Microsecond
	longSleep = 10 * lead
)

// Clock keeps any number of alarms with one timer. The zero value is ready for use.
type Clock struct {
	mu      sync.Mutex
	pending alarms
	timer   timer
	// isEarly is set while the timer runs out lead before an alarm.
	isEarly bool
}

// timer calls a function each time it runs out.
type timer interface {
	reset(time.Duration)
	close()
}

type goTimer struct{ *time.Timer }

func newGoTimer(expired func()) timer { return goTimer{time.AfterFunc(0, expired)} }

func (t goTimer) reset(d time.Duration) { t.Reset(d) }
func (t goTimer) close()                { t.Stop() }

type alarm struct {
	at   time.Time
	ring func()
	// index is -1 once it is no longer pending.
	index int
}

// Set has ring called to wake a goroutine for a time, or for the zero time never. ring
// must not block or use the clock. That goroutine, whatever woke it, must then call
// finish, which cancels the alarm, or if it has rung returns at its time.
func (c *Clock) Set(at time.Time, ring func()) (finish func()) {
	if at.IsZero() {
		return func() {}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timer == nil {
		c.timer = newTimer(c.expire)
	}
	a := &alarm{at: at, ring: ring}
	if heap.Push(&c.pending, a); a.index == 0 {
		c.sleep(time.Until(at))
	}
	return func() {
		for isAwaited := !c.cancel(a); isAwaited; {
			isAwaited = time.Until(at) > 0
		}
	}
}

// cancel reports false if a has rung.
func (c *Clock) cancel(a *alarm) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a.index < 0 {
		return false
	}
	heap.Remove(&c.pending, a.index)
	return true
}

func (c *Clock) sleep(d time.Duration) {
	if c.isEarly = d >= longSleep; c.isEarly {
		d -= lead
	}
	c.timer.reset(d)
}

func (c *Clock) expire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pending) > 0 {
		first := c.pending[0]
		if left := time.Until(first.at); left > lead || left > 0 && !c.isEarly {
			c.sleep(left)
			return
		}
		c.isEarly = false
		heap.Pop(&c.pending)
		first.ring()
	}
}

// Close is for when no alarm is pending, and none will be set.
func (c *Clock) Close() {
	if c.timer != nil {
		c.timer.close()
	}
}

// alarms is a heap, with the earliest first.
type alarms []*alarm

func (h alarms) Len() int           { return len(h) }
func (h alarms) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h alarms) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *alarms) Push(x any) {
	a, _ := x.(*alarm)
	a.index, *h = len(*h), append(*h, a)
}

func (h *alarms) Pop() any {
	last := len(*h) - 1
	a := (*h)[last]
	a.index, (*h)[last], *h = -1, nil, (*h)[:last]
	return a
}
