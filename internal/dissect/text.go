package dissect

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/printable"
)

const (
	timeLayout = "15:04:05.000000"

	// A line shows paths until it has lineWidth characters, and of each value
	// at most valueWidth.
	lineWidth, valueWidth = 90, 120
)

// Line writes a record on one line, or nothing if it is of no note.
func (d Dissector) Line(w io.Writer, r record.Record) error { return d.write(w, r, false) }

// Tree writes a message with all its TLVs, and any other record as [Dissector.Line] does.
func (d Dissector) Tree(w io.Writer, r record.Record) error { return d.write(w, r, true) }

func (d Dissector) write(w io.Writer, r record.Record, asTree bool) error {
	var text string
	if r.Kind == record.Message {
		text = d.describeMessage(r, asTree)
	} else {
		text = describe(r)
	}
	if text == "" {
		return nil
	}
	if !r.Time.IsZero() {
		text = r.Time.UTC().Format(timeLayout) + " " + text
	}
	_, err := io.WriteString(w, text+"\n")
	return err
}

func describe(r record.Record) string {
	fault := printable.Text(fmt.Sprintf("%s (%s)", r.Fault.Describe(decode.ID.String), r.Fault.ID))
	channel := fmt.Sprintf("%s -- %s: ", r.Conn.Channel, printable.Text(r.Conn.Link))
	side := printable.Text(strings.ToUpper(string(r.From)))
	switch r.Kind {
	case record.Open:
		return channel + "connected from " + r.Conn.FE.String()
	case record.Refused:
		return channel + "refused" + fate(r)
	case record.Close:
		return channel + "closed by the " + side + fate(r)
	case record.Abort:
		return channel + "aborted by the " + side + fate(r)
	case record.FaultStart:
		return "== fault starts: " + fault
	case record.FaultEnd:
		return "== fault ends: " + fault
	case record.Continued:
		return "== the recording goes on in its next file"
	case record.Mark:
		return "== " + printable.Text(cmp.Or(r.Fault.Error, r.Fault.Name, "mark"))
	case record.Released:
		return fmt.Sprintf("%sheld message %d from the %s goes on", channel, r.Number, side)
	case record.Gap:
		return fmt.Sprintf("== %d records were missed", r.Missed)
	case record.Probed:
		if r.Probes.Lost > 0 {
			return fmt.Sprintf("== FE %s lost %d probes", r.Probes.FE, r.Probes.Lost)
		}
	}
	return ""
}

func fate(r record.Record) string {
	if text := Fate(r); text != "" {
		return " [" + text + "]"
	}
	return ""
}

// Fate says what faults did to a record, if anything.
func Fate(r record.Record) string {
	var parts []string
	if r.DroppedBy != "" {
		parts = append(parts, "dropped by "+r.DroppedBy)
	} else if r.HeldBy != "" {
		parts = append(parts, fmt.Sprintf("held by %s as %d", r.HeldBy, r.Number))
	}
	for _, effect := range r.Effects {
		switch effect.Action {
		case record.Hold:
		case record.Delay:
			parts = append(parts, fmt.Sprintf("delayed %s by %s", effect.Delay.Round(time.Microsecond), effect.By))
		case record.Flip:
			parts = append(parts, fmt.Sprintf("bits %v flipped by %s", effect.Bits, effect.By))
		default:
			parts = append(parts, fmt.Sprintf("%s by %s", effect.Action, effect.By))
		}
	}
	return printable.Text(strings.Join(parts, ", "))
}

