// Package soak keeps a network failing over under ever-changing faults, and looks for
// what its processes fail to give back.
package soak

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/bench/internal/testbed"
)

// stages is how many times the faults stop for a reading. The first reading is the
// baseline: by then pools have filled, and most label values have occurred.
const stages = 4

// routes are so many that their dumps fill the live page's store of messages in the first stage.
const routes = 4000

type soak struct {
	length    time.Duration
	failovers int
	plan      testbed.Plan
	seed      uint64
}

// Suite lasts until it has had both its time and its failovers.
func Suite() *cobra.Command {
	s := soak{plan: testbed.Plan{FEs: 1, Routes: routes}}
	suite := rig.Suite("soak", "Whether goroutines, descriptors, memory and metric series stay flat under faults", s.measure)
	suite.Flags().DurationVar(&s.length, "for", 20*time.Minute, "last at least this long")
	rig.Count(suite, &s.failovers, "failovers", 1000, "cause so many failovers")
	suite.Flags().DurationVar(&s.plan.CEHDI, "cehdi", 300*time.Millisecond, "how long the FE bears a silent CE")
	suite.Flags().StringVar(&s.plan.FESide, "fe-transport", "sctp+udp", "the transport between the FE and the proxy")
	suite.Flags().StringVar(&s.plan.CESide, "ce-transport", "tcp", "the transport between the proxy and the CEs")
	suite.Flags().Uint64Var(&s.seed, "seed", 1, "decides which faults come between the failovers")
	return suite
}

func (s *soak) measure(ctx context.Context, r *rig.Rig) error {
	if s.failovers < stages {
		return fmt.Errorf("%d failovers: want at least %d", s.failovers, stages)
	}
	s.plan.FEHI = (s.plan.CEHDI / 3).Truncate(time.Millisecond)
	n, err := testbed.Deploy(ctx, r, s.plan)
	if err != nil {
		return err
	}
	c, start := newChaos(n, s.seed), time.Now()
	if err := c.warmUp(ctx); err != nil {
		return err
	}
	readings := make([]reading, stages)
	for stage := range readings {
		if err = s.stir(ctx, c, start, (stage+1)*s.failovers/stages); err == nil {
			readings[stage], err = readWhenSettled(ctx, n, readings[0])
		}
		if err != nil {
			return fmt.Errorf("after %d failovers: %w", c.failovers, err)
		}
		r.Say(fmt.Sprintf("%s: %d failovers caused, and %d other faults.", time.Since(start).Round(time.Second), c.failovers, c.nuisances))
	}
	outcome, err := n.Result(ctx)
	if err != nil {
		return err
	}
	r.Say(fmt.Sprintf("The proxy found %d failovers in %d messages, and missed %d records.\n", len(outcome.Failovers), outcome.Messages.Seen, outcome.Missed))
	r.Table(table(readings))
	for i, g := range gauges {
		r.AtMost(g.name+": the most growth, over what is allowed", growth(readings[0], readings[stages-1], i), 1)
	}
	return nil
}

// stir causes failovers at an even pace until there have been so many, with other faults
// all the while. It leaves none in force.
func (s *soak) stir(ctx context.Context, c *chaos, start time.Time, until int) (err error) {
	var (
		pestering sync.WaitGroup
		pestered  error
	)
	enough := make(chan struct{})
	pestering.Go(func() { pestered = c.pester(ctx, enough) })
	for c.failovers < until && err == nil {
		if err = c.failOver(ctx); err == nil {
			err = testbed.Sleep(ctx, time.Until(start.Add(s.length/time.Duration(s.failovers)*time.Duration(c.failovers))))
		}
	}
	close(enough)
	if pestering.Wait(); err != nil || pestered != nil {
		return errors.Join(err, pestered)
	}
	return c.RemoveFault(ctx, "")
}
