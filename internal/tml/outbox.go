package tml

import (
	"sync"
	"time"
)

// MaxBacklog is how many bytes may wait in an [Outbox]: about twice a dump of
// the largest table.
const MaxBacklog = 64 << 20

// Outbox writes to a Conn in the background, so that a peer that stops reading
// cannot stall the sender.
type Outbox struct {
	conn Conn
	ppid uint32
	wake chan struct{}

	mu      sync.Mutex
	queue   [][]byte
	backlog int
	closing bool
	linger  *time.Timer
}

// NewOutbox returns an Outbox that sends on stream 0 once [Outbox.Run] runs.
func NewOutbox(conn Conn, ppid uint32) *Outbox {
	return &Outbox{conn: conn, ppid: ppid, wake: make(chan struct{}, 1)}
}

// Send queues a message. If that would exceed [MaxBacklog], it aborts the
// channel and returns false.
func (o *Outbox) Send(message []byte) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.backlog+len(message) > MaxBacklog {
		o.conn.Abort()
		return false
	}
	o.queue = append(o.queue, message)
	o.backlog += len(message)
	o.signal()
	return true
}

// Close closes the channel after the queued messages, or aborts it if the peer
// does not take them. It returns at once.
func (o *Outbox) Close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.closing {
		o.closing = true
		o.linger = time.AfterFunc(closeLinger, o.conn.Abort)
		o.signal()
	}
}

func (o *Outbox) signal() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// Run writes until Close has taken effect. A write that fails is not reported:
// the reader of the Conn learns why it ended, after the last message.
func (o *Outbox) Run() {
	for range o.wake {
		o.mu.Lock()
		batch, closing := o.queue, o.closing
		o.queue = nil
		o.mu.Unlock()
		for _, message := range batch {
			_ = o.conn.Write(Packet{Data: message, PPID: o.ppid})
			o.mu.Lock()
			o.backlog -= len(message)
			o.mu.Unlock()
		}
		if closing {
			o.linger.Stop()
			o.conn.Close()
			return
		}
	}
}
