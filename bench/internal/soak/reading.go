package soak

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/internal/chart"
)

const (
	// A reading is the median of looks, since a request or a closing channel may be in one.
	looks, betweenLooks = 5, 50 * time.Millisecond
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
	{"goroutines", func(m testbed.Metrics) float64 { return m.Sums["go_goroutines"] }, 2, 0, true},
	{"descriptors", func(m testbed.Metrics) float64 { return m.Sums["process_open_fds"] }, 2, 0, true},
	// The collector's goal is twice what was live at its last run.
	{"live heap, MiB", func(m testbed.Metrics) float64 { return m.Sums["go_memstats_next_gc_bytes"] / 2 / testbed.MiB }, 2, 0.25, false},
	{"resident, MiB", func(m testbed.Metrics) float64 { return m.Sums["process_resident_memory_bytes"] / testbed.MiB }, 8, 0.25, false},
	// Label values are of small sets, but some are rare, such as most causes of a failover.
	{"series but for buckets", func(m testbed.Metrics) float64 { return float64(m.Series - m.Buckets) }, 40, 0, false},
}

// reading has every gauge of every process.
type reading []usage

type usage struct {
	process string
	values  []float64
}

func read(ctx context.Context, n *testbed.Network) (r reading, err error) {
	scrapes := map[string][]testbed.Metrics{}
	for range looks {
		for _, s := range n.Servers() {
			metrics, err := s.Scrape(ctx)
			if err != nil {
				return nil, err
			}
			scrapes[s.Name] = append(scrapes[s.Name], metrics)
		}
		err = testbed.Sleep(ctx, betweenLooks)
	}
	for _, s := range n.Servers() {
		u := usage{process: s.Name}
		for _, g := range gauges {
			var values []float64
			for _, metrics := range scrapes[s.Name] {
				values = append(values, g.read(metrics))
			}
			if u.values = append(u.values, rig.Percentile(values, 50)); slices.Contains(values, 0) {
				return nil, fmt.Errorf("the metrics of %s lack this: %s", s.Name, g.name)
			}
		}
		r = append(r, u)
	}
	return r, err
}

// readWhenSettled waits for what has grown since the baseline, if there is one, to come
// down. That it does not is no error.
func readWhenSettled(ctx context.Context, n *testbed.Network, baseline reading) (reading, error) {
	for giveUp := time.Now().Add(closingPatience); ; {
		if err := n.AwaitCalm(ctx); err != nil {
			return nil, err
		}
		r, err := read(ctx, n)
		isSettled := true
		for i, g := range gauges {
			isSettled = isSettled && (err != nil || !g.settles || growth(baseline, r, i) <= 1)
		}
		if isSettled || time.Now().After(giveUp) {
			return r, err
		}
	}
}

// growth is the most that a gauge has grown in any process, as a share of what it may.
func growth(first, last reading, gauge int) (most float64) {
	for i, u := range first {
		g, baseline := gauges[gauge], u.values[gauge]
		most = max(most, (last[i].values[gauge]-baseline)/(g.slack+g.share*baseline))
	}
	return most
}

func table(readings []reading) []string {
	rows := []string{"after each quarter"}
	for _, g := range gauges {
		rows[0] += "\t" + g.name
	}
	for i, u := range readings[0] {
		row := u.process
		for j := range gauges {
			var values []string
			for _, r := range readings {
				values = append(values, chart.Number(r[i].values[j]))
			}
			row += "\t" + strings.Join(values, ", ")
		}
		rows = append(rows, row)
	}
	return rows
}