func (d Dissector) describeMessage(r record.Record, asTree bool) string {
	m, err := decode.Parse(r.Data)
	if !hasHeader(r.Data) {
		return fmt.Sprintf("%s %d bytes from the %s%s MALFORMED: %v", r.Conn.Channel, len(r.Data), printable.Text(strings.ToUpper(string(r.From))), fate(r), err)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s > %s %s", r.Conn.Channel, m.Src, m.Dst, m.Type)
	if m.Correlator != 0 {
		fmt.Fprintf(&text, " #%d", m.Correlator)
	}
	text.WriteString(fate(r))
	if !asTree {
		if summary := d.Summarise(m); summary != "" {
			text.WriteString(" " + summary)
		}
	}
	if err != nil {
		fmt.Fprintf(&text, " MALFORMED: %v", err)
	}
	if asTree {
		fmt.Fprintf(&text, "\n  %d bytes, flags %s: %s", len(r.Data), m.Flags, strings.Join(flagNames(m.Flags), ", "))
		writeNodes(&text, place{Dissector: d}.nodes(m.Body), 1)
	}
	return text.String()
}

func flagNames(f decode.Flags) []string {
	names := []string{
		[...]string{"NoACK", "SuccessACK", "FailureACK", "AlwaysACK"}[f.ACK()/decode.SuccessACK],
		fmt.Sprint("priority ", f.Priority()),
	}
	if f.Mode() != 0 {
		names = append(names, [...]string{"all-or-none", "until-failure", "continue-on-failure"}[f.Mode()/decode.ExecuteAllOrNone-1])
	}
	if f&decode.Atomic != 0 {
		names = append(names, phaseName(f))
	}
	return names
}

func phaseName(f decode.Flags) string {
	return [...]string{"SOT", "MOT", "EOT", "ABT"}[f.Phase()/decode.MiddleOfTransaction]
}

// Summarise says in a few words what a message holds.
func (d Dissector) Summarise(m decode.Message) string {
	var parts []string
	if m.Flags&decode.Atomic != 0 {
		parts = append(parts, "("+phaseName(m.Flags)+")")
	}
	if m.Type == decode.Heartbeat && m.Flags.ACK() == decode.AlwaysACK {
		parts = append(parts, "AlwaysACK")
	}
	for _, tlv := range m.Body {
		switch tlv := tlv.(type) {
		case decode.ASResult, decode.ASTReason:
			parts = append(parts, fmt.Sprint(tlv))
		case decode.Redirect:
			parts = append(parts, d.summariseRedirect(tlv))
		case decode.LFBSelect:
		default:
			if parts = append(parts, nameOf(tlv)); nameOf(tlv) != tlv.Type().String() {
				parts = append(parts, place{}.node(tlv).Value)
			}
		}
	}
	return strings.TrimSpace(strings.Join(parts, " ") + " " + d.summarisePaths(m))
}

func (d Dissector) summariseRedirect(redirect decode.Redirect) string {
	summary := fmt.Sprintf("%d-byte packet", len(redirect.Packet()))
	for _, tlv := range redirect {
		metadata, _ := tlv.(decode.Metadata)
		for _, n := range d.metadataNodes(metadata) {
			if len(summary) < lineWidth {
				summary += fmt.Sprintf(" %s=%.*s", cmp.Or(n.Name, fmt.Sprint(*n.ID)), valueWidth, n.text())
			}
		}
	}
	return summary
}

// summarisePaths shows the first paths, and counts the rest.
func (d Dissector) summarisePaths(m decode.Message) string {
	var (
		text         strings.Builder
		op           decode.OpType
		more, failed int
	)
	for leaf := range m.Leaves() {
		if text.Len() > lineWidth {
			more++
			if code, _ := leaf.Result(); code != decode.ESuccess {
				failed++
			}
			continue
		}
		if text.Len() > 0 {
			text.WriteString("; ")
		}
		if leaf.Op != op {
			op = leaf.Op
			text.WriteString(op.String() + " ")
		}
		text.WriteString(d.Leaf(leaf, valueWidth))
	}
	if more > 0 {
		fmt.Fprintf(&text, "; %d more", more)
	}
	if failed > 0 {
		fmt.Fprintf(&text, ", of which %d failed", failed)
	}
	return text.String()
}

// Leaf writes a path and what it ends in, of which it shows width characters.
func (d Dissector) Leaf(leaf decode.Leaf, width int) string {
	text := d.Name(lfb.Ref{Class: leaf.Class, Instance: leaf.Instance, Path: leaf.Path})
	at := place{Dissector: d, class: d.Class(leaf.Class), op: leaf.Op, path: leaf.Path}
	switch selector := leaf.Selector.(type) {
	case decode.TableRange:
		text += fmt.Sprintf("[%d..%d]", selector.First, selector.Last)
	case decode.KeyInfo:
		text += fmt.Sprintf(" by key %d", selector.KeyID)
		if key := at.keyNode(selector).Body; len(key) == 1 {
			text += fmt.Sprintf(" (%.*s)", width, strings.TrimPrefix(key[0].Name+"="+key[0].text(), "="))
		}
		// A leaf does not say where in its path the key was.
		at.class = nil
	}
	if leaf.Data == nil {
		return text
	}
	n := at.node(leaf.Data)
	if n.Code != nil {
		return text + " " + n.Name + quoted(n.Cause)
	}
	value := n.text()
	if short := fmt.Sprintf("%.*s", width, value); short != value {
		value = short + "..."
	}
	if n.Name != "" {
		return text + " " + n.Name + "=" + value
	}
	return text + " = " + value
}

// text falls back on hex.
func (n node) text() string {
	switch {
	case n.Value != "":
		return n.Value
	case n.Hex != nil:
		return "0x" + *n.Hex
	}
	parts := make([]string, len(n.Body))
	for i, inner := range n.Body {
		if parts[i] = inner.text(); inner.ID != nil {
			parts[i] = fmt.Sprint(*inner.ID, ": ", parts[i])
		}
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

func quoted(cause string) string {
	if cause == "" {
		return ""
	}
	return " " + strconv.Quote(cause)
}

func writeNodes(text *strings.Builder, nodes []node, depth int) {
	for _, n := range nodes {
		text.WriteString("\n" + strings.Repeat("  ", depth) + n.Type)
		if n.Name != "" {
			text.WriteString(" " + n.Name + quoted(n.Cause))
		}
		switch {
		case n.Class != nil:
			fmt.Fprintf(text, " (class %d, instance %d)", *n.Class, *n.Instance)
		case n.IDs != nil && *n.Flags != 0:
			fmt.Fprintf(text, " %v flags %#04x", n.IDs, *n.Flags)
		case n.IDs != nil:
			fmt.Fprintf(text, " %v", n.IDs)
		case n.ID != nil:
			fmt.Fprintf(text, " %d", *n.ID)
		case n.First != nil:
			fmt.Fprintf(text, " %d..%d", *n.First, *n.Last)
		}
		if n.Value != "" {
			text.WriteString(" " + n.Value)
			continue
		} else if n.Hex != nil && *n.Hex != "" {
			text.WriteString(" 0x" + *n.Hex)
		}
		writeNodes(text, n.Body, depth+1)
	}
}
