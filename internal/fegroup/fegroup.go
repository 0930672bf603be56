// Package fegroup runs many FEs in one process, each with its own channels and state.
package fegroup

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
)

// MaxCount is as many as a CE takes.
const MaxCount = ce.MaxFEs

// startEvery keeps the FEs from overflowing a listener's queue, and from sending
// their heartbeats in step.
const startEvery = 2 * time.Millisecond

// Group is FEs that differ only in their IDs.
type Group []*fe.FE

// New gives the FEs the IDs from config's on. With 0, each asks a CE for one.
func New(config fe.Config, count int) (Group, error) {
	switch {
	case count < 1 || count > MaxCount:
		return nil, fmt.Errorf("a count of %d FEs: want from 1 to %d", count, MaxCount)
	case count > 1 && len(config.Ports) > 0:
		return nil, errors.New("several FEs cannot share a data port: give each FE that forwards a process of its own")
	}
	group := make(Group, count)
	for i := range group {
		own := config
		if config.ID != 0 {
			own.ID += decode.ID(i)
		}
		if count > 1 && config.Logger != nil && own.ID != 0 {
			own.Logger = config.Logger.With("fe", own.ID.String())
		} else if count > 1 && config.Logger != nil {
			own.Logger = config.Logger.With("number", i+1)
		}
		var err error
		if group[i], err = fe.New(own); err != nil {
			return nil, err
		}
	}
	return group, nil
}

// Run is [fe.FE.Run] for all of them.
func (g Group) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, element := range g {
		running.Go(func() { element.Run(ctx) })
		select {
		case <-ctx.Done():
		case <-time.After(startEvery):
		}
	}
	running.Wait()
}
