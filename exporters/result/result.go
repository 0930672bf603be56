// Package result is the outcome of a run: result.json, and the same for people.
package result

import (
	"encoding/json"
	"io"
	"slices"

	"github.com/fpchaos/fpchaos/decode/observe"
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
}

// Expectation is something that the run was to show.
type Expectation struct {
	Name   string `json:"name"`
	Wanted string `json:"wanted"`
	Got    string `json:"got"`
	Held   bool   `json:"held"`
}

// Rule is the verdict on one rule: "pass", "fail" or "unknown".
type Rule struct {
	Rule    string `json:"rule"`
	Section string `json:"section"`
	Verdict string `json:"verdict"`
}

// New judges a run.
func New(summary observe.Summary, expectations ...Expectation) Result {
	return Result{
		Format: Format, Summary: summary, Expectations: append([]Expectation{}, expectations...), Rules: []Rule{},
		Passed: !slices.ContainsFunc(expectations, func(e Expectation) bool { return !e.Held }),
	}
}

// WriteJSON writes result.json.
func (r Result) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}
