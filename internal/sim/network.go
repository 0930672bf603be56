package sim

import (
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// arrival is what comes out of a connection. Its kind is Open, Message, Close or Abort.
type arrival struct {
	kind record.Kind
	data []byte
}

// socket is one end of a connection, which is reliable and keeps its order. There is
// no order among connections.
type socket struct {
	world  *World
	peer   *socket
	handle func(arrival)
	// lastAt is when the last of what is on its way here arrives.
	lastAt  time.Duration
	isEnded bool
}

// dial connects in one round trip. accept gets the far end, and may refuse it. handle
// then gets an Open or an Abort.
func (w *World) dial(accept func(*socket) bool, handle func(arrival)) *socket {
	near, far := &socket{world: w, handle: handle}, &socket{world: w}
	near.peer, far.peer = far, near
	far.handle = func(arrival) {
		if accept(far) {
			far.send(arrival{kind: record.Open})
		} else {
			far.end(record.Abort)
		}
	}
	near.send(arrival{kind: record.Open})
	return near
}

// hop returns how long something takes between an element and the proxy.
func (w *World) hop() time.Duration {
	latency, jitter := int64(w.scenario.Network.Latency)/2, int64(w.scenario.Network.Jitter)/2
	return time.Duration(latency - jitter + w.random.Int64N(2*jitter+1))
}

func (s *socket) send(a arrival) {
	if s.isEnded {
		return
	}
	w, to := s.world, s.peer
	to.lastAt = max(to.lastAt, w.elapsed+w.hop())
	w.after(to.lastAt-w.elapsed, func() {
		if !to.isEnded {
			to.isEnded = a.kind == record.Close || a.kind == record.Abort
			to.handle(a)
		}
	})
}

func (s *socket) write(data []byte) { s.send(arrival{record.Message, data}) }

// end closes or aborts, after what was sent. s may be nil.
func (s *socket) end(kind record.Kind) {
	if s != nil {
		s.send(arrival{kind: kind})
		s.isEnded = true
	}
}
