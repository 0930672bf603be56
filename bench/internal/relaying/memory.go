package relaying

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/decode"
)

// Memory is the suite for what idle channels and heartbeats cost.
func Memory() *cobra.Command {
	var fes, trips int
	suite := rig.Suite("memory", "for each idle connection, and for each heartbeat", func(ctx context.Context, r *rig.Rig) error {
		rows, oursEach := []string{"\tKiB for each idle connection"}, math.NaN()
		for _, e := range []*entrant{bare, haproxy, toxic, ours} {
			err := race(ctx, r, []*entrant{e}, func(sessions []*session) error {
				if len(sessions) == 0 {
					return nil
				} else if _, err := sessions[0].process.Resident(); err != nil {
					r.Skip(e.name, err)
					return nil
				}
				each, err := idleCost(ctx, sessions[0].route, fes)
				if rows = append(rows, fmt.Sprintf("%s\t%.1f", e.name, each)); e == ours {
					oursEach = each
				}
				return err
			})
			if err != nil {
				return err
			}
		}
		r.Table(rows)
		r.AtMost("KiB for each idle connection", oursEach, 10)
		return race(ctx, r, []*entrant{ours}, func(sessions []*session) error {
			each, err := heartbeatCost(ctx, sessions[0], trips)
			if err == nil {
				// No code allocates for each, but copies come in blocks and 1% are traced.
				r.AtMost("allocations for each heartbeat, in the whole process", each, 0.05)
			}
			return err
		})
	})
	rig.Count(suite, &fes, "fes", 2000, "FEs, each with three connections")
	rig.Count(suite, &trips, "trips", 50_000, "round trips over which allocations are counted")
	return suite
}

// idleCost returns by how many KiB the relay grows for each channel of FEs that have
// associated and answered a heartbeat.
func idleCost(ctx context.Context, way *route, fes int) (float64, error) {
	before, err := way.process.Resident()
	for i := 0; i < fes && err == nil; i++ {
		var s *session
		if s, err = way.associate(ctx, decode.ID(2+i)); err == nil {
			_, err = s.roundTrips(1, 0)
		}
	}
	time.Sleep(settle)
	after, unread := way.process.Resident()
	return float64(after-before) / 1024 / float64(fes*len(channels)), cmp.Or(err, unread)
}

// heartbeatCost warms the proxy up, measures, and takes off what a scrape alone costs.
func heartbeatCost(ctx context.Context, s *session, trips int) (float64, error) {
	var counts [3]float64
	for i, count := range []int{trips, trips, 0} {
		if _, err := s.roundTrips(count, 0); err != nil {
			return 0, err
		}
		time.Sleep(2 * settle)
		metrics, err := s.awaitObserver(ctx, setupMessages+2*int(s.beats))
		if counts[i] = metrics[allocations]; err != nil {
			return 0, err
		} else if counts[i] == 0 {
			return 0, fmt.Errorf("there is no metric %s", allocations)
		}
	}
	return (counts[1] - counts[0] - (counts[2] - counts[1])) / float64(2*trips), nil
}
