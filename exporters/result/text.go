package result

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/printable"
)

const failoverHeading = "FE\tfrom\tto\tcause\tdetect\tbackup\tassociate\trestore\ttotal\t"

// WriteText writes the result for people, calling each FE and CE what name does.
func (r Result) WriteText(w io.Writer, name func(decode.ID) string) error {
	var text strings.Builder
	if r.Simulated {
		text.WriteString("SIMULATED: all times are virtual, and leave out the time that computing takes.\n")
	}
	switch {
	case r.Repeat != nil:
		r.Repeat.write(&text)
	case r.Replay != nil:
		r.writeSideBySide(&text, name)
	default:
		r.writeFailovers(&text, name)
	}
	text.WriteString("\n")
	if p := r.Probes; p.Sent > 0 {
		fmt.Fprintf(&text, "Probes:   %d sent, %d lost, longest gap %s ms\n", p.Sent, p.Lost, milliseconds(time.Duration(p.LongestGap)))
	}
	fmt.Fprintf(&text, "Messages: %d seen, %d dropped by faults, %d malformed\n", r.Messages.Seen, r.Messages.Dropped, r.Messages.Malformed)
	if r.Missed > 0 {
		fmt.Fprintf(&text, "Warning:  %d records were missed, so these figures may be incomplete\n", r.Missed)
	}
	for _, line := range r.Assumptions() {
		fmt.Fprintf(&text, "Hosts:    %s\n", line)
	}
	r.writeRules(&text, name)
	for _, e := range r.Expectations {
		if !e.Held {
			fmt.Fprintf(&text, "FAILED:   %s: %s\n", e.Name, e.describe())
		}
	}
	if r.Passed && len(r.Expectations) == 1 {
		fmt.Fprintf(&text, "PASSED:   %s: %s\n", r.Expectations[0].Name, r.Expectations[0].Got)
	} else if r.Passed && len(r.Expectations) > 0 {
		fmt.Fprintf(&text, "PASSED:   all %d expectations held\n", len(r.Expectations))
	}
	// A recording may be anyone's.
	_, err := io.WriteString(w, printable.Lines(text.String()))
	return err
}

func (r Result) writeFailovers(text *strings.Builder, name func(decode.ID) string) {
	if len(r.Failovers) == 0 {
		text.WriteString("No failover.\n")
		return
	}
	text.WriteString("Failovers, with the phases of RFC 7121 section 1.1 in milliseconds:\n")
	if r.FailoversOmitted > 0 {
		fmt.Fprintf(text, "  (the first %d are left out)\n", r.FailoversOmitted)
	}
	rows := []string{failoverHeading}
	for _, f := range r.Failovers {
		rows = append(rows, failoverRow(f, name))
	}
	writeTable(text, rows)
}

func (r Result) writeSideBySide(text *strings.Builder, name func(decode.ID) string) {
	text.WriteString("Failovers as recorded and as replayed, in milliseconds:\n")
	rows := []string{"\t" + failoverHeading}
	// Each FE's are paired in order.
	replayed := slices.Clone(r.Failovers)
	for _, recorded := range r.Replay.Failovers {
		rows = append(rows, "recorded\t"+failoverRow(recorded, name))
		if i := slices.IndexFunc(replayed, func(f observe.Failover) bool { return f.FE == recorded.FE }); i >= 0 {
			rows, replayed = append(rows, "replayed\t"+failoverRow(replayed[i], name)), slices.Delete(replayed, i, i+1)
		}
	}
	for _, extra := range replayed {
		rows = append(rows, "replayed\t"+failoverRow(extra, name))
	}
	writeTable(text, rows)
}

func (r Repeat) write(text *strings.Builder) {
	fmt.Fprintf(text, "%d of %d runs passed.", r.Passed, r.Runs)
	if len(r.FailedSeeds) > 0 {
		fmt.Fprintf(text, " The seeds of the others: %s.", strings.Trim(fmt.Sprint(r.FailedSeeds), "[]"))
	}
	rows := []string{"\n\n\tsamples\tp50\tp99\tmax\t"}
	names := []string{"detect", "backup", "associate", "restore", "total", "longest gap"}
	for i, s := range []Spread[observe.Millis]{r.Detect, r.Backup, r.Associate, r.Restore, r.Total, r.LongestGap} {
		if s.Samples > 0 {
			rows = append(rows, fmt.Sprintf("%s, ms\t%d\t%s\t%s\t%s\t", names[i], s.Samples,
				milliseconds(time.Duration(s.P50)), milliseconds(time.Duration(s.P99)), milliseconds(time.Duration(s.Max))))
		}
	}
	if s := r.ProbesLost; s.Samples > 0 {
		rows = append(rows, fmt.Sprintf("probes lost\t%d\t%d\t%d\t%d\t", s.Samples, s.P50, s.P99, s.Max))
	}
	writeTable(text, rows)
}

func writeTable(text *strings.Builder, rows []string) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, _ = io.WriteString(table, strings.Join(rows, "\n")+"\n")
	_ = table.Flush()
}

func failoverRow(f observe.Failover, name func(decode.ID) string) string {
	to, remark := "none", ""
	if f.To != 0 {
		to = name(f.To)
	}
	if f.StuckIn != "" {
		remark = "  stuck in " + string(f.StuckIn)
	}
	var phases string
	for _, span := range f.Spans() {
		if f.Partial && span.Phase == observe.Detect {
			phases, remark = "-\t", remark+"  detected elsewhere"
			continue
		}
		phases += milliseconds(span.End.Sub(span.Start)) + "\t"
	}
	phases += strings.Repeat("-\t", 4-len(f.Spans()))
	return strings.Join([]string{name(f.FE), name(f.From), to, f.Cause, phases + milliseconds(time.Duration(f.Total)), remark}, "\t")
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()*1000) }
