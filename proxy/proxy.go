// Package proxy relays the Fp interface between FEs and CEs, injects faults into
// it, and reports all that it sees as records. It forwards the bytes that it
// received, with their stream and PPID, whether or not they are ForCES. On Linux
// it can instead sit on the wire, and act on packets or only watch them.
package proxy

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/alarm"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// Config says what to relay.
type Config struct {
	Links []Link
	// Record gets each record, one at a time and before the proxy acts on it.
	// All traffic waits for it, so it should only queue; it must not call the
	// proxy.
	Record func(record.Record)
	// Seed decides all that faults leave to chance.
	Seed uint64
	// CEs, by the name of their link, and FEs are the processes that faults can
	// really strike. For any other, a fault is emulated.
	CEs map[string]Process
	FEs map[decode.ID]Process

	// Inline takes packets from this host's firewall, and Passive only watches the
	// interface of that name, or "any". Either way a link has no Listen, and with no
	// Links, each CE on the standard ports becomes one. See docs/deployment.md.
	Inline  bool
	Passive string
	// Logger, if set, is told of trouble with the firewall or the interface.
	Logger *slog.Logger
}

// Proxy is a relay, unless it is inline or passive. Its methods are safe for concurrent use.
type Proxy struct {
	record func(record.Record)
	// rescheduled wakes the loop that starts and ends faults.
	rescheduled tml.Bell
	workers     sync.WaitGroup
	poller      tml.Poller
	// alarms times delays.
	alarms alarm.Clock
	// wire is nil in a relay.
	wire *wire

	// linksMu is held, before mu, while links open and close. Changing links or
	// a link needs both.
	linksMu sync.Mutex
	// accept starts a link's loop, and is set while the proxy runs.
	accept    func(*link)
	isStopped bool

	// mu puts decisions and their records in one order.
	mu     sync.Mutex
	links  []*link
	faults inject.Engine
	// faultEnded is closed, and replaced, each time one does.
	faultEnded chan struct{}
	relays     map[*relay]struct{}
	lastConnID uint64
	// descriptors is the process's limit. channelsOf counts the relays of each link.
	descriptors int
	channelsOf  map[*link]int
	// fullAt is when it last said that it has no room for a channel.
	fullAt time.Time
	// headers is room for copies of messages.
	headers []byte
	// queued is the size of all lanes, and held counts the messages that waited.
	queued int
	held   uint64

	processes map[processKey]*process
	// lastAction is the latest thing that a process was to suffer.
	lastAction *action
}

// Listen checks config and starts listening. Channels are relayed once
// [Proxy.Run] runs, which also closes the listeners and removes firewall rules.
func Listen(ctx context.Context, config Config) (*Proxy, error) {
	p := &Proxy{record: config.Record, rescheduled: tml.NewBell(), faultEnded: make(chan struct{}), relays: map[*relay]struct{}{}, processes: processesOf(config)}
	p.descriptors, p.channelsOf = descriptorLimit(), map[*link]int{}
	p.faults = inject.Engine{Seed: config.Seed, IsReal: p.isReal, Changed: p.faultChanged}
	if config.Inline && config.Passive != "" {
		return nil, errors.New("a proxy is inline or passive, not both")
	} else if config.Inline || config.Passive != "" {
		p.wire = p.newWire(config)
	}
	var err error
	for i := 0; i < len(config.Links) && err == nil; i++ {
		_, err = p.AddLink(ctx, config.Links[i])
	}
	if err == nil && p.wire != nil {
		err = p.openWire(config.Passive)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Close undoes [Listen] for a proxy that is not going to run. After [Proxy.Run] it
// does nothing.
func (p *Proxy) Close() {
	p.linksMu.Lock()
	defer p.linksMu.Unlock()
	if p.isStopped {
		return
	}
	p.mu.Lock()
	p.isStopped = true
	p.mu.Unlock()
	p.letPacketsIn()
	p.workers.Wait()
	p.poller.Close()
	p.alarms.Close()
	if p.closeListeners(); p.wire != nil {
		p.wire.close()
	}
	p.thawAll()
}

func (p *Proxy) letPacketsIn() {
	if p.wire != nil {
		p.wire.start()
	}
}

var errStopped = errors.New("the proxy has stopped")

// Run relays until ctx ends. It then resets every channel, without records of
// that, thaws what it froze, and returns when all is closed. Call it once. An
// inline or passive proxy leaves the channels alone.
func (p *Proxy) Run(ctx context.Context) {
	p.linksMu.Lock()
	p.accept = func(l *link) {
		if listener := l.listener; listener != nil {
			p.workers.Go(func() { p.acceptAll(ctx, l, listener) })
		}
	}
	for _, l := range p.links {
		p.accept(l)
	}
	p.linksMu.Unlock()
	p.letPacketsIn()

	for timer := time.NewTimer(0); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-p.rescheduled:
		case <-deadline.Arm(timer, p.expireFaults()):
		}
	}
	p.Close()
}

func (p *Proxy) acceptAll(ctx context.Context, l *link, listener *tml.Listener) {
	for {
		fe, channel, err := listener.Accept(ctx)
		if err != nil {
			return
		}
		if r := p.newRelay(ctx, l, listener, fe, channel); r != nil {
			p.workers.Go(r.start)
		}
	}
}

func (p *Proxy) closeListeners() {
	for _, l := range p.links {
		if l.listener != nil {
			l.listener.Close()
		}
	}
}

// emit needs mu.
func (p *Proxy) emit(r record.Record) {
	if p.record != nil && !p.isStopped {
		if r.Time.IsZero() {
			r.Time = time.Now()
		}
		p.record(r)
	}
}
