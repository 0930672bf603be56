// Package timeline tells a run to people as it happens.
package timeline

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/printable"
)

// copyWindow is how long after an event its copies to other CEs are awaited, to
// tell them in one line.
const copyWindow = 20 * time.Millisecond

// Timeline writes a line for each thing of note. It is safe for concurrent use.
type Timeline struct {
	out   io.Writer
	name  func(decode.ID) string
	stamp func(time.Time) string

	mu sync.Mutex
	// waiting are lines behind an event whose copies may still come.
	waiting []line
	// refusing holds the links whose refusal has been told, until they connect.
	refusing map[string]bool
	// lost counts the probes of each FE since it last delivered one.
	lost map[decode.ID]uint64
	// stutters counts each FE's gaps that came close on each other, the last at gapAt.
	stutters map[decode.ID]int
	gapAt    map[decode.ID]time.Time
	breaches map[string]uint64
	// An overloaded proxy has hundreds of gaps a second, which are told as one.
	missed       uint64
	missedToldAt time.Time
}

type line struct {
	at         time.Time
	text       string
	event      observe.Event
	recipients []string
}

// New returns a timeline that writes IDs as name does, and times as stamp does.
func New(out io.Writer, name func(decode.ID) string, stamp func(time.Time) string) *Timeline {
	return &Timeline{
		out: out, name: name, stamp: stamp, refusing: map[string]bool{}, breaches: map[string]uint64{},
		lost: map[decode.ID]uint64{}, stutters: map[decode.ID]int{}, gapAt: map[decode.ID]time.Time{},
	}
}

// Note adds a line of the caller's own.
func (t *Timeline) Note(at time.Time, text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.add(at, text)
	t.flush(at)
}

// Observe takes a record with the events that it led to.
func (t *Timeline) Observe(r record.Record, events []observe.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, event := range events {
		t.tellEvent(event)
	}
	t.tellRecord(r)
	if r.Kind == record.End {
		r.Time = r.Time.Add(copyWindow)
	}
	t.flush(r.Time)
}

func (t *Timeline) add(at time.Time, text string) {
	t.waiting = append(t.waiting, line{at: at, text: text})
}

func (t *Timeline) flush(now time.Time) {
	for ; len(t.waiting) > 0; t.waiting = t.waiting[1:] {
		next := t.waiting[0]
		if next.recipients != nil {
			if now.Sub(next.at) < copyWindow {
				return
			}
			slices.Sort(next.recipients)
			next.text = fmt.Sprintf("%s sends %s(%s) to %s", t.name(next.event.FE), next.event.Kind, t.name(next.event.Reported), strings.Join(next.recipients, ", "))
		}
		_, _ = fmt.Fprintf(t.out, "%s  %s\n", t.stamp(next.at), printable.Text(next.text))
	}
}

func (t *Timeline) tellRecord(r record.Record) {
	switch r.Kind {
	case record.FaultStart:
		text := fmt.Sprintf("FAULT %s: %s", r.Fault.ID, r.Fault.Describe(t.name))
		if r.Fault.Emulated {
			text += ", emulated"
		}
		t.add(r.Time, text)
	case record.FaultEnd:
		text := fmt.Sprintf("fault %s is over: %s", r.Fault.ID, r.Fault.Describe(t.name))
		if r.Fault.Hits > 0 {
			text += fmt.Sprint(", hits: ", r.Fault.Hits)
		}
		t.add(r.Time, text)
	case record.Mark:
		t.add(r.Time, describeMark(r.Fault))
	case record.Refused:
		if !t.refusing[r.Conn.Link] {
			t.refusing[r.Conn.Link] = true
			t.add(r.Time, "the CE of link "+r.Conn.Link+" cannot be connected to")
		}
	case record.Open:
		delete(t.refusing, r.Conn.Link)
	case record.Probed:
		t.tellProbes(r.Time, r.Probes)
	case record.Gap:
		if t.missed += r.Missed; r.Time.Sub(t.missedToldAt) >= time.Second {
			t.add(r.Time, fmt.Sprintf("%d records were missed: the proxy fell behind", t.missed))
			t.missed, t.missedToldAt = 0, r.Time
		}
	}
}

