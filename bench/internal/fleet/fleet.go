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

	"github.com/fpchaos/fpchaos/bench/internal/rig"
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
	// recoverWithin is the target.
	recoverWithin = time.Second
)

type fleet struct {
	sizes             []int
	simulated, routes int
	rest              time.Duration
	transport         string
}

// Suite measures each real fleet in turn, and then simulates one.
func Suite() *cobra.Command {
	var f fleet
	suite := rig.Suite("fleet", "Many FEs and three CEs through one proxy, at rest and after a crash", f.measure)
	suite.Flags().IntSliceVar(&f.sizes, "fes", []int{100, 1000}, "the sizes of the fleets, or 0 for none; on tcp, the proxy needs 18 descriptors for each FE")
	suite.Flags().IntVar(&f.simulated, "simulated", 10_000, "also simulate `N` FEs, or 0 for none")
	rig.Count(suite, &f.routes, "routes", 100, "the routes of each FE")
	suite.Flags().DurationVar(&f.rest, "rest", 10*time.Minute, "how long to watch for false failovers")
	suite.Flags().StringVar(&f.transport, "transport", "tcp", "sctp, sctp+udp or tcp")
	return suite
}

func (f *fleet) measure(ctx context.Context, r *rig.Rig) error {
	for _, count := range slices.DeleteFunc(f.sizes, func(count int) bool { return count == 0 }) {
		r.Say(fmt.Sprintf("%d FEs on %s, with %d routes each, rest for %s.\n", count, f.transport, f.routes, f.rest))
		found, err := f.watch(ctx, r, count)
		if err != nil {
			return fmt.Errorf("%d FEs: %w", count, err)
		}
		found.report(r)
	}
	if f.simulated == 0 {
		return nil
	}
	return f.simulate(ctx, r)
}

// findings are of one real fleet.
type findings struct {
	fes                                int
	messageRate, load, descriptors     float64
	series, falseFailovers, peakMemory int
	recovery
}

func (f *fleet) watch(ctx context.Context, r *rig.Rig, count int) (findings, error) {
	found := findings{fes: count}
	n, err := testbed.Deploy(ctx, r, testbed.Plan{FEs: count, Routes: f.routes, CEHDI: cehdi, FEHI: fehi, FESide: f.transport, CESide: f.transport, Kills: true})
	if err != nil {
		return found, err
	}
	defer n.Stop()
	if err := found.rest(ctx, n, f.rest); err != nil {
		return found, err
	}
	if err := found.crash(ctx, n); err != nil {
		return found, err
	}
	// Each FE's failover has added series.
	if _, err := n.Proxy.Scrape(ctx); err != nil {
		return found, err
	}
	found.peakMemory, err = rig.PeakResident(n.Proxy.System())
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
	rate := func(name string) float64 { return (last.Sums[name] - first.Sums[name]) / time.Since(start).Seconds() }
	found.messageRate, found.load = rate("fpchaos_messages_total"), rate("process_cpu_seconds_total")
	found.descriptors, found.series = last.Sums["process_open_fds"], last.Series
	return nil
}

// crash leaves the processes alone for a while, since asking them is work too.
func (found *findings) crash(ctx context.Context, n *testbed.Network) error {
	fault, err := n.AddFault(ctx, inject.Fault{Kind: inject.Crash, Link: n.CEs[0].Name})
	if err = cmp.Or(err, testbed.Sleep(ctx, 2*recoverWithin)); err != nil {
		return err
	}
	var outcome result.Result
	err = n.Await(ctx, func() error {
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
	// slowest is the longest that an FE took from its own detection.
	slowest time.Duration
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
		if r.slowest = max(r.slowest, time.Duration(f.Total-f.Detect)); f.StuckIn == "" {
			r.completed++
		}
	}
	return r
}

func (found *findings) report(r *rig.Rig) {
	r.Table([]string{
		"messages a second at rest\t" + chart.Number(found.messageRate),
		fmt.Sprintf("the proxy's share of a core at rest\t%.0f%%", 100*found.load),
		fmt.Sprint("its descriptors\t", found.descriptors),
		fmt.Sprint("its metric series\t", found.series),
		"from the crash to the first detection, ms\t" + testbed.Millis(found.detected),
		"from there to the last PrimaryCEChanged, ms\t" + testbed.Millis(found.announced),
		"from there to the last FE restored, ms\t" + testbed.Millis(found.restored),
	})
	r.AtMost("false failovers", float64(found.falseFailovers), 0)
	r.AtMost("FEs that did not fail over", float64(found.fes-found.completed), 0)
	r.AtMost("the slowest FE, from its detection until it is restored, s", found.slowest.Seconds(), recoverWithin.Seconds())
	r.AtMost("the proxy's peak memory, MiB", float64(found.peakMemory)/testbed.MiB, 300)
	r.Say("")
}

// simulate shows that the logic holds at a size that no process has the descriptors
// for. Work takes no virtual time, so it says nothing of load.
func (f *fleet) simulate(ctx context.Context, r *rig.Rig) error {
	const crashAt, length = 2 * cehdi, 3 * cehdi
	played, err := testbed.Play(ctx, r, fmt.Sprintf(`fes: %d
routes: %d
probe_rate: 0
ha: {mode: hot, cehdi: %s, fehi: %s}
duration: %s
steps: [{at: %s, fault: crash, ce: master}]
expect: {master: ce2, failovers: %[1]d, failover_under: %[3]s, routes_converged: true}
`, f.simulated, f.routes, cehdi, fehi, length, crashAt), "--simulate")
	if err = cmp.Or(err, played.Failure()); err != nil {
		return fmt.Errorf("%d simulated FEs: %w", f.simulated, err)
	}
	all := recoveryOf(played.Failovers)
	r.Say(fmt.Sprintf("SIMULATED: %d FEs for %s, with a crash at %s. %d failed over, within %s ms of the first detection in virtual time.",
		f.simulated, length, crashAt, all.completed, testbed.Millis(all.restored)))
	r.Say(fmt.Sprintf("Its %d messages took %s and %d MiB.", played.Messages.Seen, played.Took.Round(100*time.Millisecond), played.PeakMemory/testbed.MiB))
	return nil
}
