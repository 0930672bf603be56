// Package proxy relays the Fp interface between FEs and CEs, injects faults into
// it, and reports all that it sees as records. It forwards the bytes that it
// received, with their stream and PPID, whether or not they are ForCES.
package proxy

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// MaxChannels is how many channels are relayed at once. More are refused.
const MaxChannels = 65536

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
}

// Proxy is a relay. Its methods are safe for concurrent use.
type Proxy struct {
	record func(record.Record)
	// rescheduled wakes the loop that starts and ends faults.
	rescheduled tml.Bell
	workers     sync.WaitGroup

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
	// queued is the size of all lanes, and held counts the messages that waited.
	queued int
	held   uint64

	processes map[processKey]*process
	// lastAction is the latest thing that a process was to suffer.
	lastAction *action
}

// Listen checks config and starts listening. Channels are relayed once
// [Proxy.Run] runs, which also closes the listeners.
func Listen(ctx context.Context, config Config) (*Proxy, error) {
	p := &Proxy{record: config.Record, rescheduled: tml.NewBell(), faultEnded: make(chan struct{}), relays: map[*relay]struct{}{}, processes: processesOf(config)}
	p.faults = inject.Engine{Seed: config.Seed, IsReal: p.isReal, Changed: p.faultChanged}
	for _, wanted := range config.Links {
		if _, err := p.AddLink(ctx, wanted); err != nil {
			p.closeListeners()
			return nil, err
		}
	}
	return p, nil
}

var errStopped = errors.New("the proxy has stopped")

// Run relays until ctx ends. It then resets every channel, without records of
// that, thaws what it froze, and returns when all is closed. Call it once.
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

	for timer := time.NewTimer(0); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-p.rescheduled:
		case <-deadline.Arm(timer, p.expireFaults()):
		}
	}

	p.linksMu.Lock()
	defer p.linksMu.Unlock()
	p.mu.Lock()
	p.isStopped = true
	p.mu.Unlock()
	p.workers.Wait()
	p.closeListeners()
	p.thawAll()
}

func (p *Proxy) acceptAll(ctx context.Context, l *link, listener *tml.Listener) {
	for {
		fe, channel, err := listener.Accept(ctx)
		if err != nil {
			return
		}
		if r := p.newRelay(ctx, l, listener, fe, channel); r != nil {
			p.workers.Go(r.run)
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
