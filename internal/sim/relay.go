package sim

import (
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/bytetoxic"
	"github.com/fpchaos/fpchaos/internal/lane"
)

// relay is one channel through the proxy. It makes the records that package proxy
// would, and has room for all that faults hold back.
type relay struct {
	*proxy
	link *link
	conn record.Conn
	// ce is set once the CE has accepted.
	fe, ce         *socket
	fromFE, fromCE way
	wake           alarm

	// isBlocked is set while a fault holds the attempt back, and isDialing from then
	// until the CE answers. What the FE sends meanwhile is early.
	isBlocked, isDialing bool
	early                []arrival
	ending
}

type way struct {
	lane   lane.Lane
	limits bytetoxic.Limits
	// slicedUntil is when the pauses between the slices of the last message are over.
	slicedUntil time.Time
}

// way also returns where it leads.
func (r *relay) way(from record.Side) (*way, *socket) {
	if from == record.FE {
		return &r.fromFE, r.ce
	}
	return &r.fromCE, r.fe
}

func (r *relay) newRecord(kind record.Kind, from record.Side) record.Record {
	return record.Record{Time: r.Now(), Kind: kind, Conn: r.conn, From: from}
}

// report emits a record that has been judged, and lets faults react to it.
func (r *relay) report(rec record.Record) {
	if r.put(rec); r.faults.Notice(rec) {
		r.reschedule()
	}
}

func (r *relay) isHeldBack(kind record.Kind, from record.Side) bool {
	return r.faults.Blocker(r.newRecord(kind, from)) != ""
}

func (r *relay) begin() {
	r.wake.ring, r.fe.handle = r.advance, func(a arrival) { r.take(record.FE, a) }
	attempt := r.newRecord(record.Attempt, record.FE)
	decision := r.faults.Judge(&attempt)
	if r.report(attempt); decision.DroppedBy != "" {
		r.isBlocked = true
	} else {
		r.connect(decision)
	}
}

func (r *relay) connect(decision inject.Decision) {
	r.isBlocked, r.isDialing = false, true
	if decision != (inject.Decision{}) {
		// The FE has its own handshake with the proxy first.
		r.after(0, func() { r.dialed(nil) })
		return
	}
	var ce *socket
	ce = r.dial(func(far *socket) bool { return r.link.ce.accept(r.conn.Channel, far) }, func(a arrival) {
		switch {
		case !r.isDialing:
			r.take(record.CE, a)
		case a.kind == record.Open:
			r.dialed(ce)
		default:
			r.dialed(nil)
		}
	})
}

// dialed gets nil for a refusal.
func (r *relay) dialed(ce *socket) {
	r.isDialing = false
	if open := r.newRecord(record.Open, record.CE); ce == nil || r.isOver || r.faults.Judge(&open).RefusedBy != "" {
		ce.end(record.Abort)
		r.passEnd(record.Refused, record.CE)
	} else {
		r.ce, r.conn.CE = ce, netip.AddrPortFrom(loopback, r.conn.Channel.Port())
		open.Conn, open.DroppedBy = r.conn, ""
		r.report(open)
		r.scheduleEnds(open.Effects)
	}
	for _, a := range r.early {
		r.take(record.FE, a)
	}
	r.early = nil
	r.advance()
}

func (r *relay) take(from record.Side, a arrival) {
	switch {
	case r.isOver:
	case r.isDialing && (a.kind == record.Message || r.early != nil):
		r.early = append(r.early, a)
	case a.kind == record.Message:
		r.admit(from, a.data)
	default:
		r.passEnd(a.kind, from)
	}
}

func (r *relay) admit(from record.Side, data []byte) {
	w, sink := r.way(from)
	rec := r.newRecord(record.Message, from)
	if rec.Data, rec.PPID = data, r.conn.Channel.PPID(); r.severed != "" {
		rec.DroppedBy = r.cutBy[0].By
	} else {
		r.faults.Judge(&rec)
	}
	isQueued := rec.DroppedBy == "" && (rec.Effects != nil || sink == nil || w.lane.Size() > 0 || w.slicedUntil.After(rec.Time))
	if isQueued {
		if rec.HeldBy = w.lane.Holder(rec); rec.HeldBy != "" {
			r.held++
			rec.Number = r.held
		}
		w.lane.Put(rec)
	}
	r.report(rec)
	if r.scheduleEnds(rec.Effects); isQueued {
		r.advance()
	} else if rec.DroppedBy == "" {
		sink.write(data)
	}
}

// advance does whatever has become possible.
func (r *relay) advance() {
	if r.isBlocked && !r.isOver && !r.isHeldBack(record.Attempt, record.FE) {
		r.connect(r.faults.Decide(r.newRecord(record.Attempt, record.FE)))
	}
	r.drain(record.FE)
	r.drain(record.CE)
	r.advanceEnd()
}

func (r *relay) drain(from record.Side) {
	w, _ := r.way(from)
	for w.lane.Size() > 0 && r.ce != nil && !r.isOver {
		if w.slicedUntil.After(r.Now()) {
			r.set(&r.wake, w.slicedUntil)
			return
		}
		next, isDue := w.lane.Take(r.Now())
		if !isDue {
			r.set(&r.wake, w.lane.Deadline())
			return
		} else if next.Kind == record.Message {
			r.deliver(next)
		}
	}
}

func (r *relay) deliver(message record.Record) {
	w, sink := r.way(message.From)
	if message.HeldBy != "" {
		released := r.newRecord(record.Released, message.From)
		released.HeldBy, released.Number = message.HeldBy, message.Number
		r.put(released)
	}
	// Slices are all of the average size, since Toxiproxy's slicer takes no seed.
	if slice := bytetoxic.SliceOf(message.Effects); slice.Bytes > 0 {
		lastSlice := slice.Delay * time.Duration((int64(len(message.Data))-1)/slice.Bytes)
		w.slicedUntil = r.Now().Add(lastSlice + slice.Delay)
		sink.peer.lastAt = max(sink.peer.lastAt, r.elapsed+lastSlice)
	}
	for data, times := lane.Altered(message); times > 0 && !r.isOver; times-- {
		allowed, exhausted := w.limits.Take(message.Effects, data)
		if len(allowed) > 0 {
			sink.write(allowed)
		}
		if exhausted.By != "" {
			r.cut(exhausted)
		}
	}
}
