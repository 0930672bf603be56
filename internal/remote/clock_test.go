package remote

import (
	"testing"
	"time"
)

func TestTheStatedOffsetAlwaysHoldsTheTrueOne(t *testing.T) {
	const ms = time.Millisecond
	var c clock
	now, restated := time.Unix(0, 0), 0
	for second := range 600 {
		// The proxy is an hour ahead and gains 40 µs a second. One way is slow by turns.
		ahead, there, back := time.Hour+time.Duration(second*40)*time.Microsecond, time.Duration(1+second%7*20)*ms, ms
		now = now.Add(time.Second)
		c.learn(readingOf(now, now.Add(there+ahead), now.Add(there+back)))
		if c.restate() {
			restated++
		}
		if off := (c.stated.Offset - ahead).Abs(); off > c.stated.Error || c.stated.Error > 3*ms {
			t.Fatalf("after %d s, %+v is off by %s", second, c.stated, off)
		}
	}
	if restated < 2 || restated > 60 {
		t.Errorf("it was stated %d times", restated)
	}
}
