package deadline

import (
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestAQueueAgreesWithLookingAtEverything(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[int]
		deadlines := map[int]time.Time{}
		of := func(thing int) time.Time { return deadlines[thing] }
		things, times := rapid.IntRange(0, 20), rapid.Map(rapid.Int64Range(1, 50), func(s int64) time.Time { return time.Unix(s, 0) })
		t.Repeat(map[string]func(*rapid.T){
			"move": func(t *rapid.T) {
				thing, at := things.Draw(t, "thing"), times.Draw(t, "at")
				if old, isQueued := deadlines[thing]; !isQueued || at.Before(old) {
					q.Hasten(thing, at)
				}
				deadlines[thing] = at
			},
			"never": func(t *rapid.T) { delete(deadlines, things.Draw(t, "thing")) },
			"next": func(t *rapid.T) {
				if got, want := q.Next(of), Earliest(slices.Collect(maps.Values(deadlines))...); !got.Equal(want) {
					t.Fatalf("the next is at %v, want %v", got, want)
				}
			},
			"take": func(t *rapid.T) {
				now := times.Draw(t, "now")
				want := slices.DeleteFunc(slices.Sorted(maps.Keys(deadlines)), func(thing int) bool { return !Passed(of(thing), now) })
				if got := slices.Sorted(slices.Values(q.TakeDue(now, of))); !slices.Equal(got, want) {
					t.Fatalf("%v are due, want %v", got, want)
				}
				maps.DeleteFunc(deadlines, func(_ int, at time.Time) bool { return Passed(at, now) })
			},
		})
	})
}
