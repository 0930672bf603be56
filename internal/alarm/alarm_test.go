package alarm

import (
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAlarmsRingInOrderAndNeverEarly(t *testing.T) {
	for name, newTimer := range map[string]func(func()) timer{"this system's": newTimer, "Go's": newGoTimer} {
		t.Run(name, func(t *testing.T) {
			defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
			var clock Clock
			clock.timer = newTimer(clock.expire)
			defer clock.Close()
			start, rung := time.Now(), make(chan time.Duration, 8)
			set := func(after time.Duration) (cancel func()) {
				return clock.Set(start.Add(after), func() {
					if early := after - time.Since(start); early > 0 {
						t.Errorf("the alarm for %s rang %s early", after, early)
					}
					rung <- after
				})
			}
			defer set(100 * 365 * 24 * time.Hour)()
			defer clock.Set(time.Time{}, func() { t.Error("the zero time came") })()
			cancel := set(time.Hour)
			wanted := []time.Duration{-time.Second, time.Millisecond, 3 * time.Millisecond}
			for _, after := range wanted {
				defer set(after)()
			}
			cancel()
			for _, want := range wanted {
				if got := testenv.Receive(t, "an alarm", rung); got != want {
					t.Errorf("the alarm for %s rang, want that for %s", got, want)
				}
			}
			clock.mu.Lock()
			defer clock.mu.Unlock()
			if len(clock.pending) != 1 {
				t.Errorf("%d alarms are pending, want only the last", len(clock.pending))
			}
		})
	}
}
