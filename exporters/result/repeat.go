package result

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

// Repeat is the spread over several runs of a scenario.
type Repeat struct {
	Runs   int `json:"runs"`
	Passed int `json:"passed"`
	// FailedSeeds has the seed of each run that failed.
	FailedSeeds []uint64 `json:"failed_seeds"`

	// These are over all failovers that were completed.
	Detect    Spread[observe.Millis] `json:"detect_ms"`
	Backup    Spread[observe.Millis] `json:"backup_ms"`
	Associate Spread[observe.Millis] `json:"associate_ms"`
	Restore   Spread[observe.Millis] `json:"restore_ms"`
	Total     Spread[observe.Millis] `json:"total_ms"`
	// These are over the runs that had probes.
	LongestGap Spread[observe.Millis] `json:"longest_gap_ms"`
	ProbesLost Spread[uint64]         `json:"probes_lost"`
}

// Spread has percentiles by nearest rank, so with fewer than 100 samples P99 is Max.
type Spread[T observe.Millis | uint64] struct {
	Samples int `json:"samples"`
	P50     T   `json:"p50"`
	P99     T   `json:"p99"`
	Max     T   `json:"max"`
}

func spreadOf[S any, T observe.Millis | uint64](samples []S, measure func(S) T) Spread[T] {
	if len(samples) == 0 {
		return Spread[T]{}
	}
	values := make([]T, len(samples))
	for i, sample := range samples {
		values[i] = measure(sample)
	}
	slices.Sort(values)
	rank := func(percent int) T { return values[(percent*len(values)+99)/100-1] }
	return Spread[T]{len(values), rank(50), rank(99), rank(100)}
}

// Combine sums up one or more runs of a scenario. It has the failovers and the
// totals of all, the masters of the last, and the scenario of the first. An
// expectation holds if it did in every run.
func Combine(runs []Result) Result {
	sum, repeat := New(observe.Summary{Failovers: []observe.Failover{}}), &Repeat{Runs: len(runs), FailedSeeds: []uint64{}}
	var probed []observe.ProbeTotals
	for i, run := range runs {
		sum.add(run.Summary)
		sum.addRules(run)
		sum.addExpectations(run.Expectations, i+1)
		if run.Probes.Sent > 0 {
			probed = append(probed, run.Probes)
		}
		if run.Passed {
			repeat.Passed++
		} else if run.Scenario != nil {
			repeat.FailedSeeds = append(repeat.FailedSeeds, run.Scenario.Seed)
		}
	}
	completed := slices.DeleteFunc(slices.Clone(sum.Failovers), func(f observe.Failover) bool { return f.StuckIn != "" })
	repeat.Detect = spreadOf(completed, func(f observe.Failover) observe.Millis { return f.Detect })
	repeat.Backup = spreadOf(completed, func(f observe.Failover) observe.Millis { return f.Backup })
	repeat.Associate = spreadOf(completed, func(f observe.Failover) observe.Millis { return f.Associate })
	repeat.Restore = spreadOf(completed, func(f observe.Failover) observe.Millis { return f.Restore })
	repeat.Total = spreadOf(completed, func(f observe.Failover) observe.Millis { return f.Total })
	repeat.LongestGap = spreadOf(probed, func(p observe.ProbeTotals) observe.Millis { return p.LongestGap })
	repeat.ProbesLost = spreadOf(probed, func(p observe.ProbeTotals) uint64 { return p.Lost })
	sum.Passed, sum.Scenario, sum.Repeat = repeat.Passed == len(runs), runs[0].Scenario, repeat
	return sum
}

func (r *Result) add(run observe.Summary) {
	r.Failovers, r.Masters = append(r.Failovers, run.Failovers...), run.Masters
	r.Simulated = r.Simulated || run.Simulated
	r.Probes.Sent += run.Probes.Sent
	r.Probes.Lost += run.Probes.Lost
	r.Probes.LongestGap = max(r.Probes.LongestGap, run.Probes.LongestGap)
	r.Messages.Seen += run.Messages.Seen
	r.Messages.Dropped += run.Messages.Dropped
	r.Messages.Malformed += run.Messages.Malformed
	r.Missed += run.Missed
	r.FailoversOmitted += run.FailoversOmitted
}

// addExpectations keeps the first failure of each.
func (r *Result) addExpectations(expectations []Expectation, run int) {
	for _, e := range expectations {
		e.Got += fmt.Sprint(" in run ", run)
		if i := slices.IndexFunc(r.Expectations, func(known Expectation) bool { return known.Name == e.Name }); i < 0 {
			r.Expectations = append(r.Expectations, e)
		} else if r.Expectations[i].Held && !e.Held {
			r.Expectations[i] = e
		}
	}
}

func (r *Result) addRules(run Result) {
	for _, rule := range run.Rules {
		i := slices.IndexFunc(r.Rules, func(known Rule) bool { return known.Rule == rule.Rule })
		if i < 0 {
			i, r.Rules = len(r.Rules), append(r.Rules, Rule{Rule: rule.Rule, Section: rule.Section, Verdict: verdict.Unknown})
		}
		if sum := &r.Rules[i]; rule.Tally != nil {
			if sum.Tally = cmp.Or(sum.Tally, &verdict.Tally{}); sum.Verdict != verdict.Fail {
				sum.Verdict = rule.Verdict
			}
			sum.Held, sum.Failed, sum.Failures = sum.Held+rule.Held, sum.Failed+rule.Failed, append(sum.Failures, rule.Failures...)
			sum.Failures = sum.Failures[:min(len(sum.Failures), verdict.MaxFindings)]
		}
	}
	for _, warning := range run.Warnings {
		if i := slices.IndexFunc(r.Warnings, func(known verdict.Warning) bool { return known.Warning == warning.Warning }); i >= 0 {
			r.Warnings[i].Count += warning.Count
		} else {
			r.Warnings = append(r.Warnings, warning)
		}
	}
}
