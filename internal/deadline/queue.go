package deadline

import (
	"container/heap"
	"time"
)

// Queue finds, among many things, those that are due, without looking at the rest.
// A deadline that moves away needs no call, so a heartbeat costs nothing. The zero
// value is empty.
type Queue[T comparable] struct {
	order   order[T]
	entries map[T]*entry[T]
}

type entry[T comparable] struct {
	thing T
	// at is no later than the thing's deadline.
	at    time.Time
	place int
}

// Hasten adds a thing, or tells of a deadline that may have come nearer.
func (q *Queue[T]) Hasten(thing T, at time.Time) {
	switch e := q.entries[thing]; {
	case at.IsZero():
	case e == nil:
		if q.entries == nil {
			q.entries = map[T]*entry[T]{}
		}
		q.entries[thing] = &entry[T]{thing: thing, at: at}
		heap.Push(&q.order, q.entries[thing])
	case at.Before(e.at):
		e.at = at
		heap.Fix(&q.order, e.place)
	}
}

// Remove does nothing if the thing is not there.
func (q *Queue[T]) Remove(thing T) {
	if e := q.entries[thing]; e != nil {
		heap.Remove(&q.order, e.place)
		delete(q.entries, thing)
	}
}

// Next returns the earliest deadline, by what deadlineOf says now.
func (q *Queue[T]) Next(deadlineOf func(T) time.Time) time.Time {
	for len(q.order) > 0 {
		switch first, at := q.order[0], deadlineOf(q.order[0].thing); {
		case at.IsZero():
			q.Remove(first.thing)
		case at.After(first.at):
			first.at = at
			heap.Fix(&q.order, 0)
		default:
			return at
		}
	}
	return time.Time{}
}

// TakeDue removes and returns the things whose deadline has passed.
func (q *Queue[T]) TakeDue(now time.Time, deadlineOf func(T) time.Time) (due []T) {
	for Passed(q.Next(deadlineOf), now) {
		due = append(due, q.order[0].thing)
		q.Remove(q.order[0].thing)
	}
	return due
}

// order is a [heap.Interface].
type order[T comparable] []*entry[T]

func (o *order[T]) Len() int           { return len(*o) }
func (o *order[T]) Less(i, j int) bool { return (*o)[i].at.Before((*o)[j].at) }

func (o *order[T]) Swap(i, j int) {
	all := *o
	all[i], all[j] = all[j], all[i]
	all[i].place, all[j].place = i, j
}

func (o *order[T]) Push(added any) {
	e, _ := added.(*entry[T])
	e.place, *o = len(*o), append(*o, e)
}

func (o *order[T]) Pop() any {
	all, last := *o, len(*o)-1
	e := all[last]
	all[last], *o = nil, all[:last]
	return e
}
