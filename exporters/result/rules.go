package result

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

// timeLayout is that of "fpchaos decode", so that a message is easy to find there.
const timeLayout = "15:04:05.000000"

// WriteRules writes a line for each rule.
func (r Result) WriteRules(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Rule of RFC 7121\tsection\tverdict")
	for _, rule := range r.Rules {
		text := rule.Verdict
		if rule.Verdict == verdict.Fail {
			text = "FAIL"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", rule.Rule, rule.Section, text)
	}
	return table.Flush()
}

func (r Result) writeRules(text *strings.Builder, name func(decode.ID) string) {
	if len(r.Rules) == 0 {
		return
	}
	counts := map[string]int{}
	for _, rule := range r.Rules {
		counts[rule.Verdict]++
	}
	fmt.Fprintf(text, "Rules:    %d pass, %d fail, %d unknown\n", counts[verdict.Pass], counts[verdict.Fail], counts[verdict.Unknown])
	for _, w := range r.Warnings {
		fmt.Fprintf(text, "Warning:  %s (%d in all), %s at %s: %s\n", w.Warning, w.Count, name(w.First.FE), w.First.Time.UTC().Format(timeLayout), w.First.Text)
	}
	for _, rule := range r.Rules {
		rule.writeFailures(text, name)
	}
}

func (r Rule) writeFailures(text *strings.Builder, name func(decode.ID) string) {
	if r.Tally == nil {
		return
	}
	for _, f := range r.Failures {
		fmt.Fprintf(text, "FAILED:   %s (section %s), %s at %s: %s\n", r.Rule, r.Section, name(f.FE), f.Time.UTC().Format(timeLayout), f.Text)
		for _, m := range f.Messages {
			fmt.Fprintf(text, "            %s %s > %s %s, correlator %s\n", m.Time.UTC().Format(timeLayout), m.Src, m.Dst, m.Type, m.Correlator)
		}
	}
	if more := r.Failed - uint64(len(r.Failures)); more > 0 {
		fmt.Fprintf(text, "FAILED:   %s, %d more times\n", r.Rule, more)
	}
}
