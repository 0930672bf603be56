package inject

import (
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// MaxFaults is how many faults may be in force at once.
const MaxFaults = 1024

// Engine holds the faults that are in force. The zero value has none. It is not
// safe for concurrent use.
type Engine struct {
	active []Active
	added  uint64
}

// Add puts a fault in force, under an ID that the engine never uses again.
func (e *Engine) Add(now time.Time, f Fault) (Active, error) {
	var err error
	switch f.Kind, err = ParseKind(string(f.Kind)); {
	case err != nil:
		return Active{}, err
	case f.For < 0:
		return Active{}, fmt.Errorf("a fault cannot last for %s", time.Duration(f.For))
	case len(e.active) == MaxFaults:
		return Active{}, fmt.Errorf("%d faults are in force, which is the limit", MaxFaults)
	}
	e.added++
	e.active = append(e.active, Active{ID: fmt.Sprintf("f%d", e.added), Fault: f, Since: now})
	return e.active[len(e.active)-1], nil
}

// List returns the faults in force, oldest first.
func (e *Engine) List() []Active { return append([]Active{}, e.active...) }

// Remove ends a fault, and reports whether it was in force.
func (e *Engine) Remove(id string) (Active, bool) {
	i := slices.IndexFunc(e.active, func(a Active) bool { return a.ID == id })
	if i < 0 {
		return Active{}, false
	}
	removed := e.active[i]
	e.active = slices.Delete(e.active, i, i+1)
	return removed, true
}

// Expire ends the faults whose time is up, and returns them.
func (e *Engine) Expire(now time.Time) (ended []Active) {
	e.active = slices.DeleteFunc(e.active, func(a Active) bool {
		isOver := a.For != 0 && !now.Before(a.ends())
		if isOver {
			ended = append(ended, a)
		}
		return isOver
	})
	return ended
}

// Deadline returns when [Engine.Expire] is next due, or the zero time for never.
func (e *Engine) Deadline() (next time.Time) {
	for _, a := range e.active {
		if a.For != 0 && (next.IsZero() || a.ends().Before(next)) {
			next = a.ends()
		}
	}
	return next
}

// Decision is the fate of what a record describes. The zero value lets it pass.
type Decision struct {
	// DroppedBy is the ID of a fault that keeps it from the other side: a message
	// for good, anything else for as long as the fault lasts.
	DroppedBy string
	// RefusedBy is the ID of a fault that refuses an attempt to connect.
	RefusedBy string
}

// Decide judges a message, or something that happens to a channel. A cut link
// hides even a crash.
func (e *Engine) Decide(r record.Record) Decision {
	if cut := e.find(Blackhole, r.Conn.Link); cut != nil {
		if r.Kind == record.Message {
			cut.Hits++
		}
		return Decision{DroppedBy: cut.ID}
	}
	switch crash := e.find(Crash, r.Conn.Link); {
	case crash != nil && r.Kind == record.Attempt:
		crash.Hits++
		return Decision{RefusedBy: crash.ID}
	case crash != nil && r.Kind == record.Open:
		return Decision{RefusedBy: crash.ID}
	}
	return Decision{}
}

func (e *Engine) find(kind Kind, link string) *Active {
	for i := range e.active {
		if a := &e.active[i]; a.Kind == kind && a.Link == link {
			return a
		}
	}
	return nil
}
