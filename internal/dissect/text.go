package dissect

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/printable"
)

const (
	// A line shows paths until it has lineWidth characters, and of each value
	// at most valueWidth.
	lineWidth, valueWidth = 90, 120
)

// Line writes a record on one line, or nothing if it is of no note.
func (d Dissector) Line(w io.Writer, r record.Record) error { return d.write(w, &r, false) }

// Tree writes a message with all its TLVs, and any other record as [Dissector.Line] does.
func (d Dissector) Tree(w io.Writer, r record.Record) error { return d.write(w, &r, true) }

func (d Dissector) write(w io.Writer, r *record.Record, asTree bool) error {
	var b []byte
	if buffered, ok := w.(interface{ AvailableBuffer() []byte }); ok {
		b = buffered.AvailableBuffer()
	}
	if !r.Time.IsZero() {
		b = append(appendClock(b, r.Time), ' ')
	}
	if r.Kind == record.Message {
		b = d.appendMessage(b, r, asTree)
	} else if text := describe(*r); text != "" {
		b = append(b, text...)
	} else {
		return nil
	}
	_, err := w.Write(append(b, '\n'))
	return err
}

// appendClock writes 15:04:05.000000 in UTC, several times as fast as a layout does.
func appendClock(b []byte, t time.Time) []byte {
	hour, minute, second := t.UTC().Clock()
	micro := t.Nanosecond() / 1000
	two := func(n int) { b = append(b, byte('0'+n/10), byte('0'+n%10)) }
	for i, n := range [...]int{hour, minute, second} {
		two(n)
		b = append(b, "::."[i])
	}
	two(micro / 10000)
	two(micro / 100 % 100)
	two(micro % 100)
	return b
}

func appendWords(b []byte, words ...string) []byte {
	for _, word := range words {
		b = append(b, word...)
	}
	return b
}

