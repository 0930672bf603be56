// Package remote plays a scenario's faults on proxies that are already running, and makes one
// stream of their records; docs/hosts.md says how.
package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// Proxies are those of a scenario.
type Proxies struct {
	// Losses tells of each proxy that can no longer be followed, or has ended the run's faults.
	Losses chan error

	timeline *Timeline
	all      []*proxy
	stop     context.CancelFunc
	workers  sync.WaitGroup
	// rescheduled wakes the loop that starts steps.
	rescheduled tml.Bell

	// mu also guards what changes in each proxy.
	mu sync.Mutex
	// cues has a mark for each fault, which says when it starts and on which link.
	cues   inject.Engine
	faults map[string]inject.Fault
}

// Connect returns once each proxy has granted a lease, and its records are coming. After an
// error, nothing is left on any.
func Connect(ctx context.Context, s *scenario.Scenario, timeline *Timeline) (*Proxies, error) {
	ps := &Proxies{Losses: make(chan error, len(s.Proxies)), timeline: timeline, rescheduled: tml.NewBell(), faults: map[string]inject.Fault{}}
	ps.cues.Changed = ps.cued
	// An interrupted run still reads its last records, and ends its faults.
	lasting, stop := context.WithCancel(context.WithoutCancel(ctx))
	ps.stop = stop
	for i, config := range s.Proxies {
		ps.all = append(ps.all, ps.newProxy(lasting, i, config))
	}
	err := ps.each(func(p *proxy) error { return p.connect(ctx, s.CEs) })
	if err = cmp.Or(err, ps.checkLinks(s)); err != nil {
		return nil, errors.Join(err, ps.Close(ctx))
	}
	ps.mu.Lock()
	ps.state(timeline.Passed())
	ps.mu.Unlock()
	for _, p := range ps.all {
		ps.workers.Go(p.follow)
		ps.workers.Go(p.keepLease)
	}
	ps.workers.Go(func() { ps.keepTime(lasting) })
	ps.workers.Go(func() {
		for ticks := time.Tick(passEvery); lasting.Err() == nil; <-ticks {
			timeline.pass(timeline.now())
		}
	})
	return ps, nil
}

// each does work for all proxies at once.
func (ps *Proxies) each(work func(*proxy) error) error {
	var working sync.WaitGroup
	errs := make([]error, len(ps.all))
	for i, p := range ps.all {
		working.Go(func() {
			if err := work(p); err != nil {
				errs[i] = fmt.Errorf("proxy %s: %w", p.Name, err)
			}
		})
	}
	working.Wait()
	return errors.Join(errs...)
}

func (ps *Proxies) checkLinks(s *scenario.Scenario) error {
	for _, ce := range s.CEs {
		if !slices.ContainsFunc(ps.all, func(p *proxy) bool { return p.links[ce.Name] != "" }) {
			return fmt.Errorf(`no proxy has a link %s: the scenario has %d "ces", and a CE's "link" can give another name`, ce.LinkName(), len(s.CEs))
		}
	}
	for _, p := range ps.all {
		if len(p.links) < len(s.CEs) && !p.isPartial {
			return fmt.Errorf("proxy %s has links to only some of the CEs, and may be wrong about the master: start it with --partial", p.Name)
		}
	}
	return nil
}

// state records how the clocks compare, and whether a proxy is lost. It needs mu.
func (ps *Proxies) state(at time.Time) {
	var merge record.Merge
	for _, p := range ps.all {
		p.clock.restate()
		merge.Clocks, merge.Partial = append(merge.Clocks, p.clock.stated), merge.Partial || p.isLost
	}
	ps.timeline.Put(record.Record{Time: at, Kind: record.Merged, Merge: &merge})
}

func (ps *Proxies) keepTime(ctx context.Context) {
	for timer := time.NewTimer(0); ctx.Err() == nil; {
		ps.mu.Lock()
		ps.cues.Expire(time.Now())
		next := ps.cues.Deadline()
		ps.mu.Unlock()
		select {
		case <-ctx.Done():
		case <-ps.rescheduled:
		case <-deadline.Arm(timer, next):
		}
	}
}

// Close ends the run's faults on every proxy that it can reach, and names the others.
func (ps *Proxies) Close(ctx context.Context) error {
	ps.stop()
	ps.workers.Wait()
	return ps.each(func(p *proxy) error { return p.close(context.WithoutCancel(ctx)) })
}
