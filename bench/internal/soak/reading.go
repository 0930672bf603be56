package soak

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/internal/chart"
)

const (
	mib = 1 << 20
	// A reading is the least of looks, since a request or a closing channel may be in it.
	looks, betweenLooks = 3, 50 * time.Millisecond
	// closingPatience is how long channels that were cut off may take to go.
	closingPatience = 75 * time.Second
)

// gauge is something that must not grow, by more than slack and a share of its baseline.
type gauge struct {
	name         string
	read         func(testbed.Metrics) float64
	slack, share float64
	// settles is set if it is worth waiting for it to come down.
	settles bool
}

var gauges = []gauge{
	{"Goroutines", func(m testbed.Metrics) float64 { return m["go_goroutines"] }, 2, 0, true},
	{"Descriptors", func(m testbed.Metrics) float64 { return m["process_open_fds"] }, 2, 0, true},
	// The collector's goal is twice what was live at its last run.
	{"Live heap, MiB", func(m testbed.Metrics) float64 { return m["go_memstats_next_gc_bytes"] / 2 / mib }, 2, 0.25, false},
	{"Resident, MiB", func(m testbed.Metrics) float64 { return m["process_resident_memory_bytes"] / mib }, 8, 0.25, false},
	// Label values are of small sets, but some are rare.
	{"Metric series", func(m testbed.Metrics) float64 { return float64(len(m)) }, 0, 0.05, false},
}

func (g gauge) limit(baseline float64) float64 { return baseline + g.slack + g.share*baseline }

// reading has every gauge of every process.
type reading []usage

type usage struct {
	process string
	values  []float64
}

func read(ctx context.Context, n *testbed.Network) (r reading, err error) {
	for _, p := range n.Processes() {
		r = append(r, usage{process: p.Name})
	}
	for look := range looks {
		for i, p := range n.Processes() {
			metrics, err := p.Scrape(ctx)
			if err != nil {
				return nil, err
			}
			for j, g := range gauges {
				if look == 0 {
					r[i].values = append(r[i].values, g.read(metrics))
				}
				if r[i].values[j] = min(r[i].values[j], g.read(metrics)); r[i].values[j] == 0 {
					return nil, fmt.Errorf("the metrics of %s lack this: %s", p.Name, g.name)
				}
			}
		}
		err = testbed.Sleep(ctx, betweenLooks)
	}
	return r, err
}

// readWhenSettled waits for what has grown since the first reading to come down. If it
// does not, that is for judge to say.
func readWhenSettled(ctx context.Context, n *testbed.Network, earlier []reading) (r reading, err error) {
	_ = testbed.Await(ctx, closingPatience, func() error {
		if err = n.AwaitCalm(ctx, patience); err == nil {
			r, err = read(ctx, n)
		}
		for j, g := range gauges {
			if err == nil && len(earlier) > 0 && g.settles && len(grown(earlier[0], r, j)) > 0 {
				return errors.New(g.name)
			}
		}
		return nil
	})
	return r, errors.Join(err, ctx.Err())
}

// grown names the processes in which a gauge is past its limit.
func grown(first, last reading, gauge int) (processes []string) {
	for i, u := range last {
		if u.values[gauge] > gauges[gauge].limit(first[i].values[gauge]) {
			processes = append(processes, u.process)
		}
	}
	return processes
}

func judge(first, last reading) (targets []testbed.Target) {
	for j, g := range gauges {
		var changes []float64
		for i, u := range last {
			changes = append(changes, u.values[j]-first[i].values[j])
		}
		target := testbed.Target{Wanted: fmt.Sprintf("%s: flat, within %g and %g%%", g.name, g.slack, 100*g.share), Got: fmt.Sprintf("%+.3g at most", slices.Max(changes)), Held: true}
		if culprits := grown(first, last, j); len(culprits) > 0 {
			target.Got, target.Held = target.Got+"; too much in "+strings.Join(culprits, ", "), false
		}
		targets = append(targets, target)
	}
	return targets
}

func table(readings []reading) [][]string {
	rows := [][]string{{"After each quarter"}}
	for _, g := range gauges {
		rows[0] = append(rows[0], g.name)
	}
	for i, u := range readings[0] {
		row := []string{u.process}
		for j := range gauges {
			var values []string
			for _, r := range readings {
				values = append(values, chart.Number(r[i].values[j]))
			}
			row = append(row, strings.Join(values, ", "))
		}
		rows = append(rows, row)
	}
	return rows
}
