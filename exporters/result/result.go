// Package result is the outcome of a run: result.json, and the same for people.
package result

import (
	"encoding/json"
	"io"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

// Format is the version of result.json. Fields are added without a change of it.
const Format = 1

// Result is what a run found.
type Result struct {
	Format int `json:"format"`
	// Passed is set if every expectation held and no rule failed.
	Passed bool `json:"passed"`
	observe.Summary
	Expectations []Expectation `json:"expectations"`
	// Rules has a verdict for each rule of RFC 7121 that was checked.
	Rules []Rule `json:"rules"`
	// Scenario is set if one was run, and Repeat if it was run several times.
	Scenario *Scenario `json:"scenario,omitempty"`
	Repeat   *Repeat   `json:"repeat,omitempty"`
	Replay   *Replay   `json:"replay,omitempty"`
}

// Scenario says what was run.
type Scenario struct {
	Name      string `json:"name"`
	Seed      uint64 `json:"seed"`
	Transport string `json:"transport"`
	// Start is its time 0.
	Start    time.Time      `json:"start"`
	Duration observe.Millis `json:"duration_ms"`
	Steps    []Step         `json:"steps"`
}

// Step is what became of a scenario's step.
type Step struct {
	Line int    `json:"line"`
	Text string `json:"text"`
	// Fired is how often it started, and Hits how many messages and channels it
	// did something to.
	Fired int    `json:"fired"`
	Hits  uint64 `json:"hits"`
	Error string `json:"error,omitempty"`
}

// Expectation is something that the run was to show.
type Expectation struct {
	Name   string `json:"name"`
	Wanted string `json:"wanted"`
	Got    string `json:"got"`
	Held   bool   `json:"held"`
}

func (e Expectation) describe() string { return "wanted " + e.Wanted + ", got " + e.Got }

// Rule is the verdict on one rule: "pass", "fail" or "unknown".
type Rule struct {
	Rule    string `json:"rule"`
	Section string `json:"section"`
	Verdict string `json:"verdict"`
	// Tally is nil if the verdict is unknown.
	*verdict.Tally
}

// Replay compares a run with the recorded one that it repeats.
type Replay struct {
	// Failovers are the recorded ones.
	Failovers []observe.Failover `json:"recorded_failovers"`
}

// New judges a run.
func New(summary observe.Summary, expectations ...Expectation) Result {
	r := Result{
		Format: Format, Summary: summary, Expectations: append([]Expectation{}, expectations...), Rules: []Rule{},
		Passed: !slices.ContainsFunc(expectations, func(e Expectation) bool { return !e.Held }),
	}
	for _, judged := range summary.Verdicts {
		rule := Rule{Rule: judged.Rule, Section: judged.Section, Verdict: judged.Verdict}
		if judged.Verdict != verdict.Unknown {
			rule.Tally = &judged.Tally
		}
		r.Rules, r.Passed = append(r.Rules, rule), r.Passed && judged.Verdict != verdict.Fail
	}
	return r
}

// WriteJSON writes result.json.
func (r Result) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}
