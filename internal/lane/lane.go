// Package lane queues one direction of a channel, and says when each message is
// to go on and in what form, given the effects that faults had on it. It does no
// I/O and reads no clock.
package lane

import (
	"bytes"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// overhead is about what a message costs besides its bytes.
const overhead = 512

// Lane keeps messages in order, as a reliable channel does, unless an effect
// says otherwise. The zero value is empty.
type Lane struct {
	queue []record.Record
	// aside is a message that waits to be overtaken.
	aside *record.Record
	size  int
}

// Size is about how much memory the messages take.
func (l *Lane) Size() int { return l.size }

// Holder returns the ID of a fault that would make r wait, or nothing.
func (l *Lane) Holder(r record.Record) string {
	for _, effect := range r.Effects {
		if effect.Action == record.Hold || effect.Action == record.Delay || effect.Action == record.Overtake && l.aside == nil {
			return effect.By
		}
	}
	if len(l.queue) > 0 {
		return l.queue[len(l.queue)-1].HeldBy
	}
	return ""
}

// Put adds a message, or the end of the channel, which nothing overtakes.
func (l *Lane) Put(r record.Record) {
	l.size += overhead + len(r.Data)
	switch {
	case r.Kind != record.Message:
		l.rejoin()
		l.queue = append(l.queue, r)
	case l.aside == nil && patience(r) > 0:
		l.aside = &r
	default:
		l.queue = append(l.queue, r)
		l.rejoin()
	}
}

func (l *Lane) rejoin() {
	if l.aside != nil {
		l.queue, l.aside = append(l.queue, *l.aside), nil
	}
}

func patience(r record.Record) time.Duration {
	for _, effect := range r.Effects {
		if effect.Action == record.Overtake {
			return effect.Delay
		}
	}
	return 0
}

// due returns the zero time while r is held.
func due(r record.Record) time.Time {
	at := r.Time
	for _, effect := range r.Effects {
		switch effect.Action {
		case record.Hold:
			return time.Time{}
		case record.Delay:
			at = at.Add(effect.Delay)
		}
	}
	return at
}

// Deadline returns when [Lane.Take] may next have something, or the zero time if
// that needs a Put or a Lift.
func (l *Lane) Deadline() time.Time {
	switch {
	case len(l.queue) > 0:
		return due(l.queue[0])
	case l.aside != nil:
		return l.aside.Time.Add(patience(*l.aside))
	}
	return time.Time{}
}

// Take returns what is to go on now, if anything.
func (l *Lane) Take(now time.Time) (record.Record, bool) {
	if l.aside != nil && !now.Before(l.aside.Time.Add(patience(*l.aside))) {
		l.rejoin()
	}
	if at := l.Deadline(); len(l.queue) == 0 || at.IsZero() || now.Before(at) {
		return record.Record{}, false
	}
	next := l.queue[0]
	l.queue[0], l.queue = record.Record{}, l.queue[1:]
	l.size -= overhead + len(next.Data)
	return next, true
}

// Lift stops a fault from making anything wait.
func (l *Lane) Lift(id string) {
	if l.aside != nil {
		l.aside.Effects = without(l.aside.Effects, id)
	}
	for i := range l.queue {
		l.queue[i].Effects = without(l.queue[i].Effects, id)
	}
}

// without leaves effects as they are, since records share them.
func without(effects []record.Effect, id string) []record.Effect {
	isLifted := func(e record.Effect) bool { return e.By == id && e.Action != record.Flip && e.Action != record.Copy }
	if !slices.ContainsFunc(effects, isLifted) {
		return effects
	}
	return slices.DeleteFunc(slices.Clone(effects), isLifted)
}

// Altered returns the bytes that the other side is to get, and how many times.
func Altered(r record.Record) (data []byte, times int) {
	data, times = r.Data, 1
	for _, effect := range r.Effects {
		if times += effect.Copies; effect.Action == record.Flip {
			data = bytes.Clone(data)
		}
		for _, bit := range effect.Bits {
			if bit >= 0 && bit < 8*len(data) {
				data[bit/8] ^= 0x80 >> (bit % 8)
			}
		}
	}
	return data, times
}
