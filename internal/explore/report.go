package explore

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/printable"
)

// Format is the version of the JSON of a search and of a sweep.
const Format = 1

// Report is what a search found.
type Report struct {
	Format    int    `json:"format"`
	Simulated bool   `json:"simulated"`
	Passed    bool   `json:"passed"`
	Seed      uint64 `json:"seed"`
	Runs      int    `json:"runs"`
	Failed    int    `json:"failed"`
	// ScenarioPassed counts the seeds with which the user's scenario passed as it is.
	ScenarioPassed int `json:"scenario_passed,omitempty"`
	// SlowRecoveries counts those that took longer than the usual calm.
	SlowRecoveries int            `json:"slow_recoveries"`
	VirtualTime    observe.Millis `json:"virtual_ms"`
	Messages       uint64         `json:"messages"`
	Failovers      uint64         `json:"failovers"`

	// Rules has how often each was put to the test and held.
	Rules       []RuleCount `json:"rules"`
	Transitions []Coverage  `json:"transitions"`
	Failures    []*Failure  `json:"failures"`

	hasScenario bool
}

// RuleCount is a rule of RFC 7121.
type RuleCount struct {
	Rule   string `json:"rule"`
	Held   uint64 `json:"held"`
	Failed uint64 `json:"failed"`
}

// Coverage is how often an arrow of Figure 3 or 4 was taken.
type Coverage struct {
	Figure int    `json:"figure"`
	From   string `json:"from"`
	To     string `json:"to"`
	Cause  string `json:"cause"`
	Taken  uint64 `json:"taken"`

	transition fe.Transition
}

// Failure is one kind, with the smallest scenario that shows it.
type Failure struct {
	// Name is the rule's, the invariant's or the expectation's.
	Name string `json:"name"`
	Text string `json:"text"`
	// IsOwn is set if the user's scenario failed as it is.
	IsOwn bool `json:"of_scenario,omitempty"`
	// Seed is the first of the Runs that failed so.
	Seed       uint64 `json:"seed"`
	Runs       int    `json:"runs"`
	FoundSteps int    `json:"found_steps"`
	Steps      int    `json:"steps"`
	Scenario   string `json:"scenario"`
	// File is for the caller to set.
	File string `json:"file,omitempty"`

	trial  trial
	breach breach
}

func (f *Failure) keep(t trial, b breach) {
	f.trial, f.breach, f.Name, f.Text, f.Steps = t, b, b.name, b.text, 0
	if t.Node.Has("steps") {
		f.Steps = len(t.Node.At("steps").Items)
	}
	f.Scenario = fmt.Sprintf("# Found in simulation. %s: %s\n%s", b.name, printable.Text(b.text), t.Node.Format())
}

func newReport(config Config) *Report {
	r := &Report{Format: Format, Simulated: true, Seed: config.Seed, Failures: []*Failure{}, hasScenario: config.runsBase()}
	for _, rule := range observe.New().Summary().Verdicts {
		r.Rules = append(r.Rules, RuleCount{Rule: rule.Rule})
	}
	for _, t := range fe.Transitions() {
		r.Transitions = append(r.Transitions, Coverage{Figure: t.Figure, From: t.From.String(), To: t.To.String(), Cause: t.Cause, transition: t})
	}
	return r
}

func (r *Report) count(t trial) {
	if t.Scenario == nil {
		return
	}
	r.VirtualTime += t.Result.Scenario.Duration
	r.Messages += t.Messages.Seen
	r.Failovers += uint64(len(t.Failovers))
	for _, rule := range t.Rules {
		i := slices.IndexFunc(r.Rules, func(known RuleCount) bool { return known.Rule == rule.Rule })
		if i < 0 {
			i, r.Rules = len(r.Rules), append(r.Rules, RuleCount{Rule: rule.Rule})
		}
		if rule.Tally != nil {
			r.Rules[i].Held += rule.Held
			r.Rules[i].Failed += rule.Failed
		}
	}
}

// WriteText writes the report for people.
func (r *Report) WriteText(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "SIMULATED: %d runs from seed %d, with %s of virtual time, %d messages and %d failovers.\n\n",
		r.Runs, r.Seed, time.Duration(r.VirtualTime).Round(time.Second), r.Messages, r.Failovers)
	r.writeCoverage(&text)
	var untested []string
	for _, rule := range r.Rules {
		if rule.Held+rule.Failed == 0 {
			untested = append(untested, rule.Rule)
		}
	}
	if fmt.Fprintf(&text, "Rules:    %d of %d were put to the test", len(r.Rules)-len(untested), len(r.Rules)); untested != nil {
		text.WriteString("; not " + strings.Join(untested, ", "))
	}
	if text.WriteString("\n"); r.SlowRecoveries > 0 {
		fmt.Fprintf(&text, "Slow:     %d runs recovered, but only after a longer calm\n", r.SlowRecoveries)
	}
	if r.hasScenario {
		fmt.Fprintf(&text, "Scenario: as it is, it passed with %d of %d seeds\n", r.ScenarioPassed, r.Runs)
	}
	for _, f := range r.Failures {
		fmt.Fprintf(&text, "\nFAILED:   %s: %s\n          in %d runs, first with seed %d; shrunk from %d steps to %d\n          fpchaos run --simulate %s\n",
			f.Name, f.Text, f.Runs, f.Seed, f.FoundSteps, f.Steps, f.File)
	}
	if r.Passed {
		fmt.Fprintf(&text, "PASSED:   all %d runs\n", r.Runs)
	} else {
		fmt.Fprintf(&text, "\n%d of %d runs failed.\n", r.Failed, r.Runs)
	}
	_, err := io.WriteString(w, printable.Lines(text.String()))
	return err
}

// writeCoverage has a row for each arrow of Figure 4, which has all those of Figure 3.
func (r *Report) writeCoverage(text *strings.Builder) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "from\tto\twhen\tFigure 3\tFigure 4")
	taken, states := 0, map[string]bool{}
	for _, c := range r.Transitions {
		if c.Taken > 0 {
			taken++
			states[fmt.Sprint(c.Figure, c.From)], states[fmt.Sprint(c.Figure, c.To)] = true, true
		}
		if c.Figure != 4 {
			continue
		}
		cold := "-"
		if twin := r.Transitions[slices.IndexFunc(r.Transitions, func(o Coverage) bool { return o.From == c.From && o.To == c.To && o.Cause == c.Cause })]; twin.Figure == 3 {
			cold = fmt.Sprint(twin.Taken)
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\n", c.From, c.To, c.Cause, cold, c.Taken)
	}
	_ = table.Flush()
	const stateCount = 2 * 3
	fmt.Fprintf(text, "\nReached:  %d of %d states and %d of %d transitions of RFC 7121's Figures 3 and 4\n", len(states), stateCount, taken, len(r.Transitions))
}
