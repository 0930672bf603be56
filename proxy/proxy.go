// Package proxy relays the Fp interface between FEs and CEs, injects faults into
// it, and reports all that it sees as records. It forwards the bytes that it
// received, with their stream and PPID, whether or not they are ForCES.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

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
}

// Proxy is a relay. Its methods are safe for concurrent use.
type Proxy struct {
	links  []*link
	record func(record.Record)
	// faultAdded wakes the loop that ends faults.
	faultAdded tml.Bell

	// mu puts decisions and their records in one order.
	mu     sync.Mutex
	faults inject.Engine
	// faultEnded is closed, and replaced, each time one does.
	faultEnded chan struct{}
	relays     map[*relay]struct{}
	lastConnID uint64
}

// Listen checks config and starts listening. Channels are relayed once
// [Proxy.Run] runs, which also closes the listeners.
func Listen(ctx context.Context, config Config) (*Proxy, error) {
	if len(config.Links) == 0 {
		return nil, errors.New("a proxy needs at least one link")
	}
	p := &Proxy{record: config.Record, faultAdded: tml.NewBell(), faultEnded: make(chan struct{}), relays: map[*relay]struct{}{}}
	for _, wanted := range config.Links {
		if err := p.addLink(ctx, wanted); err != nil {
			p.closeListeners()
			return nil, fmt.Errorf("link %.64q: %w", wanted.Name, err)
		}
	}
	return p, nil
}

func (p *Proxy) addLink(ctx context.Context, config Link) error {
	if taken, _ := p.link(config.Name); taken != nil {
		return errors.New("the name is used twice")
	}
	l, err := openLink(ctx, config)
	if err == nil {
		p.links = append(p.links, l)
	}
	return err
}

func (p *Proxy) closeListeners() {
	for _, l := range p.links {
		l.listener.Close()
	}
}

// Run relays until ctx ends. It then resets every channel, without records of
// that, and returns when all is closed. Call it once.
func (p *Proxy) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for _, l := range p.links {
		workers.Go(func() {
			for {
				fe, channel, err := l.listener.Accept(ctx)
				if err != nil {
					return
				}
				r := p.newRelay(ctx, l, fe, channel)
				workers.Go(r.run)
			}
		})
	}
	for timer := time.NewTimer(0); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-p.faultAdded:
		case <-deadline.Arm(timer, p.expireFaults()):
		}
	}
	workers.Wait()
	p.closeListeners()
}

// emit needs mu.
func (p *Proxy) emit(r record.Record) {
	if p.record != nil {
		r.Time = time.Now()
		p.record(r)
	}
}
