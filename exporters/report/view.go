package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/dissect"
)

const (
	maxFailovers = 5000
	// liveRungs is how many a live page gets each time that it asks.
	liveRungs = 600
)

// view is all that the page shows; page/types.js has the same. It is no API.
type view struct {
	Title string   `json:"title"`
	Notes []string `json:"notes"`
	// All other times are offsets from Start.
	Start  time.Time            `json:"start"`
	Zero   observe.Millis       `json:"zero"`
	End    observe.Millis       `json:"end"`
	Names  map[decode.ID]string `json:"names"`
	Result result.Result        `json:"result"`
	Faults []fault              `json:"faults"`
	FEs    []feView             `json:"fes"`
	// Texts has what rungs refer to, once each.
	Texts []string `json:"texts"`

	textNumbers map[string]int
}

type feView struct {
	ID        decode.ID       `json:"id"`
	Master    decode.ID       `json:"master,omitempty"`
	Backups   []decode.ID     `json:"backups,omitempty"`
	ChangedAt *observe.Millis `json:"changed_at"`
	IsLosing  bool            `json:"losing,omitempty"`
	Detail    *detail         `json:"detail,omitempty"`
}

type detail struct {
	Lanes      []lane     `json:"lanes"`
	Forwarding []stretch  `json:"forwarding"`
	Messages   uint64     `json:"messages"`
	Rungs      []rungView `json:"rungs"`

	rungs []rung
}

type rungView struct {
	At     observe.Millis `json:"at"`
	Number uint64         `json:"n"`
	CE     decode.ID      `json:"ce,omitempty"`
	Note   string         `json:"note,omitempty"`

	From       record.Side `json:"from,omitempty"`
	Type       string      `json:"type,omitempty"`
	Channel    string      `json:"channel,omitempty"`
	Correlator string      `json:"id,omitempty"`
	Fate       string      `json:"fate,omitempty"`
	IsDropped  bool        `json:"dropped,omitempty"`
	Summary    int         `json:"summary,omitempty"`
	Tree       int         `json:"tree,omitempty"`
}

// marshal gives up to so many rungs of each FE that wants them. It holds up the
// records only to copy.
func (rep *Report) marshal(outcome result.Result, notes []string, wants func(decode.ID) bool, rungs int) ([]byte, error) {
	v := rep.snapshot(wants, rungs)
	if extra := len(outcome.Failovers) - maxFailovers; extra > 0 {
		outcome.Failovers, outcome.FailoversOmitted = outcome.Failovers[extra:], outcome.FailoversOmitted+uint64(extra)
	}
	v.Result, v.Notes, v.Result.Masters = outcome, append(append([]string{}, notes...), outcome.Assumptions()...), nil
	for _, f := range outcome.Failovers {
		v.Names[f.From], v.Names[f.To] = "", ""
	}
	for id := range v.Names {
		v.Names[id] = rep.options.Name(id)
	}
	for _, fe := range v.FEs {
		if d := fe.Detail; d != nil {
			for _, r := range d.rungs {
				d.Rungs = append(d.Rungs, v.rungOf(r, rep.dissector))
			}
		}
	}
	return json.Marshal(v)
}

func (rep *Report) snapshot(wants func(decode.ID) bool, rungs int) *view {
	rep.mu.Lock()
	defer rep.mu.Unlock()
	v := &view{
		Title: cmp.Or(rep.options.Title, "fpchaos"), Start: rep.start.UTC(), Zero: rep.offset(cmp.Or(rep.zero, rep.start)), End: rep.offset(rep.now),
		Names: map[decode.ID]string{}, Faults: []fault{}, FEs: []feView{}, Texts: []string{""}, textNumbers: map[string]int{"": 0},
	}
	for _, f := range slices.Concat(rep.faults, rep.frNotes) {
		v.Faults = append(v.Faults, *f)
	}
	for _, id := range slices.Sorted(maps.Keys(rep.elements)) {
		e := rep.elements[id]
		fe := feView{ID: id, Master: e.master, ChangedAt: e.changedAt, IsLosing: len(e.forwarding) > 0 && e.forwarding[len(e.forwarding)-1].Lost > 0}
		if v.Names[id] = ""; wants(id) {
			fe.Detail = e.detail(min(rungs, rep.quota()))
		}
		for _, l := range e.lanes {
			if v.Names[l.CE] = ""; l.isAssociated && l.CE != e.master {
				fe.Backups = append(fe.Backups, l.CE)
			}
		}
		slices.Sort(fe.Backups)
		v.FEs = append(v.FEs, fe)
	}
	return v
}

func (e *element) detail(rungs int) *detail {
	d := &detail{Lanes: []lane{}, Forwarding: append([]stretch{}, e.forwarding...), Messages: e.messages, Rungs: []rungView{}}
	for _, l := range e.lanes {
		d.Lanes = append(d.Lanes, lane{
			CE: l.CE, Link: l.Link, Roles: append([]role{}, l.Roles...), FromCE: append([]stretch{}, l.FromCE...), FromFE: append([]stretch{}, l.FromFE...),
		})
	}
	slices.SortFunc(d.Lanes, func(a, b lane) int { return cmp.Compare(a.CE, b.CE) })
	for _, r := range thin(slices.Clone(e.rungs), rungs, func(*rung) {}) {
		d.rungs = append(d.rungs, *r)
	}
	return d
}

func (v *view) rungOf(r rung, d dissect.Dissector) rungView {
	shown := rungView{At: r.at, Number: r.number, CE: r.ce, Note: r.note}
	if r.beat.from != "" {
		r.content = r.beat.content()
	} else if r.content == nil {
		return shown
	}
	r.describe(d)
	h, _ := decode.ParseHeader(r.record.Data)
	shown.From, shown.Type, shown.Channel, shown.Correlator = r.record.From, r.kind, r.record.Conn.Channel.String(), fmt.Sprintf("%#x", h.Correlator)
	shown.Fate, shown.IsDropped, shown.Summary, shown.Tree = dissect.Fate(r.record), r.record.DroppedBy != "", v.number(r.summary), v.number(r.tree)
	return shown
}

func (v *view) number(text string) int {
	if _, isKnown := v.textNumbers[text]; !isKnown {
		v.textNumbers[text], v.Texts = len(v.Texts), append(v.Texts, text)
	}
	return v.textNumbers[text]
}
