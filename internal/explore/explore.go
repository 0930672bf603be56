// Package explore searches in simulation for fault schedules that break high availability,
// shrinks those that do, and sweeps timers. All that it finds follows from the seed.
package explore

import (
	"context"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

const (
	// MaxRuns is the most that one search takes.
	MaxRuns = 100_000_000
	// maxFailures is how many kinds of failure are kept and shrunk. The rest are counted.
	maxFailures = 20
)

// Config says what to search.
type Config struct {
	// Base, if set, gives the network, and is itself run with each seed.
	Base *scenario.Scenario
	// Profile, if set, is that of every network when there is no Base.
	Profile profile.Profile
	// AsIs adds no random schedules to that.
	AsIs bool
	// The seeds are Runs in a row, from Seed on.
	Seed uint64
	Runs int
	// Progress, if set, is told what is being done, and how far that has come.
	Progress func(doing string, done, total int)
}

func (c Config) tell(doing string, done, total int) {
	if c.Progress != nil {
		c.Progress(doing, done, total)
	}
}

// runsBase is false for a scenario that only describes a network.
func (c Config) runsBase() bool {
	return c.Base != nil && (c.AsIs || len(c.Base.Steps) > 0 || c.Base.Expect.Node != nil)
}

// outcome is that of one seed.
type outcome struct {
	own, random trial
	wasSlow     bool
	taken       map[fe.Transition]uint64
}

// Search returns what it has found even if ctx ends it early, but then shrinks nothing.
func Search(ctx context.Context, config Config) (*Report, error) {
	report := newReport(config)
	err := inParallel(ctx, config.Runs, func(i int) (outcome, error) { return config.run(ctx, config.Seed+uint64(i)) }, func(i int, o outcome) {
		report.add(config.Seed+uint64(i), o)
		config.tell(fmt.Sprintf("schedules, %d failed", report.Failed), i+1, config.Runs)
	})
	if err == nil {
		err = inParallel(ctx, len(report.Failures), func(i int) (*Failure, error) {
			f := report.Failures[i]
			f.keep(shrink(ctx, f.trial, f.breach, f.IsOwn))
			return f, nil
		}, func(i int, _ *Failure) { config.tell("failures shrunk", i+1, len(report.Failures)) })
	}
	report.Passed = report.Failed == 0 && err == nil
	return report, err
}

func (c Config) run(ctx context.Context, seed uint64) (o outcome, err error) {
	o.taken = map[fe.Transition]uint64{}
	transited := func(t fe.Transition) { o.taken[t]++ }
	if c.runsBase() {
		own := c.Base.Node.With("seed", yamlfile.Text(fmt.Sprint(seed))).With("duration", yamlfile.Text(durationOf(c.Base)))
		o.own, err = try(ctx, own.Format(), transited)
	}
	if err == nil && !c.AsIs {
		o.random, o.wasSlow, err = tryPatiently(ctx, generate(c, seed), transited)
	}
	if err != nil && ctx.Err() == nil {
		err = fmt.Errorf("seed %d: %w", seed, err)
	}
	return o, err
}

func durationOf(s *scenario.Scenario) string {
	text, _ := s.Duration.MarshalText()
	return string(text)
}

func (r *Report) add(seed uint64, o outcome) {
	if r.Runs++; o.wasSlow {
		r.SlowRecoveries++
	}
	if len(o.own.breaches)+len(o.random.breaches) > 0 {
		r.Failed++
	}
	if o.own.Scenario != nil && len(o.own.breaches) == 0 {
		r.ScenarioPassed++
	}
	for i, t := range []trial{o.own, o.random} {
		r.count(t)
		for _, b := range t.breaches {
			known := slices.IndexFunc(r.Failures, func(f *Failure) bool { return f.IsOwn == (i == 0) && f.breach.kind() == b.kind() })
			if known >= 0 {
				r.Failures[known].Runs++
			} else if len(r.Failures) < maxFailures {
				f := &Failure{Seed: seed, Runs: 1, IsOwn: i == 0}
				f.keep(t, b)
				f.FoundSteps, r.Failures = f.Steps, append(r.Failures, f)
			}
		}
	}
	for i := range r.Transitions {
		r.Transitions[i].Taken += o.taken[r.Transitions[i].transition]
	}
}