func appendNumber[N ~uint8 | ~uint32 | ~uint64](b []byte, before string, n N) []byte {
	return strconv.AppendUint(append(b, before...), uint64(n), 10)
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

func (d Dissector) appendMessage(b []byte, r *record.Record, asTree bool) []byte {
	m, err := decode.Parse(r.Data)
	if err != nil && !hasHeader(r.Data) {
		return fmt.Appendf(b, "%s %d bytes from the %s%s MALFORMED: %v", r.Conn.Channel, len(r.Data), printable.Text(strings.ToUpper(string(r.From))), fate(*r), err)
	}
	b, _ = m.Src.AppendText(appendWords(b, r.Conn.Channel.String(), " "))
	b, _ = m.Dst.AppendText(append(b, " > "...))
	if b = appendWords(b, " ", m.Type.String()); m.Correlator != 0 {
		b = appendNumber(b, " #", m.Correlator)
	}
	if r.DroppedBy != "" || r.HeldBy != "" || r.Effects != nil {
		b = append(b, fate(*r)...)
	}
	if !asTree {
		b = d.appendSummary(b, m)
	}
	if err != nil {
		b = appendWords(b, " MALFORMED: ", err.Error())
	}
	if asTree {
		b = appendFlags(append(appendNumber(b, "\n  ", uint64(len(r.Data))), " bytes, flags "...), m.Flags)
		b = appendNodes(b, place{Dissector: d}.nodes(m.Body), 1)
	}
	return b
}

func appendFlags(b []byte, f decode.Flags) []byte {
	b = appendWords(b, f.String(), ": ", [...]string{"NoACK", "SuccessACK", "FailureACK", "AlwaysACK"}[f.ACK()/decode.SuccessACK])
	if b = appendNumber(b, ", priority ", f.Priority()); f.Mode() != 0 {
		b = appendWords(b, ", ", [...]string{"all-or-none", "until-failure", "continue-on-failure"}[f.Mode()/decode.ExecuteAllOrNone-1])
	}
	if f&decode.Atomic != 0 {
		b = appendWords(b, ", ", phaseName(f))
	}
	return b
}

func phaseName(f decode.Flags) string {
	return [...]string{"SOT", "MOT", "EOT", "ABT"}[f.Phase()/decode.MiddleOfTransaction]
}

// Summarise says in a few words what a message holds.
func (d Dissector) Summarise(m decode.Message) string {
	return strings.TrimPrefix(string(d.appendSummary(nil, m)), " ")
}

// appendSummary starts with a space, if there is anything to say.
func (d Dissector) appendSummary(b []byte, m decode.Message) []byte {
	if m.Flags&decode.Atomic != 0 {
		b = appendWords(b, " (", phaseName(m.Flags), ")")
	}
	if m.Type == decode.Heartbeat && m.Flags.ACK() == decode.AlwaysACK {
		b = append(b, " AlwaysACK"...)
	}
	for _, tlv := range m.Body {
		switch tlv := tlv.(type) {
		case decode.ASResult, decode.ASTReason:
			b = fmt.Append(append(b, ' '), tlv)
		case decode.Redirect:
			b = appendWords(b, " ", d.summariseRedirect(tlv))
		case decode.LFBSelect:
		default:
			if b = appendWords(b, " ", nameOf(tlv)); nameOf(tlv) != tlv.Type().String() {
				b = appendWords(b, " ", place{}.node(tlv).Value)
			}
		}
	}
	return d.appendPaths(b, m)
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

// appendPaths shows the first paths, and counts the rest.
func (d Dissector) appendPaths(b []byte, m decode.Message) []byte {
	var (
		op           decode.OpType
		more, failed uint64
	)
	start := len(b) + len(" ")
	for leaf := range m.Leaves() {
		if len(b)-start > lineWidth {
			more++
			if code, _ := leaf.Result(); code != decode.ESuccess {
				failed++
			}
			continue
		}
		if len(b) > start {
			b = append(b, ';')
		}
		if b = append(b, ' '); leaf.Op != op {
			op = leaf.Op
			b = appendWords(b, op.String(), " ")
		}
		b = d.appendLeaf(b, leaf, valueWidth)
	}
	if more > 0 {
		b = append(appendNumber(b, "; ", more), " more"...)
	}
	if failed > 0 {
		b = append(appendNumber(b, ", of which ", failed), " failed"...)
	}
	return b
}

// Leaf writes a path and what it ends in, of which it shows width characters.
func (d Dissector) Leaf(leaf decode.Leaf, width int) string {
	return string(d.appendLeaf(nil, leaf, width))
}

func (d Dissector) appendLeaf(b []byte, leaf decode.Leaf, width int) []byte {
	b = append(b, d.Name(lfb.Ref{Class: leaf.Class, Instance: leaf.Instance, Path: leaf.Path})...)
	at := place{Dissector: d, class: d.Class(leaf.Class), op: leaf.Op, path: leaf.Path}
	switch selector := leaf.Selector.(type) {
	case decode.TableRange:
		b = fmt.Appendf(b, "[%d..%d]", selector.First, selector.Last)
	case decode.KeyInfo:
		b = appendNumber(b, " by key ", selector.KeyID)
		if key := at.keyNode(selector).Body; len(key) == 1 {
			b = fmt.Appendf(b, " (%.*s)", width, strings.TrimPrefix(key[0].Name+"="+key[0].text(), "="))
		}
		// A leaf does not say where in its path the key was.
		at.class = nil
	}
	var name, value string
	switch data := leaf.Data.(type) {
	case nil:
		return b
	case decode.Result:
		return appendWords(b, " ", data.Code.String())
	case decode.FullData:
		if name, value = at.valueOf(leaf.Data); value == "" {
			value = "0x" + *hexOf(data)
		}
	default:
		n := at.node(data)
		if name, value = n.Name, n.text(); n.Code != nil {
			return appendWords(b, " ", n.Name, quoted(n.Cause))
		}
	}
	if len(value) > width && utf8.RuneCountInString(value) > width {
		value = fmt.Sprintf("%.*s...", width, value)
	}
	if name != "" {
		return appendWords(b, " ", name, "=", value)
	}
	return appendWords(b, " = ", value)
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

func appendNodes(b []byte, nodes []node, depth int) []byte {
	for i := range nodes {
		b = append(b, '\n')
		for range depth {
			b = append(b, "  "...)
		}
		n := &nodes[i]
		if b = n.appendHeading(b); n.Value != "" {
			b = appendWords(b, " ", n.Value)
			continue
		} else if n.Hex != nil && *n.Hex != "" {
			b = appendWords(b, " 0x", *n.Hex)
		}
		b = appendNodes(b, n.Body, depth+1)
	}
	return b
}

func (n *node) appendHeading(b []byte) []byte {
	if b = append(b, n.Type...); n.Name != "" {
		b = appendWords(b, " ", n.Name, quoted(n.Cause))
	}
	switch {
	case n.Class != nil:
		b = append(appendNumber(appendNumber(b, " (class ", *n.Class), ", instance ", *n.Instance), ')')
	case n.IDs != nil:
		b = append(b, " ["...)
		for i, id := range n.IDs {
			b = appendNumber(b, " "[:min(i, 1)], id)
		}
		if b = append(b, ']'); *n.Flags != 0 {
			b = fmt.Appendf(b, " flags %#04x", *n.Flags)
		}
	case n.ID != nil:
		b = appendNumber(b, " ", *n.ID)
	case n.First != nil:
		b = appendNumber(appendNumber(b, " ", *n.First), "..", *n.Last)
	}
	return b
}
