package testbed

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/chart"
)

// Target is a promise, and what was measured.
type Target struct {
	Wanted, Got string
	Held        bool
}

// Say prints a line.
func (b Testbed) Say(format string, args ...any) { _, _ = fmt.Fprintf(b.Out, format+"\n", args...) }

// PrintTable prints Markdown that also reads well as it is. The first row is the heading.
func (b Testbed) PrintTable(rows [][]string) {
	table := tabwriter.NewWriter(b.Out, 0, 0, 1, ' ', 0)
	_, _ = fmt.Fprintln(table)
	for i, row := range rows {
		_, _ = fmt.Fprintf(table, "| %s\t|\n", strings.Join(row, "\t| "))
		if i == 0 {
			_, _ = fmt.Fprintln(table, strings.Repeat("|---\t", len(row))+"|")
		}
	}
	_ = table.Flush()
}

func (b Testbed) printTargets(targets []Target) {
	rows := [][]string{{"Target", "Measured", "Verdict"}}
	for _, t := range targets {
		rows = append(rows, []string{t.Wanted, t.Got, map[bool]string{true: "held", false: "MISSED"}[t.Held]})
	}
	if len(targets) > 0 {
		b.PrintTable(rows)
	}
}

// InMillis converts to milliseconds.
func InMillis[D time.Duration | observe.Millis](d D) float64 {
	return time.Duration(d).Seconds() * 1000
}

// Millis writes milliseconds, to three digits.
func Millis[D time.Duration | observe.Millis](d D) string { return chart.Number(InMillis(d)) }

// MiB writes a number of bytes, to three digits.
func MiB(bytes float64) string { return chart.Number(bytes / (1 << 20)) }
