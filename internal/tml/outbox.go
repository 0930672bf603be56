package tml

import (
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

const (
	// MaxBacklog is how many bytes may wait in the [Outbox] of an HP channel,
	// and maxExpiringBacklog in that of another.
	MaxBacklog         = 64 << 20
	maxExpiringBacklog = 1 << 20

	// congestedBacklog is where a sender that can wait should do so.
	congestedBacklog = 256 << 10
	// maxJoined bounds a write of several messages.
	maxJoined = 16 << 10
)

// lifetimes are how long a message is worth delivering, 0 being for ever.
// RFC 5811 section 4.2.1 asks only that LP's be shorter than MP's.
var lifetimes = [...]time.Duration{decode.HP: 0, decode.MP: 5 * time.Second, decode.LP: time.Second}

// Outbox writes to a Conn in the background, so that a peer that stops reading
// cannot stall the sender.
type Outbox struct {
	conn     Conn
	channel  decode.Channel
	wake     Bell
	relieved Bell

	mu      sync.Mutex
	queue   []outgoing
	backlog int
	losses  Losses
	closing bool
	linger  *time.Timer
}

type outgoing struct {
	message []byte
	queued  time.Time
}

// Losses counts messages that were not written.
type Losses struct{ Messages, Bytes uint64 }

// NewOutbox returns an Outbox that sends on stream 0 once [Outbox.Run] runs. It
// rings relieved, which may be nil, when it stops being congested.
func NewOutbox(conn Conn, channel decode.Channel, relieved Bell) *Outbox {
	return &Outbox{conn: conn, channel: channel, wake: NewBell(), relieved: relieved}
}

// Send queues a message, or returns false if there is no room. HP must not
// lose messages, so that channel is then aborted.
func (o *Outbox) Send(message []byte) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	backlog := o.backlog + len(message)
	if backlog > MaxBacklog {
		o.conn.Abort()
	}
	if backlog > MaxBacklog || o.channel != decode.HP && backlog > maxExpiringBacklog {
		o.lose(message)
		return false
	}
	o.queue, o.backlog = append(o.queue, outgoing{message, time.Now()}), backlog
	o.wake.Ring()
	return true
}

func (o *Outbox) lose(message []byte) {
	o.losses.Messages++
	o.losses.Bytes += uint64(len(message))
}

// Congested reports whether the peer is far behind.
func (o *Outbox) Congested() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.backlog > congestedBacklog
}

// TakeLosses returns the losses since it was last called.
func (o *Outbox) TakeLosses() (losses Losses) {
	o.mu.Lock()
	defer o.mu.Unlock()
	losses, o.losses = o.losses, losses
	return losses
}

// Close closes the channel after the queued messages, or aborts it if the peer
// does not take them. It returns at once.
func (o *Outbox) Close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.closing {
		o.closing = true
		o.linger = time.AfterFunc(closeLinger, o.conn.Abort)
		o.wake.Ring()
	}
}

// Run writes until Close has taken effect. A write that fails is only counted:
// the reader of the Conn learns why it ended, after the last message.
func (o *Outbox) Run() {
	for range o.wake {
		o.mu.Lock()
		batch, closing := o.queue, o.closing
		o.queue = nil
		o.mu.Unlock()
		for len(batch) > 0 {
			count := o.joinable(batch)
			o.write(batch[:count])
			batch = batch[count:]
		}
		if closing {
			o.linger.Stop()
			o.conn.Close()
			return
		}
	}
}

// joinable returns how many messages go in the next write. On TCP joining them does not
// show, and the writes are most of what a thousand failovers cost.
func (o *Outbox) joinable(batch []outgoing) (count int) {
	if _, isTCP := o.conn.(*tcpConn); !isTCP || o.hasExpired(batch[0]) {
		return 1
	}
	for size := 0; count < len(batch) && (count == 0 || size+len(batch[count].message) <= maxJoined); count++ {
		size += len(batch[count].message)
	}
	return count
}

func (o *Outbox) hasExpired(next outgoing) bool {
	return lifetimes[o.channel] > 0 && time.Since(next.queued) > lifetimes[o.channel]
}

func (o *Outbox) write(run []outgoing) {
	packet := Packet{Data: slices.Clip(run[0].message), PPID: o.channel.PPID(), Lifetime: lifetimes[o.channel]}
	for _, next := range run[1:] {
		packet.Data = append(packet.Data, next.message...)
	}
	lost := o.hasExpired(run[0]) || o.conn.Write(packet) != nil

	o.mu.Lock()
	defer o.mu.Unlock()
	for i := 0; lost && i < len(run); i++ {
		o.lose(run[i].message)
	}
	wasCongested := o.backlog > congestedBacklog
	if o.backlog -= len(packet.Data); wasCongested && o.backlog <= congestedBacklog {
		o.relieved.Ring()
	}
}
