package failover

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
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

type phases struct {
	setup
	modes  []string
	routes []int
	runs   int
	chart  string
	failed int
}

// Phases kills the master under each kind of standby, with tables of each size.
func Phases() *cobra.Command {
	var p phases
	suite := rig.Suite("phases", "The four phases of a failover, by kind of standby and size of table", p.measure)
	suite.Flags().StringSliceVar(&p.modes, "modes", []string{"wiped", "cold", "hot", "fr"}, "the kinds of standby; wiped is cold under failover policy 0")
	suite.Flags().IntSliceVar(&p.routes, "routes", []int{1000, 100_000, 1_000_000}, "the sizes of the table")
	rig.Count(suite, &p.runs, "runs", 3, "take the median of so many runs")
	suite.Flags().StringVar(&p.chart, "chart", "", "draw the result in this SVG `FILE`")
	p.addFlags(suite)
	return suite
}

// series is one mode, with the runs at each size.
type series struct {
	mode
	sizes []int
	runs  [][]result.Result
}

func (p *phases) plan() (all []series, err error) {
	sizes := slices.Compact(slices.Sorted(slices.Values(p.routes)))
	if len(p.modes) == 0 || len(sizes) == 0 || sizes[0] < 1 {
		return nil, errors.New("there must be at least one mode and one route")
	}
	if _, err := os.Stat(filepath.Dir(p.chart)); err != nil {
		return nil, fmt.Errorf("--chart: %w", err)
	}
	for _, name := range p.modes {
		i := slices.IndexFunc(modes, func(m mode) bool { return m.name == name })
		if i < 0 {
			return nil, fmt.Errorf("unknown mode %q: want wiped, cold, hot or fr", name)
		}
		all = append(all, series{modes[i], sizes, make([][]result.Result, len(sizes))})
	}
	return all, nil
}

func (p *phases) measure(ctx context.Context, r *rig.Rig) error {
	all, err := p.plan()
	if err != nil {
		return err
	}
	for size, routes := range all[0].sizes {
		err := rig.Interleave(all, p.runs, func(s series) error {
			outcome, err := p.play(ctx, r, s.mode, routes, len(s.runs[size]))
			s.runs[size] = append(s.runs[size], outcome)
			return err
		})
		if err != nil {
			return err
		}
	}
	rows := []string{"\nmedians, ms\troutes\tdetect\tbackup\tassociate\trestore\ttotal\tprobes lost"}
	for _, s := range all {
		rows = append(rows, s.rows()...)
	}
	r.Table(rows)
	for _, s := range all {
		s.judge(r)
	}
	if r.AtMost("runs that failed, and were repeated", float64(p.failed), 0); p.chart == "" {
		return nil
	}
	return outputs.WriteFile(p.chart, p.draw(all).WriteSVG)
}

// play repeats a run that fails, as one does if the host stalls for CEHDI.
func (p *phases) play(ctx context.Context, r *rig.Rig, m mode, routes, run int) (result.Result, error) {
	const attempts = 3
	what := fmt.Sprintf("%s, %d routes", m.label, routes)
	for range attempts {
		played, err := testbed.Play(ctx, r, p.scenario(m, routes, run), "--transport", p.transport)
		if err != nil {
			return result.Result{}, fmt.Errorf("%s: %w", what, err)
		} else if err = played.Failure(); err == nil {
			r.Say(fmt.Sprintf("%s, on %s: %s ms", what, played.Scenario.Transport, testbed.Millis(played.Failovers[0].Total)))
			return played.Result, nil
		}
		p.failed++
		r.Say(fmt.Sprintf("%s, FAILED, while the host stalled for up to %s ms: %v", what, testbed.Millis(played.HostStall), err))
	}
	return result.Result{}, fmt.Errorf("%s: %d runs in a row failed; on a busy host, raise --cehdi", what, attempts)
}

// scenario spreads the runs' crashes over the time between two heartbeats. It has a
// crash, since after a cut policy 0 would wait for the same CE again.
func (p *phases) scenario(m mode, routes, run int) string {
	at := p.cehdi + p.cehdi/3*time.Duration(run)/time.Duration(p.runs)
	return fmt.Sprintf(`ces: 2
routes: %d
ha: {%s, cehdi: %s}
%s
startup: 5m
duration: %s
steps: [{at: %s, fault: crash, ce: master}]
expect: {master: ce2, failovers: 1, failover_under: 5m, routes_converged: true}
`, routes, m.ha, p.cehdi, m.keys, at+3*p.cehdi+time.Duration(routes)*m.perRoute, at)
}

func (s series) median(size int, measure func(observe.Failover) observe.Millis) time.Duration {
	var values []time.Duration
	for _, run := range s.runs[size] {
		values = append(values, time.Duration(measure(run.Failovers[0])))
	}
	return rig.Percentile(values, 50)
}

func total(f observe.Failover) observe.Millis          { return f.Total }
func afterDetection(f observe.Failover) observe.Millis { return f.Total - f.Detect }
func announcement(f observe.Failover) observe.Millis   { return f.Backup + f.Associate }

func (s series) rows() (rows []string) {
	for size, routes := range s.sizes {
		r, row := result.Combine(s.runs[size]).Repeat, fmt.Sprint(s.label, "\t", routes)
		for _, phase := range []result.Spread[observe.Millis]{r.Detect, r.Backup, r.Associate, r.Restore, r.Total} {
			row += "\t" + testbed.Millis(phase.P50)
		}
		rows = append(rows, fmt.Sprint(row, "\t", r.ProbesLost.P50))
	}
	return rows
}

func (s series) judge(r *rig.Rig) {
	for size, routes := range s.sizes {
		if s.name == "hot" {
			r.AtMost(fmt.Sprintf("hot, %d routes: detection to PrimaryCEChanged at p50, ms", routes), testbed.InMillis(s.median(size, announcement)), 1)
		}
		if size > 0 {
			r.AtMost(fmt.Sprintf("%s: the total with %d routes over that with %d", s.label, routes, s.sizes[size-1]),
				float64(s.median(size, total))/float64(s.median(size-1, total)), float64(routes)/float64(s.sizes[size-1]))
		}
	}
}

// draw leaves out detection, which is a matter of timers.
func (p *phases) draw(all []series) chart.Chart {
	c := chart.Chart{
		Title: "Recovery from a master's crash", Subtitle: fmt.Sprintf("On %s; each point is the median of %d", all[0].runs[0][0].Scenario.Transport, p.runs),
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
