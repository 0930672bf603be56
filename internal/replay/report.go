package replay

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/printable"
)

const (
	// maxParts bounds one live answer, and maxDifferences those that are told.
	maxParts       = 8192
	maxDifferences = 1000
	// shownWidth is how much of a path and its value is shown.
	shownWidth = 300
)

// Report is how a live peer differed from the recorded one.
type Report struct {
	Sent int `json:"sent"`
	// Same and Different count the peer's messages, an answer's parts as one.
	Same        int          `json:"same"`
	Different   int          `json:"different"`
	Differences []Difference `json:"differences"`
}

// Difference is one. The first three fields name the recorded message that it is
// about, and are left out for one that the file does not have.
type Difference struct {
	Time       time.Time `json:"time,omitzero"`
	Message    string    `json:"message,omitempty"`
	Correlator string    `json:"correlator,omitempty"`
	Recorded   string    `json:"recorded"`
	Live       string    `json:"live"`
}

func messagesOf(lines []line) []decode.Message {
	messages := make([]decode.Message, len(lines))
	for i, l := range lines {
		messages[i] = l.Message
	}
	return messages
}

// items writes what messages mean, so that flat and nested paths are the same.
func (p *player) items(messages ...decode.Message) (items []string) {
	for _, m := range messages {
		others := decode.Message{Body: slices.DeleteFunc(slices.Clone(m.Body), func(tlv decode.TLV) bool { return tlv.Type() == decode.LFBSelect{}.Type() })}
		if len(others.Body) > 0 {
			items = append(items, p.Dissector.Summarise(others))
		}
		for leaf := range m.Leaves() {
			items = append(items, leaf.Op.String()+" "+p.Dissector.Leaf(leaf, 2*decode.MaxMessageSize))
		}
	}
	return items
}

func (p *player) describe(messages []decode.Message) string {
	return strings.TrimSpace(fmt.Sprint(messages[0].Type, " ", p.Dissector.Summarise(messages[0])))
}

// compare tells the first path that differs.
func (p *player) compare(x *exchange, recorded, live []decode.Message) {
	want, got := append(p.items(recorded...), "no more"), append(p.items(live...), "no more")
	if slices.Equal(want, got) {
		p.report.Same++
		return
	}
	i := 0
	for want[i] == got[i] {
		i++
	}
	want[i], got[i] = fromDifference(want[i], got[i]), fromDifference(got[i], want[i])
	p.differ(x, want[i], got[i])
}

// fromDifference shortens text so that where it first differs from other stays in.
func fromDifference(text, other string) string {
	same := 0
	for same < min(len(text), len(other)) && text[same] == other[same] {
		same++
	}
	if same > shownWidth/2 {
		text = text[:shownWidth/4] + "..." + text[same-shownWidth/4:]
	}
	if len(text) > shownWidth {
		text = text[:shownWidth] + "..."
	}
	return strings.ToValidUTF8(text, "")
}

func (p *player) differ(x *exchange, recorded, live string) {
	p.report.add(Difference{x.at.UTC(), p.describe([]decode.Message{x.Message}), fmt.Sprintf("%#x", x.Correlator), recorded, live})
}

func (p *player) unexpected(live string) {
	p.report.add(Difference{Recorded: "no such message", Live: live})
}

func (r *Report) add(d Difference) {
	if r.Different++; len(r.Differences) < maxDifferences {
		r.Differences = append(r.Differences, d)
	}
}

// WriteText writes the report for people.
func (r Report) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, d := range r.Differences {
		heading := "unasked"
		if d.Message != "" {
			heading = fmt.Sprintf("%s correlator %s: %s", d.Time.Format("15:04:05.000000"), d.Correlator, d.Message)
		}
		fmt.Fprintf(&text, "%s\n  recorded: %s\n  live:     %s\n", heading, cmp.Or(d.Recorded, "-"), d.Live)
	}
	fmt.Fprintf(&text, "%d messages sent. Of the peer's, %d were as recorded and %d differed.\n", r.Sent, r.Same, r.Different)
	_, err := io.WriteString(w, printable.Lines(text.String()))
	return err
}
