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

	"github.com/fpchaos/fpchaos/bench/internal/testbed"
)

const (
	// stages is how many times the faults stop for a reading. The first reading is the
	// baseline: by then pools have filled, and most label values have occurred.
	stages = 4
	// patience is how long the network may take to do what it should.
	patience = 30 * time.Second
)

// Soak lasts until it has had both its time and its failovers.
type Soak struct {
	Length    time.Duration
	Failovers int
	CEHDI     time.Duration
	// FESide and CESide are the proxy's transports.
	FESide, CESide string
	Seed           uint64
}

// Command is the suite.
func Command() *cobra.Command {
	var s Soak
	cmd := &cobra.Command{Use: "soak", Short: "Whether goroutines, descriptors, memory and metric series stay flat under faults"}
	cmd.Flags().DurationVar(&s.Length, "for", 20*time.Minute, "last at least this long")
	cmd.Flags().IntVar(&s.Failovers, "failovers", 1000, "cause `N` failovers")
	cmd.Flags().DurationVar(&s.CEHDI, "cehdi", 300*time.Millisecond, "how long the FE bears a silent CE")
	cmd.Flags().StringVar(&s.FESide, "fe-transport", "sctp+udp", "the transport between the FE and the proxy")
	cmd.Flags().StringVar(&s.CESide, "ce-transport", "tcp", "the transport between the proxy and the CEs")
	cmd.Flags().Uint64Var(&s.Seed, "seed", 1, "decides which faults come between the failovers")
	return testbed.Suite(cmd, s.Measure)
}

// Measure prints the figures.
func (s *Soak) Measure(ctx context.Context, bed testbed.Testbed) ([]testbed.Target, error) {
	if s.Failovers < stages {
		return nil, fmt.Errorf("%d failovers: want at least %d", s.Failovers, stages)
	}
	n, err := bed.Deploy(ctx, testbed.Plan{FEs: 1, Routes: 1000, CEHDI: s.CEHDI, FEHI: (s.CEHDI / 3).Truncate(time.Millisecond), FESide: s.FESide, CESide: s.CESide})
	if err != nil {
		return nil, err
	}
	defer n.Stop()
	c, start := newChaos(n, s.Seed), time.Now()
	if err := c.warmUp(ctx); err != nil {
		return nil, err
	}
	var readings []reading
	for stage := 1; stage <= stages; stage++ {
		if err := s.stir(ctx, c, start, stage*s.Failovers/stages); err != nil {
			return nil, fmt.Errorf("after %d failovers: %w", c.failovers, err)
		}
		r, err := readWhenSettled(ctx, n, readings)
		if err != nil {
			return nil, fmt.Errorf("after %d failovers: %w", c.failovers, err)
		}
		readings = append(readings, r)
		bed.Say("%s: %d failovers caused, and %d other faults.", time.Since(start).Round(time.Second), c.failovers, c.nuisances)
	}
	outcome, err := n.Result(ctx)
	if err != nil {
		return nil, err
	}
	bed.Say("The proxy found %d failovers in %d messages, and missed %d records.", len(outcome.Failovers), outcome.Messages.Seen, outcome.Missed)
	bed.PrintTable(table(readings))
	return judge(readings[0], readings[stages-1]), nil
}

// stir causes failovers at an even pace until there have been so many, with other faults
// all the while. It leaves none in force.
func (s *Soak) stir(ctx context.Context, c *chaos, start time.Time, until int) (err error) {
	var (
		pestering sync.WaitGroup
		pestered  error
	)
	enough := make(chan struct{})
	pestering.Go(func() { pestered = c.pester(ctx, enough) })
	for c.failovers < until && err == nil {
		if err = c.failOver(ctx); err == nil {
			err = testbed.Sleep(ctx, time.Until(start.Add(s.Length/time.Duration(s.Failovers)*time.Duration(c.failovers))))
		}
	}
	close(enough)
	if pestering.Wait(); err != nil || pestered != nil {
		return errors.Join(err, pestered)
	}
	return c.RemoveFault(ctx, "")
}
