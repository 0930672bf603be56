package tml

import (
	"context"

	"github.com/fpchaos/fpchaos/decode"
)

// inboxDepth is how many packets of each kind may wait in an [Inbox].
const inboxDepth = 32

// Bell wakes a goroutine that receives from it. Rings do not add up.
type Bell chan struct{}

// NewBell returns a Bell that has not been rung.
func NewBell() Bell { return make(Bell, 1) }

// Ring never blocks.
func (b Bell) Ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// Arrival is a packet, or with Err the end of a channel.
type Arrival struct {
	Packet
	Err     error
	Channel decode.Channel
	// Source is the number that was given to [Inbox.Fill].
	Source uint64
}

// Inbox hands out what arrives on some channels in strict order of priority
// (RFC 5811 section 4.2.1.5). Heartbeats alone pass the queue: starving them
// would end an association only because it is busy.
type Inbox struct {
	channels   [3]chan Arrival
	heartbeats chan Arrival
	bell       Bell
}

// NewInbox returns an Inbox that rings bell for each arrival.
func NewInbox(bell Bell) *Inbox {
	in := &Inbox{heartbeats: make(chan Arrival, inboxDepth), bell: bell}
	for i := range in.channels {
		in.channels[i] = make(chan Arrival, inboxDepth)
	}
	return in
}

// Fill reads conn until it or ctx ends. A full queue holds the peer back, except
// on LP, where a redirected packet is dropped so as not to hold up heartbeats.
func (in *Inbox) Fill(ctx context.Context, conn Conn, channel decode.Channel, source uint64) {
	for {
		a := Arrival{Channel: channel, Source: source}
		a.Packet, a.Err = conn.Read()
		header, _ := decode.ParseHeader(a.Data)
		queue := in.channels[channel]
		if header.Type == decode.Heartbeat && len(a.Data) == decode.HeaderSize {
			queue = in.heartbeats
		} else if header.Type == decode.PacketRedirect && channel == decode.LP && len(queue) == cap(queue) {
			continue
		}
		select {
		case queue <- a:
			in.bell.Ring()
		case <-ctx.Done():
			return
		}
		if a.Err != nil {
			return
		}
	}
}

// TakeHeartbeat returns a heartbeat, if one is waiting.
func (in *Inbox) TakeHeartbeat() (Arrival, bool) { return poll(in.heartbeats) }

// Take returns the most urgent other arrival on first or a channel below it.
func (in *Inbox) Take(first decode.Channel) (Arrival, bool) {
	for _, queue := range in.channels[first:] {
		if a, ok := poll(queue); ok {
			return a, true
		}
	}
	return Arrival{}, false
}

func poll(queue <-chan Arrival) (Arrival, bool) {
	select {
	case a := <-queue:
		return a, true
	default:
		return Arrival{}, false
	}
}
