package merge

import (
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// The bounds on what waits in a [Queue]. More is counted as missed.
const maxWaiting, maxWaitingBytes = 1 << 17, 64 << 20

// Queue puts the records of hosts that are still running in order. It reads no clock, and is safe
// for concurrent use.
type Queue struct {
	mu      sync.Mutex
	waiting []record.Record
	bytes   int
	missed  uint64
	// reached is how far each host's records have come, and taken how far they have left.
	reached map[int]time.Time
	taken   time.Time
}

// NewQueue waits for so many hosts, from start on.
func NewQueue(hosts int, start time.Time) *Queue {
	q := &Queue{reached: map[int]time.Time{}, taken: start}
	for i := range hosts {
		q.reached[i] = start
	}
	return q
}

// Local is the host whose records are never waited for.
const Local = -1

// Put takes a host's next record. One with no kind only says how far the host has come.
func (q *Queue) Put(host int, r record.Record) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if reached, isAwaited := q.reached[host]; isAwaited {
		r.Time = later(r.Time, reached)
		q.reached[host] = r.Time
	}
	switch {
	case r.Kind == "":
	case len(q.waiting) >= maxWaiting || q.bytes+len(r.Data) > maxWaitingBytes:
		q.missed++
	case q.missed > 0:
		q.waiting, q.missed = append(q.waiting, record.Record{Time: r.Time, Kind: record.Gap, Missed: q.missed}), 0
		fallthrough
	default:
		q.waiting, q.bytes = append(q.waiting, r), q.bytes+len(r.Data)
	}
}

// Reached returns how far a host's records have come.
func (q *Queue) Reached(host int) time.Time {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.reached[host]
}

// GiveUp stops waiting for a host.
func (q *Queue) GiveUp(host int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.reached, host)
}

// Take returns, in order, the records up to a time before which no more can come. That is now
// at the latest.
func (q *Queue) Take(now time.Time) (records []record.Record, until time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, reached := range q.reached {
		if reached.Before(now) {
			now = reached
		}
	}
	slices.SortStableFunc(q.waiting, func(a, b record.Record) int { return a.Time.Compare(b.Time) })
	for _, r := range q.waiting {
		if r.Time.After(now) {
			break
		}
		r.Time = later(r.Time, q.taken)
		records, q.bytes = append(records, r), q.bytes-len(r.Data)
	}
	q.waiting, q.taken = slices.Delete(q.waiting, 0, len(records)), later(now, q.taken)
	return records, q.taken
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
