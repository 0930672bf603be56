package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
)

const (
	// How many messages before and after a change are worth more than others.
	lead, aftermath = 16, 48
	// Messages of more than smallSize share maxBodies. The oldest keep only their headers.
	smallSize, maxBodies = 256, 8 << 20
	// maxTreeLines and maxLineSize bound what is shown of one message.
	maxTreeLines, maxLineSize = 60, 400
)

// worth decides which rungs are given up first.
type worth uint8

const (
	routine worth = iota
	nearChange
	notice
	partOfChange
)

// ladder is what is kept of an FE's messages.
type ladder struct {
	rungs []*rung
	// messages counts all, and the next owed of them are near a change.
	messages uint64
	owed     int
}

// rung is a message, or a note that stands between them.
type rung struct {
	at observe.Millis
	// number counts the FE's messages up to this one.
	number uint64
	worth  worth
	ce     decode.ID
	note   string
	*content
	// beat stands in for the content of a heartbeat that no fault touched.
	beat beat
}

type beat struct {
	header  [decode.HeaderSize]byte
	from    record.Side
	channel decode.Channel
}

func (b beat) content() *content {
	return &content{record: record.Record{Kind: record.Message, From: b.from, Conn: record.Conn{Channel: b.channel}, Data: b.header[:]}, size: len(b.header)}
}

// content never changes, but for its text, which is made once.
type content struct {
	record record.Record
	size   int

	once                sync.Once
	kind, summary, tree string
}

// bodies has the large messages, oldest first.
type bodies struct {
	rungs []*rung
	size  int
}

func (rep *Report) addMessage(r record.Record) {
	h, _ := decode.ParseHeader(r.Data)
	known := rep.conns[r.Conn.ID]
	whose := ends{h.Src, h.Dst, known.introduced}
	if r.From == record.CE {
		whose.fe, whose.ce = h.Dst, h.Src
	}
	if rep.elements[whose.fe] == nil {
		whose.introduced++
	}
	if whose.fe == 0 || !whose.fe.IsFE() || !whose.ce.IsCE() {
		whose = known
	} else if whose.introduced > maxFEsPerConn {
		return
	} else if rep.conns[r.Conn.ID] = whose; len(rep.conns) > maxConns {
		clear(rep.conns)
	}
	e := rep.element(r.Conn.Link, whose.fe)
	if e == nil {
		return
	}
	rep.lane(e, whose.ce)
	e.messages++
	added := rep.newRung()
	*added = rung{at: rep.offset(r.Time), ce: whose.ce}
	if len(r.Data) == decode.HeaderSize && r.From != "" && r.DroppedBy == "" && r.HeldBy == "" && r.Effects == nil {
		added.beat = beat{[decode.HeaderSize]byte(r.Data), r.From, r.Conn.Channel}
	} else {
		added.content = &content{record: r, size: len(r.Data)}
		rep.bodies.add(added)
	}
	switch {
	case h.Type == decode.AssociationSetup, h.Type == decode.AssociationSetupResponse, h.Type == decode.AssociationTeardown,
		e.owed > 0 && h.Type != decode.Heartbeat:
		added.worth = notice
	case e.owed > 0:
		added.worth = nearChange
	}
	e.owed--
	rep.addRung(e, added)
}

func (rep *Report) newRung() (r *rung) {
	if last := len(rep.spare) - 1; last >= 0 {
		r, rep.spare = rep.spare[last], rep.spare[:last]
		return r
	}
	return new(rung)
}

func (b *bodies) add(large *rung) {
	if large.size <= smallSize {
		return
	}
	for b.rungs, b.size = append(b.rungs, large), b.size+large.size; b.size > maxBodies; b.rungs = b.rungs[1:] {
		oldest := b.rungs[0]
		header := &content{record: oldest.record, size: oldest.size}
		header.record.Data = slices.Clone(oldest.record.Data[:decode.HeaderSize])
		oldest.content, b.size, b.rungs[0] = header, b.size-oldest.size, nil
	}
}

