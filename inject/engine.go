package inject

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
)

// MaxFaults is how many faults may be in force or waiting at once.
const MaxFaults = 1024

// Engine holds faults, and starts and ends them. The zero value has none. It is
// not safe for concurrent use.
//
// Give it each record of the traffic twice: to [Engine.Judge] for its fate, and
// then to [Engine.Notice].
type Engine struct {
	// Seed decides all that is left to chance.
	Seed uint64
	// IsReal reports whether the caller will carry out a fault of a process. If
	// it is nil, all are emulated.
	IsReal func(Active) bool
	// Changed is called as a fault starts or ends, and as a flapping link goes
	// down or up. Of the engine it may call only [Engine.Strike].
	Changed func(Change)

	faults  []*entry
	added   uint64
	started map[string]uint64
	network network
}

// Change is a fault taking effect, or ceasing to.
type Change struct {
	Active
	Started bool
	// Lifts is set if what the fault still holds back is to go on at once.
	Lifts bool
}

// AsRecord returns the record of a change that happens now. A mark has none for its end.
func (c Change) AsRecord(now time.Time) (r record.Record, ok bool) {
	r = record.Record{Time: now, Kind: record.FaultEnd, Fault: c.Record()}
	switch {
	case c.Kind == Mark:
		r.Kind = record.Mark
	case c.Started:
		r.Kind = record.FaultStart
		r.Spec, _ = json.Marshal(c.Fault) //nolint:errchkjson // Its numbers have been checked.
	}
	return r, c.Started || c.Kind != Mark
}

// entry is a fault with all that the engine remembers for it.
type entry struct {
	Active
	filter filter

	// While it waits: watch is set until its trigger has fired for the last time,
	// and it is neither watched for nor started before due.
	watch *watch
	due   time.Time
	// cause is the FE that set it off.
	cause decode.ID

	// While it is in force: a flapping link isUp, or not, until flips.
	isUp  bool
	flips time.Time
	dice  dice
}

func (f *entry) isInForce() bool { return !f.Waiting && !f.isUp && !f.isSpent() }

func (f *entry) isSpent() bool { return f.Count != 0 && f.Hits >= f.Count }

func (f *entry) ends() time.Time {
	if f.Waiting || f.For == 0 {
		return time.Time{}
	}
	return f.Since.Add(time.Duration(f.For))
}

// Add puts a fault in force, or lets it wait for its time or its trigger, under
// an ID that the engine never uses again.
func (e *Engine) Add(now time.Time, f Fault) (Active, error) {
	f, err := f.Check()
	if err != nil {
		return Active{}, err
	} else if len(e.faults) >= MaxFaults {
		return Active{}, fmt.Errorf("%d faults are in force, which is the limit", MaxFaults)
	}
	added := &entry{Active: Active{ID: fmt.Sprint("f", e.added+1), Fault: f, Waiting: true, Since: now}, due: now.Add(time.Duration(f.At))}
	added.filter, _ = f.compile()
	if f.When != (Trigger{}) {
		added.watch = &watch{}
		added.watch.filter, _ = f.When.compile()
	} else if _, isKnown := e.linkOf(added); !isKnown && f.At == 0 && f.Kind != Mark {
		return Active{}, mistake("ce", "no link is known to lead to the CE %q: name the link, or wait for an association", f.CE)
	}
	e.added, e.faults = e.added+1, append(e.faults, added)
	e.startIfDue(now, added)
	return added.Active, nil
}

func (e *Engine) linkOf(f *entry) (string, bool) {
	return e.network.resolve(f.Link, f.CE, cmp.Or(f.filter.fe, f.cause))
}

// startIfDue lets a fault wait on while its CE is unknown, as the master is in
// the middle of a failover.
func (e *Engine) startIfDue(now time.Time, f *entry) {
	if !f.Waiting || f.watch != nil || now.Before(f.due) {
		return
	}
	link, isKnown := e.linkOf(f)
	if f.due = (time.Time{}); !isKnown {
		return
	}
	f.Link, f.Waiting, f.Since = link, false, now
	if f.Kind.IsOfProcess() {
		f.Emulated = e.IsReal == nil || !e.IsReal(f.Active)
		if link != "" {
			f.filter.fe = 0 // It only said whose master.
		}
	}
	if f.Kind == Flap {
		f.flips = now.Add(time.Duration(f.Down))
	}
	f.dice = e.newDice(f.Fault)
	e.tell(Change{Active: f.Active, Started: true})
	if f.Kind == Restart {
		e.endAll(true, func(other *entry) bool {
			return !other.Waiting && other != f && other.Kind.IsOfProcess() && other.Link == link && other.filter.fe == f.filter.fe
		})
	}
	if f.isInstant() {
		e.endAll(true, func(other *entry) bool { return other == f })
	}
}

func (e *Engine) tell(c Change) {
	if e.Changed != nil {
		e.Changed(c)
	}
}