func describeMark(mark record.Fault) string {
	switch {
	case mark.Error != "":
		return fmt.Sprintf("fault %s FAILED: %s", mark.ID, mark.Error)
	case mark.ID == "":
		return mark.Name
	}
	return "STEP " + cmp.Or(mark.Name, mark.ID)
}

func (t *Timeline) tellProbes(at time.Time, run record.Probes) {
	const closeBy, toldOf = 100 * time.Millisecond, 3
	lost := t.lost[run.FE]
	if run.Lost > 0 && lost == 0 {
		if t.stutters[run.FE]++; run.First.Sub(t.gapAt[run.FE]) > closeBy {
			t.stutters[run.FE] = 1
		}
		t.gapAt[run.FE] = run.First
	}
	switch stutters := t.stutters[run.FE]; {
	case stutters == toldOf && run.Lost > 0 && lost == 0:
		t.add(at, t.name(run.FE)+" keeps losing some of its probes")
	case stutters >= toldOf && (run.Lost > 0 || run.First.Sub(t.gapAt[run.FE]) <= closeBy):
	case run.Lost > 0 && lost == 0:
		t.add(at, fmt.Sprintf("%s has been losing probes since %s", t.name(run.FE), strings.TrimSpace(t.stamp(run.First))))
	case run.Lost == 0 && lost > 0:
		t.add(at, fmt.Sprintf("%s forwards again since %s; it lost %d probes", t.name(run.FE), strings.TrimSpace(t.stamp(run.First)), lost))
	}
	if t.lost[run.FE] += run.Lost; run.Lost == 0 {
		delete(t.lost, run.FE)
	}
}

func (t *Timeline) tellEvent(e observe.Event) {
	switch e.Kind {
	case observe.Associated:
		t.add(e.Time, fmt.Sprintf("%s is associated with %s", t.name(e.FE), t.name(e.CE)))
	case observe.Disassociated:
		t.add(e.Time, fmt.Sprintf("%s is no longer associated with %s: %s", t.name(e.FE), t.name(e.CE), e.Cause))
	case observe.MasterChanged:
		if e.CE != 0 {
			t.add(e.Time, fmt.Sprintf("%s is the master of %s", t.name(e.CE), t.name(e.FE)))
		}
	case observe.PrimaryCEDown, observe.PrimaryCEChanged:
		i := slices.IndexFunc(t.waiting, func(l line) bool {
			return l.event.Kind == e.Kind && l.event.FE == e.FE && l.event.Reported == e.Reported
		})
		if i < 0 {
			i, t.waiting = len(t.waiting), append(t.waiting, line{at: e.Time, event: e})
		}
		t.waiting[i].recipients = append(t.waiting[i].recipients, t.name(e.CE))
	case observe.PeerAssociated, observe.PeerDisassociated, observe.Elected, observe.Mirrored:
		t.add(e.Time, e.DescribeFr(t.name))
	case observe.RuleFailed, observe.Warned:
		t.tellBreach(e)
	case observe.FailoverEnded:
		t.tellFailover(*e.Failover, e.Time)
	}
}

// tellBreach tells of each rule and warning ever more rarely.
func (t *Timeline) tellBreach(e observe.Event) {
	t.breaches[e.Rule]++
	switch count := t.breaches[e.Rule]; {
	case e.Kind == observe.Warned && count == 1:
		t.add(e.Time, fmt.Sprintf("warning for %s: %s", t.name(e.FE), e.Cause))
	case e.Kind == observe.RuleFailed && count&(count-1) == 0:
		t.add(e.Time, fmt.Sprintf("RULE %s fails for %s: %s", e.Rule, t.name(e.FE), e.Cause))
	}
}

func (t *Timeline) tellFailover(f observe.Failover, at time.Time) {
	took := time.Duration(f.Total).Round(100 * time.Microsecond)
	if f.StuckIn != "" {
		t.add(at, fmt.Sprintf("the failover of %s from %s was stuck in %s after %s", t.name(f.FE), t.name(f.From), f.StuckIn, took))
	} else {
		t.add(at, fmt.Sprintf("the failover of %s from %s to %s took %s", t.name(f.FE), t.name(f.From), t.name(f.To), took))
	}
}
