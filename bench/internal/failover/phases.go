package failover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/chart"
	"github.com/fpchaos/fpchaos/internal/outputs"
)

// mode is a kind of standby.
type mode struct {
	name, label string
	ha, keys    string
	// perRoute is the time that a run allows for the recovery, several times what it takes.
	perRoute time.Duration
}

var modes = []mode{
	{"wiped", "cold, policy 0", "mode: cold, failover_policy: 0", "", 50 * time.Microsecond},
	{"cold", "cold", "mode: cold", "", 12 * time.Microsecond},
	{"hot", "hot", "mode: hot", "", 12 * time.Microsecond},
	{"fr", "hot with Fr", "mode: hot", "fr: true", 12 * time.Microsecond},
}

// Phases kills the master under each kind of standby, with tables of each size.
type Phases struct {
	Modes     []string
	Routes    []int
	Runs      int
	CEHDI     time.Duration
	Transport string
	// Chart, if set, is the SVG file to write.
	Chart string
}

// PhasesCommand is the suite.
func PhasesCommand() *cobra.Command {
	var p Phases
	cmd := &cobra.Command{Use: "phases", Short: "The four phases of a failover, by kind of standby and size of table"}
	cmd.Flags().StringSliceVar(&p.Modes, "modes", []string{"wiped", "cold", "hot", "fr"}, "the kinds of standby; wiped is cold under failover policy 0")
	cmd.Flags().IntSliceVar(&p.Routes, "routes", []int{1000, 100_000, 1_000_000}, "the sizes of the table")
	cmd.Flags().IntVar(&p.Runs, "runs", 3, "take the median of `N` runs")
	cmd.Flags().StringVar(&p.Chart, "chart", "", "draw the result in this SVG `FILE`")
	addCommonFlags(cmd, &p.CEHDI, &p.Transport)
	return testbed.Suite(cmd, p.Measure)
}

// series is one mode, with the runs at each size.
type series struct {
	mode
	sizes []int
	runs  [][]result.Result
}

func (p *Phases) plan() (all []series, err error) {
	sizes := slices.Compact(slices.Sorted(slices.Values(p.Routes)))
	if p.Runs < 1 || len(p.Modes) == 0 || len(sizes) == 0 || sizes[0] < 1 {
		return nil, errors.New("there must be at least one run, one mode and one route")
	}
	for _, name := range p.Modes {
		i := slices.IndexFunc(modes, func(m mode) bool { return m.name == name })
		if i < 0 {
			return nil, fmt.Errorf("unknown mode %q: want wiped, cold, hot or fr", name)
		}
		all = append(all, series{modes[i], sizes, make([][]result.Result, len(sizes))})
	}
	return all, nil
}

// Measure prints the figures. The modes take turns, so that a busy spell strikes all alike.
func (p *Phases) Measure(ctx context.Context, bed testbed.Testbed) (targets []testbed.Target, err error) {
	all, err := p.plan()
	if err != nil {
		return nil, err
	}
	for size, routes := range all[0].sizes {
		for run := range p.Runs {
			for _, s := range all {
				played, err := bed.Play(ctx, "phases", p.scenario(s.mode, routes, run), "--transport", p.Transport)
				if err = cmp.Or(err, played.Failure()); err != nil {
					return nil, fmt.Errorf("%s with %d routes: %w", s.label, routes, err)
				}
				s.runs[size] = append(s.runs[size], played.Result)
				bed.Say("%s, %d routes, run %d on %s: %s ms", s.label, routes, run+1, played.Scenario.Transport, testbed.Millis(played.Failovers[0].Total))
			}
		}
	}
	rows := [][]string{{"Standby", "Routes", "detect, ms", "backup", "associate", "restore", "total", "Probes lost"}}
	for _, s := range all {
		rows, targets = append(rows, s.rows()...), append(targets, s.targets()...)
	}
	if bed.PrintTable(rows); p.Chart != "" {
		err = outputs.WriteFile(p.Chart, p.draw(all).WriteSVG)
	}
	return targets, err
}

// scenario spreads the runs' crashes over the time between two heartbeats. It has a
// crash, since after a cut policy 0 would wait for the same CE again.
func (p *Phases) scenario(m mode, routes, run int) string {
	at := p.CEHDI + p.CEHDI/3*time.Duration(run)/time.Duration(p.Runs)
	return fmt.Sprintf(`ces: 2
routes: %d
ha: {%s, cehdi: %s}
%s
startup: 5m
duration: %s
steps: [{at: %s, fault: crash, ce: master}]
expect: {master: ce2, failovers: 1, failover_under: 5m, routes_converged: true}
`, routes, m.ha, p.CEHDI, m.keys, at+3*p.CEHDI+time.Duration(routes)*m.perRoute, at)
}

func (s series) median(size int, measure func(observe.Failover) observe.Millis) time.Duration {
	var values samples
	for _, run := range s.runs[size] {
		values = append(values, time.Duration(measure(run.Failovers[0])))
	}
	return values.percentile(50)
}

func total(f observe.Failover) observe.Millis          { return f.Total }
func afterDetection(f observe.Failover) observe.Millis { return f.Total - f.Detect }
func announcement(f observe.Failover) observe.Millis   { return f.Backup + f.Associate }

func (s series) rows() (rows [][]string) {
	for size, routes := range s.sizes {
		r, row := result.Combine(s.runs[size]).Repeat, []string{s.label, fmt.Sprint(routes)}
		for _, phase := range []result.Spread[observe.Millis]{r.Detect, r.Backup, r.Associate, r.Restore, r.Total} {
			row = append(row, testbed.Millis(phase.P50))
		}
		rows = append(rows, append(row, fmt.Sprint(r.ProbesLost.P50)))
	}
	return rows
}

func (s series) targets() (targets []testbed.Target) {
	for size := 1; size < len(s.sizes); size++ {
		growth := func(measure func(observe.Failover) observe.Millis) float64 {
			return float64(s.median(size, measure)) / float64(s.median(size-1, measure))
		}
		table := float64(s.sizes[size]) / float64(s.sizes[size-1])
		targets = append(targets, testbed.Target{
			Wanted: fmt.Sprintf("%s: from %d routes to %d, at most %s times as long", s.label, s.sizes[size-1], s.sizes[size], chart.Number(table)),
			Got:    fmt.Sprintf("%s times; %s without detect", chart.Number(growth(total)), chart.Number(growth(afterDetection))), Held: growth(total) <= table,
		})
	}
	if s.name == "hot" {
		var slowest time.Duration
		for size := range s.sizes {
			slowest = max(slowest, s.median(size, announcement))
		}
		targets = append(targets, testbed.Target{
			Wanted: "hot: detection to PrimaryCEChanged under 1 ms at p50, at each size", Got: testbed.Millis(slowest) + " ms at most", Held: slowest < announceWithin,
		})
	}
	return targets
}

// draw leaves out detection, which is a matter of timers.
func (p *Phases) draw(all []series) chart.Chart {
	c := chart.Chart{
		Title: "Recovery from a master's crash", Subtitle: fmt.Sprintf("Medians of %d runs on %s", p.Runs, all[0].runs[0][0].Scenario.Transport),
		X: "Routes", Y: "Backup, associate and restore, ms",
	}
	for _, s := range all {
		line := chart.Line{Name: s.label}
		for size, routes := range s.sizes {
			line.Points = append(line.Points, chart.Point{X: float64(routes), Y: testbed.InMillis(s.median(size, afterDetection))})
		}
		c.Lines = append(c.Lines, line)
	}
	return c
}
