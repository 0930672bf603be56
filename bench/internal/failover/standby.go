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

	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/recordings"
)

const (
	defaultCEHDI = 300 * time.Millisecond

	// The targets.
	announceWithin = time.Millisecond
	detectWithin   = 5 * time.Millisecond
)

// Standby cuts off one master after another, in hot standby and under probes.
type Standby struct {
	Failovers, ProbeRate int
	CEHDI                time.Duration
	Transport            string
}

// StandbyCommand is the suite.
func StandbyCommand() *cobra.Command {
	var s Standby
	cmd := &cobra.Command{Use: "standby", Short: "How promptly an FE in hot standby fails over, and whether it loses probes"}
	cmd.Flags().IntVar(&s.Failovers, "failovers", 100, "cut off `N` masters")
	cmd.Flags().IntVar(&s.ProbeRate, "rate", 10_000, "send `N` probes a second")
	addCommonFlags(cmd, &s.CEHDI, &s.Transport)
	return testbed.Suite(cmd, s.Measure)
}

func addCommonFlags(cmd *cobra.Command, cehdi *time.Duration, transport *string) {
	cmd.Flags().DurationVar(cehdi, "cehdi", defaultCEHDI, "how long the FE bears a silent CE")
	cmd.Flags().StringVar(transport, "transport", "", "sctp, sctp+udp or tcp (default: as fpchaos run)")
}

// scenario leaves each CE time to come back, and cuts at any point between two heartbeats.
func (s *Standby) scenario() string {
	period, chance := 3*s.CEHDI, rand.New(rand.NewPCG(1, 1))
	text := fmt.Sprintf("routes: 1000\nprobe_rate: %d\nha: {mode: hot, cehdi: %s}\nduration: %s\nexpect: {routes_converged: true}\nsteps:\n",
		s.ProbeRate, s.CEHDI, time.Duration(s.Failovers)*period)
	for i := range s.Failovers {
		at := time.Duration(i)*period + time.Duration(chance.Int64N(int64(s.CEHDI)))
		text += fmt.Sprintf("  - {at: %s, fault: blackhole, ce: master, for: %s}\n", at.Round(time.Microsecond), s.CEHDI*3/2)
	}
	return text
}

// Measure prints the figures.
func (s *Standby) Measure(ctx context.Context, bed testbed.Testbed) ([]testbed.Target, error) {
	if s.Failovers < 1 || s.ProbeRate < 1 || s.CEHDI <= 0 {
		return nil, fmt.Errorf("%d failovers, %d probes a second and a CEHDI of %s: each must be above 0", s.Failovers, s.ProbeRate, s.CEHDI)
	}
	played, err := bed.Play(ctx, "standby", s.scenario(), "--transport", s.Transport)
	if err != nil {
		return nil, err
	}
	t, err := timeFailovers(filepath.Join(played.Dir, outputs.RecordingFile), s.CEHDI)
	if err != nil {
		return nil, err
	} else if len(t.announced) == 0 {
		return nil, fmt.Errorf("no PrimaryCEChanged in %d failovers", len(played.Failovers))
	}
	lasted := time.Duration(played.Scenario.Duration)
	bed.Say("%d failovers on %s, CEHDI %s. %d probes, %.0f a second; the longest gap was %s ms.", len(played.Failovers), played.Scenario.Transport,
		s.CEHDI, played.Probes.Sent, float64(played.Probes.Sent)/lasted.Seconds(), testbed.Millis(played.Probes.LongestGap))
	bed.PrintTable([][]string{
		{"From", "To", "min, ms", "p50", "p99", "max"},
		t.detected.row("CEHDI after the master's last message", "Detection"),
		t.announced.row("Detection", "PrimaryCEChanged at the new master"),
		t.both.row("CEHDI after the master's last message", "PrimaryCEChanged at the new master"),
	})
	clean := len(slices.DeleteFunc(slices.Clone(played.Failovers), func(f observe.Failover) bool { return f.ProbesLost > 0 || f.StuckIn != "" }))
	worst := max(t.detected.percentile(100), -t.detected.percentile(0))
	return []testbed.Target{
		{Wanted: "Detection to PrimaryCEChanged under 1 ms at p50", Got: testbed.Millis(t.announced.percentile(50)) + " ms", Held: t.announced.percentile(50) < announceWithin},
		{Wanted: "Detection within 5 ms of CEHDI", Got: testbed.Millis(worst) + " ms at worst", Held: worst <= detectWithin},
		{
			Wanted: fmt.Sprintf("No probe lost in %d failovers of %[1]d", s.Failovers), Got: fmt.Sprintf("%d of %d; %d probes lost", clean, len(played.Failovers), played.Probes.Lost),
			Held: clean >= s.Failovers && clean == len(played.Failovers) && played.Probes.Sent > 0 && played.Probes.Lost == 0,
		},
	}, played.Failure()
}

// timings has, for each failover, how late it was detected, how long the announcement
// took from there, and their sum.
type timings struct{ detected, announced, both samples }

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

type samples []time.Duration

// percentile goes by nearest rank.
func (s samples) percentile(percent int) time.Duration {
	return slices.Sorted(slices.Values(s))[max(0, (percent*len(s)+99)/100-1)]
}

func (s samples) row(cells ...string) []string {
	for _, percent := range []int{0, 50, 99, 100} {
		cells = append(cells, testbed.Millis(s.percentile(percent)))
	}
	return cells
}
