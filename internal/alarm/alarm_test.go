package alarm

import (
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAlarmsRingInOrderAndNeverEndEarly(t *testing.T) {
	for name, newTimer := range map[string]func(func()) timer{"this system's": newTimer, "Go's": newGoTimer} {
		t.Run(name, func(t *testing.T) {
			defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
			var clock Clock
			clock.timer = newTimer(clock.expire)
			defer clock.Close()
			start, rung, finishes := time.Now(), make(chan time.Duration, 8), map[time.Duration]func(){}
			wanted := []time.Duration{-time.Second, time.Millisecond, 4 * time.Millisecond}
			for _, after := range append([]time.Duration{100 * 365 * 24 * time.Hour, time.Hour}, wanted...) {
				finishes[after] = clock.Set(start.Add(after), func() { rung <- after })
			}
			defer clock.Set(time.Time{}, func() { t.Error("the zero time came") })()
			finishes[time.Hour]()
			for _, want := range wanted {
				got := testenv.Receive(t, "an alarm", rung)
				if finishes[got](); got != want || time.Since(start) < want {
					t.Errorf("the alarm for %s ended after %s, want that for %s", got, time.Since(start), want)
				}
			}
			clock.mu.Lock()
			defer clock.mu.Unlock()
			if len(clock.pending) != 1 {
				t.Errorf("%d alarms are pending, want only the farthest", len(clock.pending))
			}
		})
	}
}
