// Package fleet measures many FEs and three CEs behind one proxy: at rest, and when
// their master crashes.
package fleet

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
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/chart"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

const (
	fehi, cehdi = 500 * time.Millisecond, 3 * time.Second
	// scrapeEvery is as in Prometheus's sample configuration.
	scrapeEvery = 15 * time.Second
	// recoveryPatience is how long the FEs have to find their new master.
	recoveryPatience = time.Minute

	// The targets.
	recoverWithin = time.Second
	memoryLimit   = 300 << 20
)

// Fleet is what to measure.
type Fleet struct {
	// FEs has the size of each real fleet, and Simulated that of one more, or 0.
	FEs               []int
	Simulated, Routes int
	// Rest is how long a real fleet is left alone.
	Rest      time.Duration
	Transport string
}

// Command is the suite.
func Command() *cobra.Command {
	var f Fleet
	cmd := &cobra.Command{Use: "fleet", Short: "Many FEs and three CEs through one proxy, at rest and after a crash"}
	cmd.Flags().IntSliceVar(&f.FEs, "fes", []int{100, 1000}, "the sizes of the fleets, or 0 for none; on tcp, the proxy needs 18 descriptors for each FE")
	cmd.Flags().IntVar(&f.Simulated, "simulated", 10_000, "also simulate `N` FEs, or 0 for none")
	cmd.Flags().IntVar(&f.Routes, "routes", 100, "give each FE `N` routes")
	cmd.Flags().DurationVar(&f.Rest, "rest", 10*time.Minute, "how long to watch for false failovers")
	cmd.Flags().StringVar(&f.Transport, "transport", "tcp", "sctp, sctp+udp or tcp")
	return testbed.Suite(cmd, f.Measure)
}

// Measure prints the figures.
func (f *Fleet) Measure(ctx context.Context, bed testbed.Testbed) (targets []testbed.Target, err error) {
	if f.Rest <= 0 || f.Routes < 1 {
		return nil, fmt.Errorf("a rest of %s and %d routes: each must be above 0", f.Rest, f.Routes)
	}
	rows := [][]string{{"FEs"}, {"Messages a second at rest"}, {"The proxy's share of a core at rest"}, {"Its descriptors"}, {"Its metric series"}, {"Its peak memory, MiB"},
		{"False failovers"}, {"Crash to the first detection, ms"}, {"From there to the last PrimaryCEChanged, ms"}, {"From there to the last FE restored, ms"}}
	for _, count := range slices.DeleteFunc(slices.Clone(f.FEs), func(count int) bool { return count == 0 }) {
		bed.Say("%d FEs on %s, with %d routes each, rest for %s.", count, f.Transport, f.Routes, f.Rest)
		found, err := f.watch(ctx, bed, count)
		if err != nil {
			return targets, fmt.Errorf("%d FEs: %w", count, err)
		}
		for i, cell := range found.column() {
			rows[i] = append(rows[i], cell)
		}
		targets = append(targets, found.targets(f.Rest)...)
	}
	if len(targets) > 0 {
		bed.PrintTable(rows)
	}
	if f.Simulated != 0 {
		err = f.simulate(ctx, bed)
	}
	return targets, err
}

// findings are of one real fleet.
type findings struct {
	fes                            int
	messageRate, load, descriptors float64
	series, falseFailovers         int
	peakMemory                     float64
	recovery
}

func (f *Fleet) watch(ctx context.Context, bed testbed.Testbed, count int) (findings, error) {
	found := findings{fes: count}
	n, err := bed.Deploy(ctx, testbed.Plan{FEs: count, Routes: f.Routes, CEHDI: cehdi, FEHI: fehi, FESide: f.Transport, CESide: f.Transport, Kills: true})
	if err != nil {
		return found, err
	}
	defer n.Stop()
	if err := found.rest(ctx, n, f.Rest); err != nil {
		return found, err
	}
	if err := found.crash(ctx, n); err != nil {
		return found, err
	}
	// Each FE's failover has added series.
	if _, err := n.Proxy.Scrape(ctx); err != nil {
		return found, err
	}
	found.peakMemory, err = n.Proxy.PeakMemory()
	return found, err
}

func (found *findings) rest(ctx context.Context, n *testbed.Network, length time.Duration) error {
	start := time.Now()
	first, err := n.Proxy.Scrape(ctx)
	last := first
	for err == nil && time.Since(start) < length {
		if err = testbed.Sleep(ctx, min(scrapeEvery, length-time.Since(start))); err == nil {
			last, err = n.Proxy.Scrape(ctx)
		}
	}
	if err != nil {
		return err
	}
	rate := func(name string) float64 { return (last.Sum(name) - first.Sum(name)) / time.Since(start).Seconds() }
	found.messageRate, found.load = rate("fpchaos_messages_total"), rate("process_cpu_seconds_total")
	found.descriptors, found.series = last.Sum("process_open_fds"), len(last)
	return nil
}

