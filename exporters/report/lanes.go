package report

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
)

// element is an FE.
type element struct {
	id decode.ID
	// master is 0 while it has none. changedAt is unset until it has had one.
	master     decode.ID
	changedAt  *observe.Millis
	lanes      []*lane
	forwarding []stretch
	sent, lost uint64
	ladder
}

// lane is a CE, as one FE sees it.
type lane struct {
	CE     decode.ID `json:"ce"`
	Link   string    `json:"link"`
	Roles  []role    `json:"roles"`
	FromCE []stretch `json:"from_ce"`
	FromFE []stretch `json:"from_fe"`

	isAssociated bool
	// cause is why it is not.
	cause string
}

// role lasts until the next.
type role struct {
	From  observe.Millis `json:"from"`
	Name  string         `json:"name"`
	Cause string         `json:"cause,omitempty"`
}

// stretch is one or more heartbeats or probes.
type stretch struct {
	From  observe.Millis `json:"from"`
	To    observe.Millis `json:"to"`
	Count uint64         `json:"count"`
	Lost  uint64         `json:"lost,omitempty"`
}

// room is how many items each list of a lane may have.
func (rep *Report) room() int { return share(50_000, rep.lanes, 16, 4096) }

// last makes room for one more.
func last[T any](items []T, room int) []T { return items[max(0, len(items)+1-room):] }

// lane returns nil past the limit.
func (rep *Report) lane(e *element, ce decode.ID) *lane {
	if i := slices.IndexFunc(e.lanes, func(l *lane) bool { return l.CE == ce }); i >= 0 {
		return e.lanes[i]
	} else if !ce.IsCE() || len(e.lanes) == observe.MaxCEsPerFE {
		return nil
	}
	rep.lanes++
	e.lanes = append(e.lanes, &lane{CE: ce})
	return e.lanes[len(e.lanes)-1]
}

func (rep *Report) addEvent(e *element, event observe.Event, link string) {
	l := rep.lane(e, event.CE)
	switch event.Kind {
	case observe.Heard:
		return
	case observe.Heartbeat:
		rep.addHeartbeat(l, event)
		return
	case observe.Associated, observe.Disassociated:
		if l != nil {
			l.isAssociated, l.cause, l.Link = event.Kind == observe.Associated, event.Cause, link
			rep.updateRoles(e, rep.offset(event.Time))
		}
	case observe.MasterChanged:
		e.master, e.changedAt = event.CE, new(rep.offset(event.Time))
		rep.updateRoles(e, *e.changedAt)
	}
	rep.annotate(e, event)
}

func (rep *Report) updateRoles(e *element, at observe.Millis) {
	for _, l := range e.lanes {
		now := role{From: at, Name: "backup"}
		switch {
		case l.CE == e.master:
			now.Name = "master"
		case !l.isAssociated && len(l.Roles) == 0:
			continue
		case !l.isAssociated:
			now.Name, now.Cause = "down", l.cause
		case e.changedAt == nil:
			now.Name = "associated"
		}
		if n := len(l.Roles); n > 0 && l.Roles[n-1].From == at {
			l.Roles[n-1] = now
		} else if n == 0 || l.Roles[n-1].Name != now.Name {
			l.Roles = append(last(l.Roles, 4*rep.room()), now)
		}
	}
}

func (rep *Report) addHeartbeat(l *lane, event observe.Event) {
	if l == nil {
		return
	}
	at := rep.offset(event.Time)
	beats, beat := &l.FromCE, stretch{From: at, To: at, Count: 1}
	if event.From == record.FE {
		beats = &l.FromFE
	}
	if event.DroppedBy != "" {
		beat.Lost = 1
	}
	if *beats = append(*beats, beat); len(*beats) > rep.room() {
		*beats = condense(*beats, rep.room())
	}
}

// condense joins the older heartbeats that came at the usual pace and had the same
// fate, so that silences and losses still show. If that is not enough, the oldest go.
func condense(beats []stretch, room int) []stretch {
	recent := beats[len(beats)-room/4:]
	pauses := slices.Grow(make([]observe.Millis, 0, 64), len(recent))[:len(recent)-1]
	for i := range pauses {
		pauses[i] = recent[i+1].From - recent[i].To
	}
	slices.Sort(pauses)
	joined := beats[:1]
	for _, beat := range beats[1 : len(beats)-len(recent)] {
		if before := &joined[len(joined)-1]; beat.From-before.To <= pauses[len(pauses)/2]*7/4 && (beat.Lost > 0) == (before.Lost > 0) {
			before.To, before.Count, before.Lost = beat.To, before.Count+beat.Count, before.Lost+beat.Lost
		} else {
			joined = append(joined, beat)
		}
	}
	return append(append(beats[:0], last(joined, room/2)...), recent...)
}

func (rep *Report) addProbes(e *element, run record.Probes) {
	e.sent, e.lost = e.sent+run.Sent, e.lost+run.Lost
	next := stretch{rep.offset(run.First), rep.offset(run.Last), run.Sent, run.Lost}
	if n := len(e.forwarding); n > 0 {
		before := &e.forwarding[n-1]
		if (before.Lost > 0) == (run.Lost > 0) && next.From-before.To < observe.Millis(2*time.Second) {
			before.To, before.Count, before.Lost = next.To, before.Count+run.Sent, before.Lost+run.Lost
			return
		} else if before.Lost > 0 {
			before.To = next.From
		}
	}
	e.forwarding = append(last(e.forwarding, 4*rep.room()), next)
}