// endAll lets what a fault has delayed arrive in its time, unless the fault is
// being removed.
func (e *Engine) endAll(isRemoval bool, isOver func(*entry) bool) (ended []Active) {
	if !slices.ContainsFunc(e.faults, isOver) {
		return nil
	}
	// A new slice, since a caller may be going through the old one.
	all := e.faults
	e.faults = slices.DeleteFunc(slices.Clone(all), isOver)
	for _, f := range all {
		if !isOver(f) {
			continue
		}
		if ended = append(ended, f.Active); !f.Waiting && !f.isUp {
			keepsTime := f.Kind == Delay || f.Kind == Reorder || f.isSpent() && f.Kind != Pause
			e.tell(Change{Active: f.Active, Lifts: isRemoval || !keepsTime})
		}
	}
	return ended
}

// IsEmpty reports whether no fault is in force or waiting.
func (e *Engine) IsEmpty() bool { return len(e.faults) == 0 }

// Spares reports whether no message on a link can now be touched by a fault, or start one.
func (e *Engine) Spares(link string) bool {
	return !slices.ContainsFunc(e.faults, func(f *entry) bool { return f.Waiting || names.Covers(f.Link, link) })
}

// List returns the faults in force or waiting, oldest first.
func (e *Engine) List() []Active {
	list := make([]Active, len(e.faults))
	for i, f := range e.faults {
		list[i] = f.Active
	}
	return list
}

// Remove ends a fault, with any that its trigger has started, and reports
// whether there was one.
func (e *Engine) Remove(id string) (Active, bool) {
	ended := e.endAll(true, func(f *entry) bool { return f.ID == id || strings.HasPrefix(f.ID, id+".") })
	if len(ended) == 0 {
		return Active{}, false
	}
	return ended[0], true
}

// Expire ends the faults whose time is up, and returns them. It also starts
// those whose time has come.
func (e *Engine) Expire(now time.Time) (ended []Active) {
	ended = e.endAll(false, func(f *entry) bool { return !f.ends().IsZero() && !now.Before(f.ends()) })
	for _, f := range e.faults {
		if !f.flips.IsZero() && !now.Before(f.flips) {
			e.flip(now, f)
		}
	}
	// In order of time, even if this call is late for several.
	for _, f := range slices.SortedStableFunc(slices.Values(e.faults), func(a, b *entry) int { return a.due.Compare(b.due) }) {
		e.startIfDue(now, f)
	}
	return ended
}

// flip keeps to the beat, unless it has fallen a whole phase behind.
func (e *Engine) flip(now time.Time, f *entry) {
	lasts := time.Duration(f.Up)
	if f.isUp = !f.isUp; !f.isUp {
		lasts = time.Duration(f.Down)
	}
	if f.flips = f.flips.Add(lasts); !f.flips.After(now) {
		f.flips = now.Add(lasts)
	}
	e.tell(Change{Active: f.Active, Started: !f.isUp, Lifts: f.isUp})
}

// Deadline returns when [Engine.Expire] is next due, or the zero time for never.
func (e *Engine) Deadline() (next time.Time) {
	for _, f := range e.faults {
		times := [...]time.Time{f.ends(), f.flips, f.due}
		if f.watch != nil {
			continue
		}
		for _, t := range times {
			if !t.IsZero() && (next.IsZero() || t.Before(next)) {
				next = t
			}
		}
	}
	return next
}

// Notice learns from a record that has been judged, fires the triggers that it
// matches, and ends the faults that have had their count of hits. It reports
// whether the deadline may have changed.
func (e *Engine) Notice(r record.Record) (isRescheduled bool) {
	s := e.network.subject(&r)
	e.network.learn(&s)
	e.endAll(false, (*entry).isSpent)
	for _, f := range e.faults {
		switch {
		case !f.Waiting || r.Kind != record.Message || r.Time.Before(f.due):
		case f.watch == nil && f.due.IsZero():
			e.startIfDue(r.Time, f)
			isRescheduled = isRescheduled || !f.Waiting
		case f.watch != nil && f.watch.fires(f.When, &s, &e.network):
			e.fire(r.Time, f, s.fe)
			isRescheduled = true
		}
	}
	return isRescheduled
}

// fire starts the fault itself, or if it may fire again, a copy.
func (e *Engine) fire(now time.Time, f *entry, cause decode.ID) {
	if f.Times > 1 {
		if len(e.faults) >= MaxFaults {
			return
		}
		original := f
		f.watch.fired++
		f = &entry{Active: f.Active, filter: f.filter}
		f.ID = fmt.Sprint(f.ID, ".", original.watch.fired)
		e.faults = append(e.faults, f)
		e.endAll(false, func(other *entry) bool { return other == original && original.watch.fired == f.Times })
	}
	f.watch, f.cause, f.due = nil, cause, now.Add(time.Duration(f.After))
	e.startIfDue(now, f)
}

// Forget drops what is known of a channel that is gone.
func (e *Engine) Forget(conn record.Conn) {
	e.network.endAssociation(conn.ID)
	delete(e.network.channels, conn.ID)
}
