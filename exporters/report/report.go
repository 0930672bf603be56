// Package report shows a stream of records as a web page: one file that needs nothing
// else, or live. What it keeps is bounded, however long the stream is.
package report

import (
	"cmp"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
	"github.com/fpchaos/fpchaos/internal/quota"
)

const (
	maxFaults = 2000
	maxConns  = 1 << 18
	// maxFEsPerConn keeps one channel from taking the room of all others.
	maxFEsPerConn = 1024
)

// Options may all be left out.
type Options struct {
	Title string
	// Name says what an FE or a CE is called. The default is its ID.
	Name func(decode.ID) string
	// Library has the LFB models by which messages are shown.
	Library lfb.Library
}

// Report gathers one stream of records. It may be shown while one goroutine feeds it.
type Report struct {
	options   Options
	dissector dissect.Dissector

	mu               sync.Mutex
	start, zero, now time.Time
	elements         map[decode.ID]*element
	// places is the room for elements.
	places quota.Quota
	// lanes counts those of all FEs, which share the room.
	lanes int
	// conns says whose a message is if its header does not.
	conns  map[uint64]ends
	faults []*fault
	// frNotes are kept apart, so that they do not crowd the faults out.
	frNotes []*fault
	open    map[string]*fault
	bodies  bodies
	// spare has the rungs of heartbeats that were given up, to use again.
	spare []*rung
}

type ends struct {
	fe, ce decode.ID
	// introduced counts the FEs that were first seen on the channel.
	introduced int
}

// fault is a fault, or with no length, a step or a note.
type fault struct {
	ID     string          `json:"id"`
	From   observe.Millis  `json:"from"`
	To     *observe.Millis `json:"to"`
	Text   string          `json:"text"`
	FE     decode.ID       `json:"fe,omitempty"`
	IsMark bool            `json:"mark,omitempty"`
	IsFr   bool            `json:"fr,omitempty"`
}

// New returns a report of nothing.
func New(options Options) *Report {
	if options.Name == nil {
		options.Name = decode.ID.String
	}
	return &Report{
		options: options, dissector: dissect.Dissector{Library: options.Library},
		elements: map[decode.ID]*element{}, conns: map[uint64]ends{}, open: map[string]*fault{},
	}
}

// offset is a time as the page has it.
func (rep *Report) offset(t time.Time) observe.Millis { return observe.Millis(t.Sub(rep.start)) }

// Observe takes a record with the events that it led to.
func (rep *Report) Observe(r record.Record, events []observe.Event) {
	rep.mu.Lock()
	defer rep.mu.Unlock()
	if rep.start = cmp.Or(rep.start, r.Time); r.Time.After(rep.now) {
		rep.now = r.Time
	}
	switch r.Kind {
	case record.Message:
		rep.addMessage(r)
	case record.Begin:
		rep.dissector = rep.dissector.Following(r.Run.Known.Profile)
	case record.Close, record.Abort:
		delete(rep.conns, r.Conn.ID)
	case record.FaultStart, record.FaultEnd, record.Mark:
		rep.addFault(r)
	case record.Probed:
		if e := rep.element(r.Conn.Link, r.Probes.FE); e != nil {
			rep.addProbes(e, r.Probes)
		}
	}
	for _, event := range events {
		if event.Kind.IsOfFr() {
			rep.addFrNote(event)
		} else if e := rep.element(r.Conn.Link, event.FE); e != nil {
			rep.addEvent(e, event, r.Conn.Link)
		}
	}
}

// element returns nil for what is no FE, and past the limit.
func (rep *Report) element(link string, id decode.ID) *element {
	if rep.elements[id] == nil && id != 0 && id.IsFE() && rep.places.Take(link, observe.MaxFEs) {
		rep.elements[id] = &element{id: id}
	}
	return rep.elements[id]
}

func (rep *Report) addFault(r record.Record) {
	f := &fault{ID: r.Fault.ID, From: rep.offset(r.Time), FE: r.Fault.FE, Text: r.Fault.Describe(rep.options.Name)}
	switch {
	case r.Kind == record.FaultEnd:
		if started := rep.open[r.Fault.ID]; started != nil {
			started.To = &f.From
		}
		delete(rep.open, r.Fault.ID)
		return
	case r.Kind == record.Mark && r.Fault.Kind == record.TimeZero:
		rep.zero = r.Time
		return
	case r.Kind == record.Mark:
		f.To, f.IsMark, f.Text = &f.From, true, cmp.Or(r.Fault.Error, r.Fault.Name, "mark")
	case len(rep.open) < maxFaults:
		rep.open[r.Fault.ID] = f
	}
	if len(rep.faults) >= 2*maxFaults {
		rep.forgetFaults()
	}
	rep.faults = append(rep.faults, f)
}

func (rep *Report) addFrNote(event observe.Event) {
	note := &fault{From: rep.offset(event.Time), FE: event.FE, Text: event.DescribeFr(rep.options.Name), IsMark: true, IsFr: true}
	note.To = &note.From
	rep.frNotes = append(rep.frNotes[max(0, len(rep.frNotes)+1-maxFaults):], note)
}

// forgetFaults keeps the last ones, and those in force.
func (rep *Report) forgetFaults() {
	var kept []*fault
	for i, f := range rep.faults {
		if f.To == nil && len(kept) < maxFaults/2 || i >= len(rep.faults)-maxFaults {
			kept = append(kept, f)
		}
	}
	rep.faults = kept
}

// share divides a budget among users, and keeps each one's part within bounds.
func share(budget, users, least, most int) int { return max(least, min(most, budget/max(1, users))) }
