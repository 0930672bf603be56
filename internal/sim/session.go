package sim

import (
	"fmt"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// session is the three channels that an element opens to a CE's link.
type session struct {
	owner *process
	link  *link
	// The owner's program is told through these. Each is called as an input of it.
	connected func()
	receive   func(channel decode.Channel, data []byte)
	lost      func(why string)

	sockets        [3]*socket
	isUp, isClosed bool
	// early is what came before all three were up.
	early []func()
}

// open connects one channel after the other, in the order of RFC 5811 section 5.
func (s *session) open() { s.connect(decode.LP) }

func (s *session) connect(channel decode.Channel) {
	accept := func(far *socket) bool {
		s.owner.proxy.accept(s.link, channel, far)
		return true
	}
	s.sockets[channel] = s.owner.dial(accept, func(a arrival) { s.owner.input(func() { s.take(channel, a) }) })
}

func (s *session) take(channel decode.Channel, a arrival) {
	switch {
	case s.isClosed:
	case a.kind == record.Open && channel != decode.HP:
		s.connect(channel - 1)
	case a.kind == record.Open:
		s.isUp = true
		s.connected()
		for _, take := range s.early {
			take()
		}
	case !s.isUp:
		s.early = append(s.early, func() { s.take(channel, a) })
	case a.kind == record.Message:
		s.receive(channel, a.data)
	case a.kind == record.Close:
		s.lost(fmt.Sprintf("it closed the %s channel", channel))
	default:
		s.lost(fmt.Sprintf("the %s channel was reset", channel))
	}
}

// end aborts channels that are not all up. s may be nil.
func (s *session) end(kind record.Kind) {
	if s == nil {
		return
	}
	if s.isClosed = true; !s.isUp {
		kind = record.Abort
	}
	for _, channel := range s.sockets {
		channel.end(kind)
	}
}
