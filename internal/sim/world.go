// Package sim runs a scenario's FEs, CEs and faults in virtual time, over a model of
// the network and the proxy. Messages are encoded as on a wire. It reads no clock, and
// all its chance comes from the scenario's seed; docs/simulation.md has the model.
package sim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

const (
	// lookEvery is the time between looks at whether it is time 0.
	lookEvery = 10 * time.Millisecond
	// shortestReport is the least time between records of the probes' fates.
	shortestReport = 100 * time.Millisecond
	// maxAtOnce is how many events may happen at one time before that is taken for a
	// program that spins.
	maxAtOnce = 1 << 22
)

// errStuck is a program that wants its timer again and again, with no time between.
var errStuck = errors.New("virtual time stands still")

// Config says where what happens is told.
type Config struct {
	// Put takes each record, and Flush is called when it is safe to act on them.
	Put   func(record.Record)
	Flush func()
	// Log and Transited may be nil.
	Log       func(e scenario.Element, text string)
	Transited func(fe.Transition)
}

// World is a scenario's network. It is not safe for concurrent use.
type World struct {
	*Clock
	scenario *scenario.Scenario
	config   Config
	random   *rand.Rand

	proxy     *proxy
	fes       []*feNode
	feByID    map[decode.ID]*feNode
	ces       []*ceNode
	processes map[decode.ID]*process
	// placeOf has each CE's place in ces.
	placeOf    map[decode.ID]int
	routes     *ce.Routes
	routesDate time.Time

	zero      time.Time
	isProbing bool
	verdicts  [invariantCount]result.Expectation
	// atOnce counts the events since time last passed.
	atOnce int
}

// Start starts every element of a scenario that is simulated.
func Start(s *scenario.Scenario, clock *Clock, config Config) *World {
	w := &World{
		Clock: clock, scenario: s, config: config, random: rand.New(rand.NewPCG(s.Seed, 0)),
		feByID: map[decode.ID]*feNode{}, processes: map[decode.ID]*process{}, placeOf: map[decode.ID]int{}, zero: clock.Now(), verdicts: invariants,
	}
	if w.proxy = newProxy(w); s.Routes > 0 {
		_ = w.WriteRoutes(s.Routes)
	}
	for i, e := range s.CEs {
		n := &ceNode{sockets: map[uint64]*socket{}, setUpAt: map[decode.ID]time.Time{}, frLinks: map[decode.ID]*link{}}
		n.Direct = ceadmin.Direct{Request: n.request, Profile: s.Profile}
		w.ces, w.placeOf[e.ID], w.proxy.links = append(w.ces, n), i, append(w.proxy.links, &link{e.Name, n})
	}
	for _, l := range s.FrLinks() {
		w.ces[w.placeOf[l.From.ID]].frLinks[l.To.ID] = &link{l.Name, w.ces[w.placeOf[l.To.ID]]}
	}
	for i, n := range w.ces {
		w.runProcess(&n.process, s.CEs[i], n)
	}
	for _, e := range s.FEs {
		n := &feNode{reign: reign{ruledUntil: map[decode.ID]time.Time{}}}
		if w.fes, w.feByID[e.ID] = append(w.fes, n), n; s.IsProbed(e) {
			n.prober = probe.NewDirect(e.ID, s.Targets(e), Epoch)
		}
		w.runProcess(&n.process, e, n)
	}
	return w
}

func (w *World) put(r record.Record) { w.config.Put(r) }

// WriteRoutes gives the CEs that many routes, from when each starts or reloads.
func (w *World) WriteRoutes(count int) (err error) {
	w.routes, w.routesDate = &ce.Routes{}, w.Now()
	for n := 0; n < count && err == nil; n++ {
		err = w.routes.Add(scenario.Route(n))
	}
	return err
}

// Operator returns that of a CE.
func (w *World) Operator(e scenario.Element) (ceadmin.Operator, bool) {
	return w.ces[w.placeOf[e.ID]], true
}

// FEState returns an FE's own word for it.
func (w *World) FEState(_ context.Context, e scenario.Element) (string, error) {
	n := w.feByID[e.ID]
	if !n.isRunning || n.freezes > 0 {
		return "", errors.New(e.Name + " is not running")
	}
	return n.machine.Status().State, nil
}

