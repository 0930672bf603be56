package soak

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/bench/internal/testbed"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/names"
)

const (
	// A nuisance begins every pesterEvery, and lasts for up to twice that.
	pesterEvery = 50 * time.Millisecond
	ms          = inject.Duration(time.Millisecond)
)

// blows each cost the FE its master. The crash and the freeze are emulated, so that no
// CE is rid of a leak by a fresh start.
var blows = []inject.Fault{
	{Kind: inject.Blackhole}, {Kind: inject.Crash}, {Kind: inject.Pause}, {Kind: inject.Reset, For: inject.Duration(rig.Patience)},
	{Kind: inject.Freeze}, {Kind: inject.Drop}, {Kind: inject.Delay, Delay: inject.Duration(rig.Patience)},
}

// nuisances should not. Corruption is not among them: it makes up IDs, which rightly get
// series of their own.
var nuisances = []inject.Fault{
	{Kind: inject.Delay, Delay: 5 * ms, Jitter: 4 * ms}, {Kind: inject.Duplicate}, {Kind: inject.Reorder, Delay: 10 * ms},
	{Kind: inject.Drop, Filter: inject.Filter{Type: "Heartbeat"}, Rate: new(0.2)}, {Kind: inject.Bandwidth, Speed: 1 << 20},
	{Kind: inject.Pause}, {Kind: inject.Flap, Down: 5 * ms, Up: 20 * ms, Filter: inject.Filter{Channel: "LP"}},
	{Kind: inject.Delay, Delay: ms, When: inject.Trigger{Filter: inject.Filter{Type: "Heartbeat"}}},
}

// pages are fetched in turn, as by people and programs that watch.
var pages = []string{"/metrics", "/api/v1/state", "/api/v1/connections", "/api/v1/result", "/"}

type chaos struct {
	*testbed.Network
	chance               *rand.Rand
	failovers, nuisances int
}

func newChaos(n *testbed.Network, seed uint64) *chaos {
	return &chaos{Network: n, chance: rand.New(rand.NewPCG(seed, 0))}
}

// warmUp has each kind of fault on each link for a moment, so that the baseline has their series.
func (c *chaos) warmUp(ctx context.Context) error {
	for _, link := range c.CEs {
		for _, f := range slices.Concat(nuisances, blows) {
			f.Link, f.For = link.Name, ms
			if _, err := c.AddFault(ctx, f); err != nil {
				return err
			}
		}
	}
	return nil
}

// failOver strikes the master until the FE has left it.
func (c *chaos) failOver(ctx context.Context) error {
	var master decode.ID
	awaitOther := func() error {
		return c.Await(ctx, func() error {
			masters, err := c.Masters(ctx)
			for id := range masters {
				if id != 0 && id != master {
					master = id
					return nil
				}
			}
			return errors.Join(fmt.Errorf("the FE has no new master and all its routes: %v", masters), err)
		})
	}
	if err := awaitOther(); err != nil {
		return err
	}
	blow := blows[c.failovers%len(blows)]
	blow.Link = names.Of(master)
	id, err := c.AddFault(ctx, blow)
	if err != nil {
		return err
	}
	if err := awaitOther(); err != nil {
		return fmt.Errorf("%s of %s: %w", blow.Kind, blow.Link, err)
	}
	c.failovers++
	return c.RemoveFault(ctx, id)
}

// pester keeps changing the faults. Half end by themselves, and half are removed.
func (c *chaos) pester(ctx context.Context, enough <-chan struct{}) error {
	for ticker := time.Tick(pesterEvery); ; c.nuisances++ {
		f := nuisances[c.chance.IntN(len(nuisances))]
		f.Link = c.CEs[c.chance.IntN(len(c.CEs))].Name
		if c.nuisances%2 == 0 {
			f.For = ms + inject.Duration(c.chance.Int64N(int64(2*pesterEvery)))
		}
		id, err := c.AddFault(ctx, f)
		if err == nil && c.nuisances%10 == 0 {
			err = c.watch(ctx, pages[c.nuisances/10%len(pages)])
		}
		if err != nil {
			return err
		}
		select {
		case <-enough:
			return nil
		case <-ticker:
		}
		if f.For == 0 {
			if err := c.RemoveFault(ctx, id); err != nil {
				return err
			}
		}
	}
}

// watch fetches a page, and meanwhile listens to the event stream without reading it.
func (c *chaos) watch(ctx context.Context, page string) error {
	events, err := c.Proxy.API.Open(ctx, http.MethodGet, "/api/v1/events?messages=true", nil)
	if err != nil {
		return err
	}
	_, err = c.Proxy.Fetch(ctx, page)
	return errors.Join(err, events.Close())
}
