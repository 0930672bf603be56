package proxy

import (
	"cmp"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// ending is how far a relay is from its end.
type ending struct {
	// isHalfEnded is set while the end of one side waits to be passed on, and
	// isEnded once an end is being passed on.
	isHalfEnded, isEnded bool
	// isShut is set if both sides are to be closed in order, not aborted.
	isShut bool
	// crash is the fault for which one side was aborted. If that side is set as
	// severed, the other is never told.
	crash   []record.Effect
	severed record.Side
	// doomed has a timer for each fault that will end the channel.
	doomed map[string]*time.Timer
}

func (r *relay) isOver() bool { return r.isEnded || r.ctx.Err() != nil }

// passEnd ends the other side as one side ended, once the link lets that through.
func (r *relay) passEnd(kind record.Kind, from record.Side) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.isOver() {
		return
	}
	w, end := r.way(from), r.newRecord(kind, from)
	if r.faults.Judge(&end); r.severed == from {
		r.isHalfEnded, end.DroppedBy, end.Effects = true, r.crash[0].By, r.crash
		r.report(end)
		return
	}
	canWait := !r.isHalfEnded && r.other(from) != nil
	if canWait && (w.isDraining || end.Effects != nil) {
		if end.DroppedBy == "" {
			end.DroppedBy = w.lane.Holder(end)
		}
		r.enqueue(w, &end)
	}
	end.Effects = append(end.Effects[:len(end.Effects):len(end.Effects)], r.crash...)
	if r.report(end); canWait {
		r.isHalfEnded = true
		if r.await(w.progress, func() bool { return !w.isDraining && !r.isHeldBack(kind, from) }); r.isOver() {
			return
		}
		if end.DroppedBy != "" {
			end.Time, end.DroppedBy, end.Effects = time.Now(), "", r.crash
			r.report(end)
		}
	}
	r.isEnded, r.isShut = true, kind == record.Close
	r.finish()
}

// strike lets a fault that has just started end the channel. An emulated crash
// aborts one side, which is then passed on as a real one would be.
func (r *relay) strike(f inject.Active) {
	if r.ce == nil || r.isOver() {
		return
	}
	effect, isStruck := r.faults.Strike(f.ID, r.conn)
	isOneSided := f.Kind == inject.Reset && f.Direction != ""
	if !isStruck {
		return
	} else if !f.Kind.IsOfProcess() && !isOneSided {
		r.scheduleEnds([]record.Effect{effect})
		return
	}
	side, conn := record.CE, r.ce
	if f.Direction == inject.ToFE || f.Kind.IsOfProcess() && f.Link == "" {
		side, conn = record.FE, r.fe
	}
	if r.crash = []record.Effect{effect}; isOneSided {
		r.severed = cmp.Or(r.severed, side)
	}
	conn.Abort()
}

// scheduleEnds needs mu.
func (r *relay) scheduleEnds(effects []record.Effect) {
	for _, effect := range effects {
		switch {
		case effect.Action != record.Shut && effect.Action != record.Reset, r.doomed[effect.By] != nil, r.isOver():
		case effect.Delay == 0:
			r.cut(effect)
		default:
			if r.doomed == nil {
				r.doomed = map[string]*time.Timer{}
			}
			r.doomed[effect.By] = time.AfterFunc(effect.Delay, func() {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.cut(record.Effect{By: effect.By, Action: effect.Action})
			})
		}
	}
}

// cut ends both sides at once, whatever is queued or whoever is not reading. It
// needs mu.
func (r *relay) cut(effect record.Effect) {
	if r.isOver() {
		return
	}
	end := r.newRecord(record.Abort, record.CE)
	if r.isShut = effect.Action != record.Reset; r.isShut {
		end.Kind = record.Close
	}
	r.isEnded, end.Effects = true, []record.Effect{effect}
	r.emit(end)
	r.finish()
}

// lift lets go of what a fault holds, and has it do now what it was going to.
func (r *relay) lift(id string) {
	r.fromFE.lift(id)
	r.fromCE.lift(id)
	if timer := r.doomed[id]; timer != nil {
		timer.Reset(0)
	}
}

// hangUp is for a relay that is finished.
func (r *relay) hangUp(ce tml.Sender) {
	r.mu.Lock()
	end := tml.Sender.Abort
	if r.isShut {
		end = tml.Sender.Close
	}
	for _, timer := range r.doomed {
		timer.Stop()
	}
	r.doomed = nil
	r.mu.Unlock()
	if ce != nil {
		r.goroutines.Go(func() { end(ce) })
	}
	end(r.fe)
}
