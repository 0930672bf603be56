// Package ce is a ForCES control element (RFC 5810) for FEs with the high
// availability of RFC 7121. It stands by as a backup, and when an FE names it
// master, it makes that FE hold its routes.
//
// [CE] runs one on real sockets. [Machine] is the same logic with no I/O, for
// tests in virtual time.
package ce

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// Between looks at the timers, up to roundSize messages are served, as long as they
// take less than roundSlice: the parts of a large table must not hold up a heartbeat.
const (
	roundSize  = 16
	roundSlice = 2 * time.Millisecond
)

// Config is what a CE manager would provide.
type Config struct {
	ID decode.ID
	// Routes is what the CE's FEs are to hold, and all that they are to hold. If
	// it is nil, their tables are left alone.
	Routes *Routes
	// Strict drops messages whose channel, priority or PPID breaks RFC 5811, as
	// those of some real FEs do.
	Strict bool
	// Profile is the text that its FEs follow. Under the default it also drives an FE
	// of RFC 5810.
	Profile profile.Profile
	// Group is a multicast ID that it also answers to, if the profile allows that.
	Group decode.ID

	// Peers, if any, are the other CEs of a cluster. Each must have this one among its own.
	Peers []Peer
	// PeerDeadInterval is how long a peer may be silent; 0 means the default.
	PeerDeadInterval time.Duration
	// RoutesDate is when Routes were last changed. In a cluster, the newest routes win.
	RoutesDate time.Time

	// The rest is for [Listen]; a [Machine] has no use for it.

	// Listen is sctp://, sctp+udp:// or tcp://, then HOST:PORT. Port 0 picks a
	// free one.
	Listen string
	// Notify gets each EventNotification and PacketRedirect. It is called on the
	// goroutine of [CE.Run], so it must be quick and must not call the CE.
	Notify func(decode.Message)
	Logger *slog.Logger
}

// CE is a control element on real sockets. Its methods are safe for concurrent
// use.
type CE struct {
	config   Config
	listener *tml.Listener
	bell     tml.Bell
	inbox    *tml.Inbox
	workers  sync.WaitGroup

	mu       sync.Mutex
	machine  *Machine
	outboxes map[uint64]*tml.Outbox
	links    map[decode.ID]*link
}

// Listen checks config and starts listening. FEs are served once [CE.Run] runs,
// which also closes the listener.
func Listen(ctx context.Context, config Config) (*CE, error) {
	machine, err := NewMachine(config)
	if err != nil {
		return nil, err
	}
	address, err := tml.ParseAddress(config.Listen)
	if err != nil {
		return nil, err
	}
	links, err := linksTo(config.Peers)
	if err != nil {
		return nil, err
	}
	listener, err := tml.Listen(ctx, address)
	if err != nil {
		return nil, err
	}
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	bell := tml.NewBell()
	return &CE{config: config, listener: listener, bell: bell, inbox: tml.NewInbox(bell), machine: machine, outboxes: map[uint64]*tml.Outbox{}, links: links}, nil
}

// Address returns where the CE listens, with the port that was picked.
func (c *CE) Address() string { return c.listener.Address().String() }

// Run serves FEs until ctx ends. It then tears its associations down, and
// returns when all is closed. Call it once.
func (c *CE) Run(ctx context.Context) {
	var accepting sync.WaitGroup
	accepting.Go(func() { c.accept(ctx) })
	timer := time.NewTimer(0)
	for ctx.Err() == nil {
		if busy, next := c.round(); !busy {
			select {
			case <-ctx.Done():
			case <-c.bell:
			case <-deadline.Arm(timer, next):
			}
		}
	}
	accepting.Wait()
	c.input(c.machine.Stop)
	c.workers.Wait()
	c.listener.Close()
}

func (c *CE) accept(ctx context.Context) {
	for id := uint64(1); ; id++ {
		conn, channel, err := c.listener.Accept(ctx)
		if err != nil {
			return
		}
		outbox := tml.NewOutbox(conn, channel, nil)
		c.input(func(now time.Time) []Action {
			c.outboxes[id] = outbox
			return c.machine.Accepted(now, id, channel, conn.Remote().Addr())
		})
		c.workers.Go(outbox.Run)
		c.workers.Go(func() { c.inbox.Fill(ctx, conn, channel, id) })
	}
}

// round serves what has arrived before it runs the timers.
func (c *CE) round() (busy bool, next time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	start := time.Now()
	for range roundSize {
		heartbeat, hasHeartbeat := c.inbox.TakeHeartbeat()
		if hasHeartbeat {
			c.deliver(heartbeat)
		}
		arrival, hasArrival := c.inbox.Take(decode.HP)
		if hasArrival {
			c.deliver(arrival)
		}
		busy = hasHeartbeat || hasArrival
		for id, l := range c.links {
			busy = l.session != nil && c.servePeer(id, l.session) || busy
		}
		if !busy || time.Since(start) > roundSlice {
			break
		}
	}
	c.perform(c.machine.Tick(start))
	return busy, c.machine.Deadline()
}

func (c *CE) deliver(a tml.Arrival) {
	switch now := time.Now(); {
	case a.Err == nil:
		c.perform(c.machine.Receive(now, a.Source, a.PPID, a.Data))
	case errors.Is(a.Err, io.EOF):
		c.perform(c.machine.Lost(now, a.Source, "closed"))
	default:
		c.perform(c.machine.Lost(now, a.Source, a.Err.Error()))
	}
}

// input gives the machine an input from outside Run's loop.
func (c *CE) input(give func(now time.Time) []Action) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.perform(give(time.Now()))
	c.bell.Ring()
}

func (c *CE) perform(actions []Action) {
	for _, a := range actions {
		switch a.Kind {
		case Send:
			c.outboxes[a.Conn].Send(a.Data)
		case Close:
			c.outboxes[a.Conn].Close()
			delete(c.outboxes, a.Conn)
		case Notify:
			if c.config.Notify != nil {
				c.config.Notify(a.Message)
			}
		case Log:
			c.config.Logger.Info(a.Text)
		default:
			c.performForPeer(a)
		}
	}
}
