package inject

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
)

// defaultOvertake is how long a message waits for another to pass it.
const defaultOvertake = Duration(time.Second)

// Decision is the fate of what a record describes. The zero value lets it pass.
type Decision struct {
	// DroppedBy is the ID of a fault that keeps it from the other side: a message
	// for good, anything else for as long as the fault lasts.
	DroppedBy string
	// RefusedBy is the ID of a fault that refuses an attempt to connect.
	RefusedBy string
}

// Decide is [Engine.Judge] for a caller that has no use for effects.
func (e *Engine) Decide(r record.Record) Decision { return e.Judge(&r) }

// Judge decides on a message, or on something that happens to a channel, and
// sets the record's DroppedBy and Effects. A cut link hides even a crash.
func (e *Engine) Judge(r *record.Record) (decision Decision) {
	if len(e.faults) == 0 {
		return decision
	}
	s := e.network.subject(r)
	if r.Kind == record.Message {
		e.judgeMessage(&s)
	} else if r.DroppedBy = e.Blocker(*r); r.DroppedBy == "" {
		decision.RefusedBy = e.judgeChannel(&s)
	}
	decision.DroppedBy = r.DroppedBy
	return decision
}

func (f *entry) takes(s *subject) bool {
	return f.isInForce() && names.Covers(f.Link, s.Conn.Link) && f.filter.takes(s)
}

func (f *entry) pauses() bool { return f.Kind == Pause || f.Kind == Freeze && f.Emulated }

// Blocker returns the ID of a fault that now holds back the opening or the end
// of a channel, or nothing.
func (e *Engine) Blocker(r record.Record) string {
	s := e.network.subject(&r)
	for _, f := range e.faults {
		if (f.Kind == Blackhole || f.Kind == Flap || f.pauses()) && f.takes(&s) {
			return f.ID
		}
	}
	return ""
}

func (e *Engine) judgeChannel(s *subject) (refusedBy string) {
	isOpening := s.Kind == record.Attempt || s.Kind == record.Open
	for _, f := range e.faults {
		switch {
		case !f.takes(s):
		case isOpening && f.refuses():
			f.Hits++
			return f.ID
		case s.Kind == record.Open && f.Kind == Timeout && f.picksChannel(s, &e.network):
			s.Effects = append(s.Effects, f.shut())
		case s.Kind == record.Close && f.Kind == SlowClose && f.picksChannel(s, &e.network):
			f.Hits++
			fallthrough
		case !isOpening && f.Kind == Delay && f.Rate == nil && f.Nth == 0:
			s.Effects = append(s.Effects, record.Effect{By: f.ID, Action: record.Delay, Delay: time.Duration(f.Delay)})
		}
	}
	return ""
}

// refuses leaves alone an FE that is really dead: an attempt from its address
// is another FE's.
func (f *entry) refuses() bool {
	return f.Kind == Reset || (f.Kind == Crash || f.Kind == Restart) && (f.Link != "" || f.Emulated)
}

func (f *entry) shut() record.Effect {
	return record.Effect{By: f.ID, Action: record.Shut, Delay: cmp.Or(time.Duration(f.Delay), math.MaxInt64)}
}

// Strike returns how a fault that has just started ends a channel that is open,
// if it does.
func (e *Engine) Strike(id string, conn record.Conn) (record.Effect, bool) {
	s := e.network.subject(&record.Record{Kind: record.Open, Conn: conn})
	for _, f := range e.faults {
		switch {
		case f.ID != id || !f.takes(&s):
		case f.Kind == Timeout && f.picksChannel(&s, &e.network):
			return f.shut(), true
		case f.refuses() && (f.Kind == Reset || f.Emulated):
			f.Hits++
			return record.Effect{By: f.ID, Action: record.Reset}, true
		}
	}
	return record.Effect{}, false
}

func (e *Engine) judgeMessage(s *subject) {
	for _, f := range e.faults {
		if f.takes(s) && e.drops(f, s) {
			f.Hits++
			s.DroppedBy = f.ID
			return
		}
	}
	for _, f := range e.faults {
		if !f.takes(s) {
			continue
		}
		if effect := e.effect(f, s); effect.Action != "" {
			f.Hits++
			effect.By = f.ID
			s.Effects = append(s.Effects, effect)
		}
	}
}

func (e *Engine) drops(f *entry, s *subject) bool {
	switch {
	case f.Kind == Blackhole || f.Kind == Flap:
		return true
	case f.Kind == Drop:
		return f.picksMessage(s)
	case f.Kind == Timeout:
		return f.picksChannel(s, &e.network)
	// Where FEs share an address, only the Setup shows whom to refuse.
	case f.Kind == ResetPeer && f.picksChannel(s, &e.network), f.refuses() && f.filter.fe != 0 && s.header.Type == decode.AssociationSetup:
		s.Effects = append(s.Effects, record.Effect{By: f.ID, Action: record.Reset, Delay: time.Duration(f.Delay)})
		return true
	}
	return false
}

// effect returns the zero value for none.
func (e *Engine) effect(f *entry, s *subject) record.Effect {
	switch {
	case f.pauses():
		return record.Effect{Action: record.Hold}
	case f.Kind == LimitData && f.picksChannel(s, &e.network):
		return record.Effect{Action: record.Limit, Bytes: f.Bytes}
	case f.Kind == Delay && f.picksMessage(s):
		jitter := f.streamOf(s).Int64N(2*int64(f.Jitter)+1) - int64(f.Jitter)
		return record.Effect{Action: record.Delay, Delay: max(0, time.Duration(f.Delay)+time.Duration(jitter))}
	case f.Kind == Bandwidth && f.picksMessage(s):
		return record.Effect{Action: record.Delay, Delay: f.transmit(s)}
	case f.Kind == Reorder && f.picksMessage(s):
		return record.Effect{Action: record.Overtake, Delay: time.Duration(cmp.Or(f.Delay, defaultOvertake))}
	case f.Kind == Duplicate && f.picksMessage(s):
		return record.Effect{Action: record.Copy, Copies: cmp.Or(f.Copies, 1)}
	case f.Kind == Corrupt && f.picksMessage(s):
		return record.Effect{Action: record.Flip, Bits: f.bitsToFlip(s)}
	case f.Kind == Slicer && f.picksMessage(s):
		return record.Effect{Action: record.Slice, Bytes: f.Bytes, Variation: f.Variation, Delay: time.Duration(f.Delay)}
	}
	return record.Effect{}
}

// transmit returns how long a message takes on a wire that all channels of the
// link share.
func (f *entry) transmit(s *subject) time.Duration {
	wire := f.dice.stream(streamKey{link: s.Conn.Link, from: s.From})
	if wire.busyUntil.Before(s.Time) {
		wire.busyUntil = s.Time
	}
	wire.busyUntil = wire.busyUntil.Add(time.Duration(len(s.Data)) * time.Second / time.Duration(f.Speed))
	return wire.busyUntil.Sub(s.Time)
}

func (f *entry) bitsToFlip(s *subject) (bits []int) {
	for own := f.streamOf(s); len(bits) < min(cmp.Or(f.Bits, 1), 8*len(s.Data)); {
		if bit := own.IntN(8 * len(s.Data)); !slices.Contains(bits, bit) {
			bits = append(bits, bit)
		}
	}
	return bits
}