// Go runs work beside the caller, in turns. wait returns when it has ended.
func (w *World) Go(work func()) (wait func()) {
	t := w.start(work)
	return func() { w.await(func() bool { return t.isDone }) }
}

// await returns once isReady holds, or time stands still. In a task it gives up the
// turn; elsewhere it is what makes things happen.
func (w *World) await(isReady func() bool) {
	if t := w.running; t != nil {
		t.isReady = isReady
		for isAlive := true; isAlive && !isReady(); {
			isAlive = t.suspend(struct{}{})
		}
		return
	}
	for w.config.Flush(); !isReady() && w.atOnce < maxAtOnce; w.config.Flush() {
		if w.resumeTask() {
			continue
		} else if len(w.events) == 0 {
			return
		}
		next := w.pop()
		if w.atOnce++; next.at > w.elapsed {
			w.elapsed, w.atOnce = next.at, 0
		}
		next.happen()
	}
}

func (w *World) sleep(ctx context.Context, d time.Duration) error {
	isOver := false
	w.after(d, func() { isOver = true })
	if w.await(func() bool { return isOver || ctx.Err() != nil }); w.atOnce >= maxAtOnce {
		return errStuck
	}
	return ctx.Err()
}

// AwaitReady returns when every FE is associated, configured and forwarding.
func (w *World) AwaitReady(ctx context.Context) error {
	for _, n := range w.fes {
		for missing := n.unready(); missing != ""; missing = n.unready() {
			if patience := time.Duration(w.scenario.Startup); w.elapsed >= patience {
				return fmt.Errorf("not ready after %s: %s %s", patience, n.Name, missing)
			} else if err := w.sleep(ctx, lookEvery); err != nil {
				return err
			}
		}
	}
	w.zero = w.Now()
	return nil
}

func (n *feNode) unready() string {
	status := n.machine.Status()
	switch {
	case status.Master == 0:
		return "has no master"
	case n.scenario.HA.IsHot() && slices.ContainsFunc(status.CEs, func(row fe.CEState) bool { return row.Status != fe.Associated && row.Status != fe.IsMaster }):
		return "is not associated with every CE, as it should be in hot standby"
	}
	for _, member := range n.scenario.Members(status.Master) {
		master := n.ces[n.placeOf[member.ID]].machine
		if known := master.FE(n.ID); known.Synced && (!n.scenario.Fr || n.scenario.IsMirrored(known, master.Cluster())) {
			return ""
		}
	}
	return "has not been configured, or not mirrored to every CE of a cluster"
}

// Play probes every FE that it can until end, and returns a verdict on each invariant.
func (w *World) Play(ctx context.Context, end time.Time) []result.Expectation {
	defer w.startProbes()()
	if errors.Is(w.sleep(ctx, end.Sub(w.Now())), errStuck) {
		return []result.Expectation{{Name: "progress", Wanted: "time to pass", Got: fmt.Sprint(errStuck, " at ", w.Now().Sub(w.zero))}}
	}
	if w.scenario.Profile.Traits().Backups == profile.Obeyed {
		return nil // It promises neither.
	}
	return slices.Clone(w.verdicts[:])
}

func (w *World) startProbes() (stop func()) {
	report := func() {
		for _, n := range w.fes {
			if n.prober == nil {
				continue
			}
			for _, run := range n.prober.Report() {
				w.put(record.Record{Time: w.Now(), Kind: record.Probed, Probes: run})
			}
		}
	}
	var again func()
	again = func() {
		if w.isProbing {
			report()
			w.after(max(shortestReport, time.Duration(w.scenario.HA.CEHDI)/10), again)
		}
	}
	w.isProbing = true
	for _, n := range w.fes {
		if n.prober != nil {
			w.after(0, n.probe)
		}
	}
	again()
	return func() {
		report()
		w.isProbing = false
	}
}

// Stop ends the tasks that still wait.
func (w *World) Stop() {
	for _, t := range w.tasks {
		w.running = t
		t.stop()
	}
	w.tasks, w.running = nil, nil
}