// crash leaves the processes alone for a while, since asking them is work too.
func (found *findings) crash(ctx context.Context, n *testbed.Network) error {
	fault, err := n.AddFault(ctx, inject.Fault{Kind: inject.Crash, Link: n.CEs[0].Name})
	if err = cmp.Or(err, testbed.Sleep(ctx, 2*recoverWithin)); err != nil {
		return err
	}
	var outcome result.Result
	err = testbed.Await(ctx, recoveryPatience, func() error {
		if masters, err := n.Masters(ctx); err != nil || masters[names.CE(2)]+masters[names.CE(3)] != n.FEs {
			return errors.Join(fmt.Errorf("the FEs have these masters: %v", masters), err)
		}
		if fes, err := localhttp.Get[[]observe.FE](ctx, n.Proxy.API, "/api/v1/state"); err != nil || slices.ContainsFunc(fes, func(fe observe.FE) bool { return fe.Failover != nil }) {
			return errors.Join(errors.New("a failover has not ended"), err)
		}
		outcome, err = n.Result(ctx)
		return err
	})
	if err == nil && outcome.Missed > 0 {
		err = fmt.Errorf("the proxy missed %d records", outcome.Missed)
	}
	all := len(outcome.Failovers)
	caused := slices.DeleteFunc(outcome.Failovers, func(f observe.Failover) bool { return f.Fault.ID != fault })
	found.recovery, found.falseFailovers = recoveryOf(caused), all-len(caused)
	return err
}

// recovery is a fleet's failovers from one crash, taken together.
type recovery struct {
	completed int
	// detected counts from the crash, and the others from there.
	detected, announced, restored time.Duration
}

func recoveryOf(failovers []observe.Failover) (r recovery) {
	if len(failovers) == 0 {
		return r
	}
	crashedAt := failovers[0].Start
	r.detected = time.Duration(failovers[0].Detect)
	for _, f := range failovers {
		r.detected = min(r.detected, f.Start.Sub(crashedAt)+time.Duration(f.Detect))
	}
	for _, f := range failovers {
		restored := f.End().Sub(crashedAt) - r.detected
		r.announced, r.restored = max(r.announced, restored-time.Duration(f.Restore)), max(r.restored, restored)
		if f.StuckIn == "" {
			r.completed++
		}
	}
	return r
}

func (found *findings) column() []string {
	return []string{
		fmt.Sprint(found.fes), chart.Number(found.messageRate), fmt.Sprintf("%.0f%%", 100*found.load), fmt.Sprint(found.descriptors), fmt.Sprint(found.series), testbed.MiB(found.peakMemory),
		fmt.Sprint(found.falseFailovers), testbed.Millis(found.detected), testbed.Millis(found.announced), testbed.Millis(found.restored),
	}
}

func (found *findings) targets(rest time.Duration) []testbed.Target {
	fleet := fmt.Sprint(found.fes, " FEs: ")
	return []testbed.Target{
		{Wanted: fleet + "no false failover in " + rest.String(), Got: fmt.Sprint(found.falseFailovers), Held: found.falseFailovers == 0},
		{
			Wanted: fleet + "all restored within 1 s of the first detection", Got: fmt.Sprintf("%d in %s ms", found.completed, testbed.Millis(found.restored)),
			Held: found.completed == found.fes && found.restored <= recoverWithin,
		},
		{Wanted: fleet + "the proxy under 300 MiB", Got: testbed.MiB(found.peakMemory) + " MiB", Held: found.peakMemory < memoryLimit},
	}
}

// simulate shows that the logic holds at a size that no process has the descriptors
// for. Work takes no virtual time, so it says nothing of load.
func (f *Fleet) simulate(ctx context.Context, bed testbed.Testbed) error {
	const crashAt, length = 2 * cehdi, 3 * cehdi
	played, err := bed.Play(ctx, "simulated", fmt.Sprintf(`fes: %d
routes: %d
probe_rate: 0
ha: {mode: hot, cehdi: %s, fehi: %s}
duration: %s
steps: [{at: %s, fault: crash, ce: master}]
expect: {master: ce2, failovers: %[1]d, failover_under: %[3]s, routes_converged: true}
`, f.Simulated, f.Routes, cehdi, fehi, length, crashAt), "--simulate")
	if err = cmp.Or(err, played.Failure()); err != nil {
		return fmt.Errorf("%d simulated FEs: %w", f.Simulated, err)
	}
	r := recoveryOf(played.Failovers)
	bed.Say("\nSIMULATED: %d FEs for %s, with a crash at %s. %d failed over, within %s ms of the first detection in virtual time.\nIts %d messages took %s and %s MiB.",
		f.Simulated, length, crashAt, r.completed, testbed.Millis(r.restored), played.Messages.Seen, played.Took.Round(100*time.Millisecond), testbed.MiB(played.PeakMemory))
	return nil
}
