package explore

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode/verdict"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/runner"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// longestRecovery is beyond a CE's wait for an answer and its longest pause after a failure.
const longestRecovery = 90 * time.Second

// breach is one way in which a run failed.
type breach struct {
	// name is a rule's or an expectation's.
	name, text string
	isRule     bool
}

var figures = regexp.MustCompile(`\b(0x[0-9a-f]+|[cf]e\d+|\d[\d.hm]*[nµm]?s?)\b| for fe\d+.*`)

// kind is the same for breaches that differ only in their elements and figures.
func (b breach) kind() string { return b.name + ": " + figures.ReplaceAllString(b.text, "") }

func (b breach) isOfRecovery() bool { return b.name == "recovered" || b.name == "routes_converged" }

// trial is a scenario that has been simulated.
type trial struct {
	*scenario.Scenario
	result.Result
	breaches []breach
}

func try(ctx context.Context, text string, transited func(fe.Transition)) (t trial, err error) {
	if t.Scenario, err = scenario.Read("explored", strings.NewReader(text)); err == nil {
		err = t.Simulate()
	}
	if err == nil {
		t.Result, err = runner.Simulate(ctx, t.Scenario, transited)
	}
	if err != nil || ctx.Err() != nil {
		return t, firstError(ctx, err)
	}
	for _, rule := range t.Rules {
		if rule.Verdict == verdict.Fail {
			t.breaches = append(t.breaches, breach{rule.Rule, rule.Failures[0].Text, true})
		}
	}
	for _, e := range t.Expectations {
		if !e.Held {
			t.breaches = append(t.breaches, breach{name: e.Name, text: "wanted " + e.Wanted + ", got " + e.Got})
		}
	}
	return t, nil
}

func firstError(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// tryPatiently gives a generated scenario that has not recovered all the time that a
// recovery may take. Most need far less, and are quicker to simulate so.
func tryPatiently(ctx context.Context, text string, transited func(fe.Transition)) (t trial, wasSlow bool, err error) {
	t, err = try(ctx, text, transited)
	if err != nil || !slices.ContainsFunc(t.breaches, breach.isOfRecovery) {
		return t, false, err
	}
	duration := time.Duration(t.Duration) + max(longestRecovery, 10*time.Duration(t.HA.CEHDI))
	t, err = try(ctx, t.Node.With("duration", yamlfile.Text(duration.String())).Format(), nil)
	return t, len(t.breaches) == 0, err
}

func optional(step *yamlfile.Node) *yamlfile.Node {
	return step.With("optional", yamlfile.Text("true"))
}