// quota is how many rungs each FE has.
func (rep *Report) quota() int { return share(24_000, len(rep.elements), 12, 4000) }

func (rep *Report) addRung(e *element, next *rung) {
	next.number = e.messages
	if e.rungs = append(e.rungs, next); len(e.rungs) >= rep.quota()*5/4 {
		e.rungs = thin(e.rungs, rep.quota(), func(dropped *rung) {
			if dropped.beat.from != "" {
				rep.spare = append(rep.spare, dropped)
			}
		})
	}
}

// thin keeps, in place, the newest few, and of the others those of most worth.
func thin(rungs []*rung, quota int, drop func(*rung)) []*rung {
	older := rungs[:max(0, len(rungs)-quota/4)]
	var counts [partOfChange + 1]int
	for _, r := range older {
		counts[r.worth]++
	}
	surplus := max(0, len(rungs)-quota)
	for w, count := range counts {
		counts[w], surplus = min(count, surplus), surplus-min(count, surplus)
	}
	kept := rungs[:0]
	for _, r := range older {
		if counts[r.worth]--; counts[r.worth] < 0 {
			kept = append(kept, r)
		} else {
			drop(r)
		}
	}
	return slices.Delete(rungs, len(kept), len(older))
}

// annotate notes a change, and raises the worth of the messages around it.
func (rep *Report) annotate(e *element, event observe.Event) {
	note := rung{at: rep.offset(event.Time), ce: event.CE, worth: partOfChange}
	switch name := rep.options.Name; {
	case event.Kind == observe.Disassociated:
		note.note = fmt.Sprintf("the association with %s ends: %s", name(event.CE), event.Cause)
	case event.Kind == observe.MasterChanged && event.CE != 0:
		note.note = name(event.CE) + " is the master"
	case event.Kind == observe.RuleFailed:
		note.note = fmt.Sprintf("rule %s fails: %s", event.Rule, event.Cause)
	case (event.Kind == observe.PrimaryCEDown || event.Kind == observe.PrimaryCEChanged) && len(e.rungs) > 0:
		e.rungs[len(e.rungs)-1].worth = partOfChange
	default:
		return
	}
	for _, r := range e.rungs[max(0, len(e.rungs)-lead):] {
		r.worth = max(r.worth, nearChange)
	}
	if e.owed = aftermath; note.note != "" {
		rep.addRung(e, new(note))
	}
}

// describe decodes the message when it is first shown.
func (c *content) describe(d dissect.Dissector) {
	c.once.Do(func() {
		m, err := decode.Parse(c.record.Data)
		if c.kind = "Malformed"; len(c.record.Data) >= decode.HeaderSize {
			c.kind = m.Type.String()
		}
		if c.size > len(c.record.Data) {
			c.summary, c.tree = fmt.Sprint(c.size, " bytes"), "This page has no room for its body. fpchaos decode -v shows it."
			return
		}
		if c.summary = d.Summarise(m); err != nil {
			c.summary = "MALFORMED: " + err.Error()
		}
		var text strings.Builder
		_ = d.Tree(&text, c.record)
		_, tree, _ := strings.Cut(strings.TrimSuffix(text.String(), "\n"), "\n")
		c.tree = shorten(cmp.Or(tree, c.summary))
	})
}

func shorten(tree string) string {
	lines := strings.Split(tree, "\n")
	if more := len(lines) - maxTreeLines; more > 0 {
		lines = append(lines[:maxTreeLines], fmt.Sprintf("  ... and %d more lines, which fpchaos decode -v shows", more))
	}
	for i, line := range lines {
		if line = strings.TrimPrefix(line, "  "); len(line) > maxLineSize {
			line = strings.ToValidUTF8(line[:maxLineSize], "") + "..."
		}
		lines[i] = line
	}
	return strings.Join(lines, "\n")
}
