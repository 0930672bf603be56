// Package deadline helps state machines, and the loops that drive them, with
// times of which the zero value means never.
package deadline

import "time"

// Earliest returns the earliest of the times that are set.
func Earliest(times ...time.Time) (earliest time.Time) {
	for _, t := range times {
		if !t.IsZero() && (earliest.IsZero() || t.Before(earliest)) {
			earliest = t
		}
	}
	return earliest
}

// Passed reports whether t is set and no later than now.
func Passed(t, now time.Time) bool { return !t.IsZero() && !now.Before(t) }

// Arm makes timer fire at t, or never, and returns its channel.
func Arm(timer *time.Timer, t time.Time) <-chan time.Time {
	if t.IsZero() {
		timer.Stop()
	} else {
		timer.Reset(time.Until(t))
	}
	return timer.C
}
