package observe

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// maxDetailed is how many of the last failovers keep their heartbeats and Configs.
const maxDetailed = 10_000

// history is the failovers that have ended, by their numbers.
type history struct {
	past []pastFailover
	// omitted counts the oldest, past MaxFailovers.
	omitted uint64
}

type pastFailover struct {
	Failover
	// packed, if set, stands in for its events, at a tenth of their size.
	packed string
}

// add returns the failover's number.
func (h *history) add(f Failover) uint64 {
	if old := len(h.past) - maxDetailed; old >= 0 {
		outline := h.past[old].whole()
		outline.Heartbeats, outline.Configs = nil, nil
		h.past[old] = pack(outline)
	}
	if h.past = append(h.past, pastFailover{Failover: f}); len(h.past) > MaxFailovers {
		h.past, h.omitted = h.past[1:], h.omitted+1
	}
	return h.omitted + uint64(len(h.past)) - 1
}

// find returns nil for one that is omitted.
func (h *history) find(number uint64) *pastFailover {
	if number < h.omitted {
		return nil
	}
	return &h.past[number-h.omitted]
}

// shelve is for a failover that will not change again.
func (h *history) shelve(number uint64) {
	if f := h.find(number); f != nil {
		*f = pack(f.whole())
	}
}

var (
	packedKinds = []EventKind{PrimaryCEDown, PrimaryCEChanged, Heartbeat, Answered}
	packedSides = []record.Side{"", record.FE, record.CE}
)

func pack(f Failover) pastFailover {
	var b []byte
	for _, e := range slices.Concat(f.Announcements, f.Heartbeats, f.Configs) {
		for _, n := range []int64{
			int64(slices.Index(packedKinds, e.Kind)), int64(max(0, slices.Index(packedSides, e.From))), int64(e.Time.Sub(f.Start)), int64(e.CE), int64(e.Reported),
			int64(e.Silence), int64(e.RoundTrip), int64(e.Request), int64(e.Result), int64(e.Correlator), int64(len(e.DroppedBy)),
		} {
			b = binary.AppendVarint(b, n)
		}
		b = append(b, e.DroppedBy...)
	}
	f.Announcements, f.Heartbeats, f.Configs = nil, nil, nil
	return pastFailover{f, string(b)}
}

func (p *pastFailover) whole() Failover {
	f, rest := p.Failover, []byte(p.packed)
	next := func() int64 {
		n, size := binary.Varint(rest)
		rest = rest[size:]
		return n
	}
	for len(rest) > 0 {
		e := Event{
			Kind: packedKinds[next()], From: packedSides[next()], Time: f.Start.Add(time.Duration(next())), FE: f.FE, CE: decode.ID(next()), Reported: decode.ID(next()),
			Silence: time.Duration(next()), RoundTrip: time.Duration(next()), Request: decode.MessageType(next()), Result: decode.ResultCode(next()), Correlator: uint64(next()),
		}
		size := next()
		switch e.DroppedBy, rest = string(rest[:size]), rest[size:]; e.Kind {
		case Heartbeat:
			f.Heartbeats = append(f.Heartbeats, e)
		case Answered:
			f.Configs = append(f.Configs, e)
		default:
			f.Announcements = append(f.Announcements, e)
		}
	}
	return f
}
