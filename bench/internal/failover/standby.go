// Package failover measures failovers on real processes: how prompt hot standby is,
// and what each kind of standby costs as the table grows.
package failover

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/recordings"
)

// setup is what both suites can be told.
type setup struct {
	cehdi     time.Duration
	transport string
}

func (s *setup) addFlags(suite *cobra.Command) {
	suite.Flags().DurationVar(&s.cehdi, "cehdi", 300*time.Millisecond, "how long the FE bears a silent CE")
	suite.Flags().StringVar(&s.transport, "transport", "", "sctp, sctp+udp or tcp (default: as fpchaos run)")
}

type standby struct {
	setup
	failovers, probeRate int
}

// Standby cuts off one master after another, in hot standby and under probes.
func Standby() *cobra.Command {
	var s standby
	suite := rig.Suite("standby", "How promptly an FE in hot standby fails over, and whether it loses probes", s.measure)
	rig.Count(suite, &s.failovers, "failovers", 100, "cut off so many masters")
	rig.Count(suite, &s.probeRate, "rate", 10_000, "probes a second")
	s.addFlags(suite)
	return suite
}

// scenario leaves each CE time to come back, and cuts at any point between two heartbeats.
func (s *standby) scenario() string {
	period, chance := 3*s.cehdi, rand.New(rand.NewPCG(1, 1))
	text := fmt.Sprintf("routes: 1000\nprobe_rate: %d\nha: {mode: hot, cehdi: %s}\nduration: %s\nexpect: {routes_converged: true}\nsteps:\n",
		s.probeRate, s.cehdi, time.Duration(s.failovers)*period)
	for i := range s.failovers {
		at := time.Duration(i)*period + time.Duration(chance.Int64N(int64(max(1, s.cehdi))))
		text += fmt.Sprintf("  - {at: %s, fault: blackhole, ce: master, for: %s}\n", at.Round(time.Microsecond), s.cehdi*3/2)
	}
	return text
}

func (s *standby) measure(ctx context.Context, r *rig.Rig) error {
	played, err := testbed.Play(ctx, r, s.scenario(), "--transport", s.transport)
	if err != nil {
		return err
	}
	t, err := timeFailovers(filepath.Join(played.Dir, outputs.RecordingFile), s.cehdi)
	if err != nil {
		return err
	} else if len(t.announced) == 0 || played.Probes.Sent == 0 {
		return fmt.Errorf("%d failovers were announced, and %d probes sent", len(t.announced), played.Probes.Sent)
	}
	r.Say(fmt.Sprintf("%d failovers on %s, CEHDI %s. %d probes, %.0f a second; the longest gap was %s ms.", len(played.Failovers), played.Scenario.Transport,
		s.cehdi, played.Probes.Sent, float64(played.Probes.Sent)/time.Duration(played.Scenario.Duration).Seconds(), testbed.Millis(played.Probes.LongestGap)))
	r.Say("Meanwhile the host woke an idle process up to " + testbed.Millis(played.HostStall) + " ms late.\n")
	r.Table([]string{
		"ms\tmin\tp50\tp99\tmax",
		row("from the end of CEHDI to detection", t.detected), row("from detection to PrimaryCEChanged", t.announced), row("both", t.both),
	})
	r.AtMost("detection to PrimaryCEChanged at p50, ms", testbed.InMillis(rig.Percentile(t.announced, 50)), 1)
	r.AtMost("detection off CEHDI at worst, ms", testbed.InMillis(max(slices.Max(t.detected), -slices.Min(t.detected))), 5)
	r.AtLeast("failovers", float64(len(t.announced)), float64(s.failovers))
	r.AtMost("probes lost", float64(played.Probes.Lost), 0)
	return played.Failure()
}

// timings has, for each failover, how late it was detected, how long the announcement
// took from there, and their sum.
type timings struct{ detected, announced, both []time.Duration }

// timeFailovers reads a recording. The result will not do: its detect phase starts with
// the fault, and the FE's timer with the master's last message.
func timeFailovers(path string, cehdi time.Duration) (t timings, err error) {
	observer, heard := observe.New(), map[decode.ID][]time.Time{}
	open := func(path string) (io.ReadCloser, error) { return os.Open(path) }
	_, err = recordings.Source{Path: path, Open: open}.Read(func(r record.Record) error {
		for _, event := range observer.Observe(r) {
			if event.Kind == observe.Heard {
				heard[event.CE] = append(heard[event.CE], event.Time)
			}
		}
		return nil
	})
	for _, f := range observer.Summary().Failovers {
		detectedAt := f.Start.Add(time.Duration(f.Detect))
		after, _ := slices.BinarySearchFunc(heard[f.From], detectedAt, time.Time.Compare)
		changed := slices.IndexFunc(f.Announcements, func(e observe.Event) bool { return e.Kind == observe.PrimaryCEChanged && e.CE == f.To })
		if after > 0 && changed >= 0 {
			due, changedAt := heard[f.From][after-1].Add(cehdi), f.Announcements[changed].Time
			t = timings{append(t.detected, detectedAt.Sub(due)), append(t.announced, changedAt.Sub(detectedAt)), append(t.both, changedAt.Sub(due))}
		}
	}
	return t, err
}

func row(text string, samples []time.Duration) string {
	for _, percent := range []int{0, 50, 99, 100} {
		text += "\t" + testbed.Millis(rig.Percentile(samples, percent))
	}
	return text
}
