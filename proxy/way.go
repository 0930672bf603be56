package proxy

import (
	"bytes"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/bytetoxic"
	"github.com/fpchaos/fpchaos/internal/lane"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// The bounds on what faults hold back. Past them the sender is made to wait, and
// nothing is lost.
const (
	maxLaneSize  = 4 << 20
	maxLanesSize = 256 << 20
)

// way is one direction of a relay. The proxy's mu guards it.
type way struct {
	Traffic
	lane lane.Lane
	// isDraining is set while a goroutine empties the lane, and does all writing.
	isDraining bool
	// changed wakes that goroutine, and progress whoever waits for it.
	changed, progress tml.Bell
	// slicing is the fault whose pauses that goroutine is to keep.
	slicing string
	limits  bytetoxic.Limits
}

func (r *relay) way(from record.Side) *way {
	if from == record.FE {
		return &r.fromFE
	}
	return &r.fromCE
}

func (r *relay) hasRoom(w *way) bool {
	return w.lane.Size() == 0 || w.lane.Size() < maxLaneSize && r.queued < maxLanesSize
}

// enqueue says in rec if it has to wait.
func (r *relay) enqueue(w *way, rec *record.Record) {
	if holder := w.lane.Holder(*rec); holder != "" && rec.Kind == record.Message {
		r.held++
		rec.HeldBy, rec.Number = holder, r.held
	}
	// What waits must not keep alive the buffer that it shares with other messages.
	rec.Data = bytes.Clone(rec.Data)
	r.queued -= w.lane.Size()
	w.lane.Put(*rec)
	r.queued += w.lane.Size()
	if w.changed == nil {
		w.changed, w.progress = tml.NewBell(), tml.NewBell()
	}
	if w.changed.Ring(); !w.isDraining {
		w.isDraining = true
		r.goroutines.Go(func() { r.drain(w) })
	}
}

func (w *way) lift(id string) {
	if w.slicing == id {
		w.slicing = ""
	}
	if w.isDraining {
		w.lane.Lift(id)
		w.changed.Ring()
	}
}

func (r *relay) drain(w *way) {
	<-r.dialed
	r.mu.Lock()
	defer r.mu.Unlock()
	for w.lane.Size() > 0 && r.ce != nil && !r.isOver() {
		r.queued -= w.lane.Size()
		next, isDue := w.lane.Take(time.Now())
		if r.queued += w.lane.Size(); !isDue {
			r.sleep(w, w.lane.Deadline())
		} else if w.progress.Ring(); next.Kind == record.Message {
			r.deliver(w, next)
		}
	}
	w.isDraining = false
	w.progress.Ring()
}

// sleep may end early. It needs mu, and lets go of it meanwhile.
func (r *relay) sleep(w *way, until time.Time) {
	r.mu.Unlock()
	defer r.mu.Lock()
	finish := r.alarms.Set(until, w.changed.Ring)
	defer finish()
	select {
	case <-w.changed:
	case <-r.ctx.Done():
	}
}

// deliver needs mu, and lets go of it while it writes.
func (r *relay) deliver(w *way, message record.Record) {
	if message.HeldBy != "" {
		released := r.newRecord(record.Released, message.From)
		released.HeldBy, released.Number = message.HeldBy, message.Number
		r.emit(released)
	}
	data, times := lane.Altered(message)
	slice := bytetoxic.SliceOf(message.Effects)
	for w.slicing = slice.By; times > 0 && !r.isOver(); times-- {
		allowed, exhausted := w.limits.Take(message.Effects, data)
		r.writeSliced(w, message, allowed, slice)
		if exhausted.By != "" {
			r.cut(exhausted)
		}
	}
}

// writeSliced spends the time of all slices. Only TCP can carry them one by one:
// on SCTP each would be a message, where a network's fragments are joined again.
func (r *relay) writeSliced(w *way, message record.Record, data []byte, slice record.Effect) {
	sink, isStream := r.other(message.From), r.upstream.Transport == tml.TCP
	if message.From == record.CE {
		isStream = r.link.listen.Transport == tml.TCP
	}
	write := func(data []byte) {
		r.mu.Unlock()
		defer r.mu.Lock()
		_ = sink.Write(tml.Packet{Data: data, Stream: message.Stream, PPID: message.PPID})
	}
	r.mu.Unlock()
	pieces := bytetoxic.Slice(slice, data)
	r.mu.Lock()
	for i, piece := range pieces {
		if isStream {
			write(piece)
		} else if i == len(pieces)-1 {
			write(data)
		}
		for until := time.Now().Add(slice.Delay); w.slicing != "" && time.Now().Before(until) && !r.isOver(); {
			r.sleep(w, until)
		}
		if r.isOver() {
			return
		}
	}
}
