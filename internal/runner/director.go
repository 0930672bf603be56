package runner

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// maxEvents bounds those that are kept for the expectation of them.
const maxEvents = 1 << 20

// director hands the steps to the fault engine, which knows when each is due, and
// follows them in the records. It carries out those that are deeds.
type director struct {
	run *run

	mu sync.Mutex
	// perform is set from time 0 until the end.
	perform  func(step int, link string)
	hasBegun bool
	// stepOf has each step's place by its fault's ID.
	stepOf map[string]int
	steps  []result.Step
	hits   map[string]uint64
	// struckAt is when a fault last started on each link.
	struckAt map[string]time.Time
	events   []observe.Event
	// isLosing has the FEs whose last probes were lost.
	isLosing map[decode.ID]bool
	// turns waits, for each CE, for the last deed that it was given.
	turns map[string]func()
	// deeds wait for all that were started.
	deeds []func()
}

// start makes it time 0.
func (d *director) start(ctx context.Context) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	r := d.run
	d.stepOf, d.hits, d.struckAt, d.turns = map[string]int{}, map[string]uint64{}, map[string]time.Time{}, map[string]func(){}
	d.hasBegun, d.isLosing, r.zero = true, map[decode.ID]bool{}, r.Now()
	d.perform = func(step int, link string) { d.queue(ctx, step, link) }
	r.records.MarkZero(r.zero, fmt.Sprintf("time 0: %s is the master of %s", r.NameOf(r.records.StateOf(r.FEs[0].ID).Master), r.FEs[0].Name))
	for i, step := range r.Steps {
		active, err := r.AddFault(step.Scheduled())
		if err != nil {
			return step.Node.Wrap(err)
		}
		d.stepOf[active.ID], d.steps = i, append(d.steps, result.Step{Line: step.Node.Line, Text: step.Text()})
	}
	return nil
}

// takeBack is for the steps that have not started.
func (d *director) takeBack() {
	for _, f := range slices.Backward(d.run.Faults()) {
		if f.Waiting && f.Times <= 1 {
			d.run.RemoveFault(f.ID)
		}
	}
}

// stop starts no more, and waits for the deeds.
func (d *director) stop() {
	d.takeBack()
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.perform = nil; len(d.deeds) > 0; {
		wait := d.deeds[0]
		d.deeds = d.deeds[1:]
		d.mu.Unlock()
		wait()
		d.mu.Lock()
	}
}

// spawn starts more work for a deed, which does not wait for it.
func (d *director) spawn(work func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.deeds = append(d.deeds, d.run.Go(work))
}

// heal takes the steps that wait first, so that the end of a fault sets none off.
func (d *director) heal() {
	for _, isWaiting := range []bool{true, false} {
		for _, f := range d.run.Faults() {
			if f.Waiting == isWaiting {
				d.run.RemoveFault(f.ID)
			}
		}
	}
}

func (d *director) observe(r record.Record, events []observe.Event) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.hasBegun {
		return
	}
	if d.run.timeline != nil {
		d.run.timeline.Observe(r, events)
	}
	if r.Kind == record.Probed {
		d.isLosing[r.Probes.FE] = r.Probes.Lost > 0
	}
	for _, event := range events {
		if scenario.CanExpect(event.Kind) && len(d.events) < maxEvents {
			d.events = append(d.events, event)
		}
	}
	id, _, _ := strings.Cut(r.Fault.ID, ".")
	i, isStep := d.stepOf[id]
	switch {
	case !isStep:
	case r.Fault.Error != "":
		d.steps[i].Error = r.Fault.Error
	default:
		if _, isKnown := d.hits[r.Fault.ID]; !isKnown {
			d.steps[i].Fired++
		}
		if d.hits[r.Fault.ID] = r.Fault.Hits; r.Kind == record.FaultStart {
			d.struckAt[strings.TrimPrefix(r.Fault.Link, r.Fault.Proxy+"/")] = r.Time
		} else if d.run.Steps[i].Do != "" && d.perform != nil {
			d.perform(i, r.Fault.Link)
		}
	}
}

// queue lets a CE do its deeds in the order of the steps. It needs mu.
func (d *director) queue(ctx context.Context, i int, link string) {
	step := d.run.Steps[i]
	if step.Do == scenario.Heal {
		d.deeds = append(d.deeds, d.run.Go(d.heal))
		return
	}
	awaitTurn := d.turns[link]
	d.turns[link] = d.run.Go(func() {
		if awaitTurn != nil {
			awaitTurn()
		}
		if err := d.run.do(ctx, step, link); err != nil && ctx.Err() == nil {
			d.run.note(fmt.Sprintf("%s FAILED: %v", step.Text(), err))
			d.mu.Lock()
			defer d.mu.Unlock()
			d.steps[i].Error = err.Error()
		}
	})
	d.deeds = append(d.deeds, d.turns[link])
}

// wasStruck reports whether a fault has started on a CE's link since then.
func (d *director) wasStruck(ce scenario.Element, since time.Time) bool {
	d.run.records.Flush()
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.struckAt[ce.Name].After(since) || d.struckAt[""].After(since)
}

// report also returns a failed expectation for each step that did not happen: a
// run without it has not shown what the scenario says.
func (d *director) report() (steps []result.Step, unmet []result.Expectation) {
	for _, f := range d.run.Faults() {
		if !f.Waiting {
			d.hits[f.ID] = f.Hits
		}
	}
	for id, hits := range d.hits {
		id, _, _ = strings.Cut(id, ".")
		if i, isStep := d.stepOf[id]; isStep {
			d.steps[i].Hits += hits
		}
	}
	for i, step := range d.steps {
		if (step.Fired == 0 || step.Error != "") && !d.run.Steps[i].Optional {
			unmet = append(unmet, result.Expectation{Name: fmt.Sprint("step on line ", step.Line), Wanted: step.Text, Got: cmp.Or(step.Error, "no such moment before the end")})
		}
	}
	return append([]result.Step{}, d.steps...), unmet
}
