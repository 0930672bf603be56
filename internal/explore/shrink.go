package explore

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

const (
	// maxShrinkTrials bounds the work on one failure.
	maxShrinkTrials = 3000
	// seedsPerCut is how many seeds are tried before a step is taken to be needed. Any
	// change moves the jitter, so a race may come out the other way.
	seedsPerCut = 10
)

// shrinker makes a scenario smaller for as long as it fails in the same way.
type shrinker struct {
	best   trial
	breach breach
	// isExact is set if a scenario in which nothing happens fails alike, so that the
	// very words must stay the same.
	isExact bool
	// isOwn is set for a user's scenario, whose network and settings are the question.
	isOwn  bool
	trials int
}

func shrink(ctx context.Context, failed trial, b breach, isOwn bool) (trial, breach) {
	s := &shrinker{best: failed, breach: b, isOwn: isOwn}
	if idle, err := try(ctx, failed.Node.Without("steps").Format(), nil); isOwn && err == nil {
		s.isExact = slices.ContainsFunc(idle.breaches, func(other breach) bool { return other.name == b.name })
	}
	for isSmaller := true; isSmaller; {
		isSmaller = s.cutSteps(ctx)
		for !s.isOwn && s.takeFirst(ctx, s.simplerNetworks()) || s.takeFirst(ctx, s.simplerSteps()) || s.takeFirst(ctx, s.simplerEnds()) {
			isSmaller = true
		}
	}
	return s.best, s.breach
}

// accept keeps a candidate that fails in the same way. One that is no scenario does not.
func (s *shrinker) accept(ctx context.Context, candidate *yamlfile.Node) bool {
	if s.trials++; s.trials > maxShrinkTrials {
		return false
	}
	t, err := try(ctx, candidate.Format(), nil)
	i := slices.IndexFunc(t.breaches, func(b breach) bool { return b.kind() == s.breach.kind() && (!s.isExact || b == s.breach) })
	if err != nil || i < 0 {
		return false
	}
	s.best, s.breach = t, t.breaches[i]
	return true
}

func (s *shrinker) takeFirst(ctx context.Context, candidates iter.Seq[*yamlfile.Node]) bool {
	for candidate := range candidates {
		if candidate.Flow() != s.best.Node.Flow() && s.accept(ctx, candidate) {
			return true
		}
	}
	return false
}

func (s *shrinker) steps() []*yamlfile.Node {
	if !s.best.Node.Has("steps") {
		return nil
	}
	return slices.Clone(s.best.Node.At("steps").Items)
}

func (s *shrinker) withSteps(steps []*yamlfile.Node) *yamlfile.Node {
	return s.best.Node.With("steps", &yamlfile.Node{Kind: yamlfile.List, Items: steps})
}

// cutSteps tries to do without each step, and failing that, without each pair.
func (s *shrinker) cutSteps(ctx context.Context) (isSmaller bool) {
	for s.takeFirst(ctx, func(yield func(*yamlfile.Node) bool) {
		for n := range uint64(seedsPerCut) {
			for i := range s.steps() {
				if !yield(s.withSteps(slices.Delete(s.steps(), i, i+1)).With("seed", yamlfile.Text(fmt.Sprint(s.best.Seed+n)))) {
					return
				}
			}
		}
		for i := range s.steps() {
			for j := range i {
				if !yield(s.withSteps(slices.Delete(slices.Delete(s.steps(), i, i+1), j, j+1))) {
					return
				}
			}
		}
	}) {
		isSmaller = true
	}
	return isSmaller
}

// simplerNetworks have fewer elements or routes, or defaults in place of settings.
func (s *shrinker) simplerNetworks() iter.Seq[*yamlfile.Node] {
	root := s.best.Node
	candidates := []*yamlfile.Node{root.Without("profile"), root.Without("fr"), root.Without("network"), root.Without("fes"), root.Without("ha"), root.Without("seed")}
	for _, size := range []struct {
		key   string
		value int
	}{{"fes", s.best.FECount}, {"ces", s.best.CECount}, {"routes", s.best.Routes}} {
		for _, smaller := range []int{1, size.value / 2, size.value - 1} {
			if smaller >= 1 && smaller < size.value && (size.key != "routes" || smaller <= size.value/2) {
				candidates = append(candidates, root.With(size.key, yamlfile.Text(strconv.Itoa(smaller))))
			}
		}
	}
	if ha := root.At("ha"); root.Has("ha") {
		for _, setting := range ha.Items {
			candidates = append(candidates, root.With("ha", ha.Without(setting.Key)))
		}
	}
	return slices.Values(candidates)
}

// simplerSteps have one step with a key less, a time in place of a trigger, or a simpler time.
func (s *shrinker) simplerSteps() iter.Seq[*yamlfile.Node] {
	var candidates []*yamlfile.Node
	for i, step := range s.steps() {
		var simpler []*yamlfile.Node
		for _, item := range step.Items {
			// A fault with no count or rate is shorter to write, and not the user's fault any more.
			if item.Key != "optional" && !s.isOwn {
				simpler = append(simpler, step.Without(item.Key))
			}
			if d, err := time.ParseDuration(item.Text); err == nil && !s.isOwn {
				for _, other := range simplerTimes(d) {
					simpler = append(simpler, step.With(item.Key, yamlfile.Text(other.String())))
				}
			}
		}
		if done := s.best.Result.Scenario.Steps[i]; done.Fired > 0 && done.Error == "" {
			simpler = append(simpler, step.Without("optional"))
		}
		for _, replacement := range simpler {
			candidates = append(candidates, s.withSteps(slices.Replace(s.steps(), i, i+1, replacement)))
		}
	}
	return slices.Values(candidates)
}

// simplerTimes are half as long, or rounder.
func simplerTimes(d time.Duration) (times []time.Duration) {
	if half := (d / 2).Truncate(100 * ms); half > 0 {
		times = append(times, half)
	}
	for _, unit := range []time.Duration{time.Second, 100 * ms, 10 * ms} {
		if d%unit == 0 {
			break
		} else if d > unit {
			times = append(times, d.Truncate(unit))
		}
	}
	return times
}

// simplerEnds expect less, or end sooner. A recovery keeps its healing and its time.
func (s *shrinker) simplerEnds() iter.Seq[*yamlfile.Node] {
	root := s.best.Node
	candidates := []*yamlfile.Node{root.Without("expect"), root.Without("probe_rate")}
	if expect := root.At("expect"); root.Has("expect") {
		for _, item := range expect.Items {
			candidates = append(candidates, root.With("expect", expect.Without(item.Key)))
		}
	}
	if root.Has("heal") && !s.isOwn {
		for _, sooner := range simplerTimes(time.Duration(s.best.Heal)) {
			candidates = append(candidates, root.With("heal", yamlfile.Text(sooner.String())))
		}
	}
	if !s.breach.isOfRecovery() && !s.isExact {
		candidates = append(candidates, root.Without("heal"))
		for _, share := range []time.Duration{2, 3} {
			if shorter := (time.Duration(s.best.Duration) * share / 4).Truncate(100 * ms); shorter > 0 {
				candidates = append(candidates, root.With("duration", yamlfile.Text(shorter.String())))
			}
		}
	}
	return slices.Values(candidates)
}
