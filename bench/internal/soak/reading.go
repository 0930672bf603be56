package soak

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/internal/chart"
)

const (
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
	{"goroutines", func(m testbed.Metrics) float64 { return m.Sums["go_goroutines"] }, 2, 0, true},
	{"descriptors", func(m testbed.Metrics) float64 { return m.Sums["process_open_fds"] }, 2, 0, true},
	// The collector's goal is twice what was live at its last run.
	{"live heap, MiB", func(m testbed.Metrics) float64 { return m.Sums["go_memstats_next_gc_bytes"] / 2 / testbed.MiB }, 2, 0.25, false},
	{"resident, MiB", func(m testbed.Metrics) float64 { return m.Sums["process_resident_memory_bytes"] / testbed.MiB }, 8, 0.25, false},
	// Label values are of small sets, but some are rare.
	{"metric series", func(m testbed.Metrics) float64 { return float64(m.Series) }, 0, 0.05, false},
}

// reading has every gauge of every process.
type reading []usage

type usage struct {
	process string
	values  []float64
}

func read(ctx context.Context, n *testbed.Network) (r reading, err error) {
	for _, p := range n.Servers() {
		r = append(r, usage{process: p.Name})
	}
	for look := range looks {
		for i, p := range n.Servers() {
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
