package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
)

// farOff is later than any run ends, and than which no timer need be set.
const farOff = 100 * 366 * 24 * time.Hour

// ending is how far a relay is from its end.
type ending struct {
	isOver, isHalfEnded bool
	// waiting is the end of one side, until it can be passed on.
	waiting *record.Record
	// severed is the side that cutBy has reset, of which the other is never told.
	severed record.Side
	cutBy   []record.Effect
	// doomed has what faults will do to end the channel.
	doomed []record.Effect
}

// passEnd ends the other side as one side ended, once the link lets that through.
func (r *relay) passEnd(kind record.Kind, from record.Side) {
	if r.isOver {
		return
	}
	w, sink := r.way(from)
	end := r.newRecord(kind, from)
	if r.faults.Judge(&end); r.severed == from {
		r.isHalfEnded, end.DroppedBy, end.Effects = true, r.cutBy[0].By, r.cutBy
		r.report(end)
		return
	}
	canWait := !r.isHalfEnded && sink != nil
	if canWait && r.ce != nil && (w.lane.Size() > 0 || end.Effects != nil) {
		end.DroppedBy = cmp.Or(end.DroppedBy, w.lane.Holder(end))
		w.lane.Put(end)
	}
	end.Effects = slices.Concat(end.Effects, r.cutBy)
	if r.report(end); canWait {
		r.isHalfEnded, r.waiting = true, &end
		r.advance()
	} else {
		r.finish(kind)
	}
}

func (r *relay) advanceEnd() {
	end := r.waiting
	if end == nil || r.isOver {
		return
	}
	if w, _ := r.way(end.From); w.lane.Size() > 0 && r.ce != nil || r.isHeldBack(end.Kind, end.From) {
		return
	}
	if end.DroppedBy != "" {
		end.Time, end.DroppedBy, end.Effects = r.Now(), "", r.cutBy
		r.report(*end)
	}
	r.finish(end.Kind)
}

// finish may be called from within the fault engine, and so leaves it alone for now.
func (r *relay) finish(kind record.Kind) {
	if r.isOver = true; kind != record.Close {
		kind = record.Abort
	}
	// After the Open that the FE may not have had yet.
	r.after(0, func() {
		r.fe.end(kind)
		r.ce.end(kind)
		r.forget(r)
	})
}

// strike lets a fault that has just started end the channel.
func (r *relay) strike(f inject.Active) {
	if r.ce == nil || r.isOver {
		return
	}
	effect, isStruck := r.faults.Strike(f.ID, r.conn)
	if !isStruck {
		return
	} else if f.Kind != inject.Reset || f.Direction == "" {
		r.scheduleEnds([]record.Effect{effect})
		return
	}
	side, struck := record.CE, r.ce
	if f.Direction == inject.ToFE {
		side, struck = record.FE, r.fe
	}
	if r.cutBy, r.severed = []record.Effect{effect}, cmp.Or(r.severed, side); !struck.isEnded {
		struck.end(record.Abort)
		r.after(0, func() { r.passEnd(record.Abort, side) })
	}
}

func (r *relay) scheduleEnds(effects []record.Effect) {
	for _, effect := range effects {
		isKnown := slices.ContainsFunc(r.doomed, func(known record.Effect) bool { return known.By == effect.By })
		switch end := (record.Effect{By: effect.By, Action: effect.Action}); {
		case effect.Action != record.Shut && effect.Action != record.Reset, isKnown:
		case effect.Delay == 0:
			r.cut(end)
		default:
			r.doomed = append(r.doomed, end)
			r.after(min(effect.Delay, farOff), func() { r.cut(end) })
		}
	}
}

// cut ends both sides at once, whatever is queued.
func (r *relay) cut(effect record.Effect) {
	if r.isOver {
		return
	}
	end := r.newRecord(record.Close, record.CE)
	if end.Effects = []record.Effect{effect}; effect.Action == record.Reset {
		end.Kind = record.Abort
	}
	r.put(end)
	r.finish(end.Kind)
}

// lift lets go of what a fault held, and has it do now what it was going to.
func (r *relay) lift(change inject.Change) {
	if r.set(&r.wake, r.Now()); !change.Lifts {
		return
	}
	r.fromFE.lane.Lift(change.ID)
	r.fromCE.lane.Lift(change.ID)
	for _, effect := range r.doomed {
		if effect.By == change.ID {
			r.after(0, func() { r.cut(effect) })
		}
	}
}
