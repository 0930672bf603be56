package relaying

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// settle lets a relay finish what it has put off, before the next has its turn.
const settle = 30 * time.Millisecond

// timings has the round trips of each entrant.
type timings map[*entrant][]time.Duration

// timeAll leaves out a first round, in which the relays warm up.
func timeAll(sessions []*session, rounds int, turn func(*session) ([]time.Duration, error)) (timings, error) {
	all := timings{}
	return all, rig.Interleave(sessions, 1+rounds, func(s *session) error {
		times, err := turn(s)
		if earlier, isWarm := all[s.entrant]; isWarm {
			all[s.entrant] = append(earlier, times...)
		} else {
			all[s.entrant] = nil
		}
		time.Sleep(settle)
		return err
	})
}

// at returns a percentile in microseconds, or NaN.
func (t timings) at(e *entrant, percent int) float64 {
	if t[e] == nil {
		return math.NaN()
	}
	return float64(rig.Percentile(t[e], percent)) / float64(time.Microsecond)
}

func (t timings) added(e *entrant, percent int) float64 {
	if e.transport == tml.SCTPInUDP {
		return t.at(e, percent) - t.at(directInUDP, percent)
	}
	return t.at(e, percent) - t.at(direct, percent)
}

// Latency is the suite for the time that a relay adds to a round trip.
func Latency() *cobra.Command {
	var rounds, trips int
	var pause time.Duration
	suite := rig.Suite("latency", "what a relay adds to a heartbeat's round trip", func(ctx context.Context, r *rig.Rig) error {
		return race(ctx, r, []*entrant{direct, bare, haproxy, toxic, ours, recording, directInUDP, oursInUDP}, func(sessions []*session) error {
			t, err := timeAll(sessions, rounds, func(s *session) ([]time.Duration, error) { return s.roundTrips(trips, pause) })
			if err != nil {
				return err
			}
			rows := []string{"µs\tp50\tp99\tadded at p50\tadded at p99"}
			for _, s := range sessions {
				rows = append(rows, fmt.Sprintf("%s\t%.1f\t%.1f\t%.1f\t%.1f", s.name, t.at(s.entrant, 50), t.at(s.entrant, 99), t.added(s.entrant, 50), t.added(s.entrant, 99)))
			}
			r.Table(rows)
			r.AtMost("added at p50, over Toxiproxy's", rig.Ratio(t.added(ours, 50), t.added(toxic, 50)), 0.6)
			r.AtMost("added at p50, over HAProxy's", rig.Ratio(t.added(ours, 50), t.added(haproxy, 50)), 1)
			r.AtMost("added at p99, over Toxiproxy's", rig.Ratio(t.added(ours, 99), t.added(toxic, 99)), 1)
			r.AtMost("added at p50 when recording, over that when not", rig.Ratio(t.added(recording, 50), t.added(ours, 50)), 1.1)
			return nil
		})
	})
	rig.Count(suite, &rounds, "rounds", 40, "turns for each relay")
	rig.Count(suite, &trips, "trips", 1000, "round trips in a turn")
	suite.Flags().DurationVar(&pause, "pause", 0, "wait this long before each, so that it finds the relay asleep")
	return suite
}

// Delay is the suite for the accuracy of an injected delay.
func Delay() *cobra.Command {
	const delay = 5 * time.Millisecond
	var rounds, trips int
	suite := rig.Suite("delay", "how far an injected 5 ms is off", func(ctx context.Context, r *rig.Rig) error {
		return race(ctx, r, []*entrant{direct, toxic, ours}, func(sessions []*session) error {
			for _, s := range sessions[1:] {
				if err := s.delay(delay); err != nil {
					return fmt.Errorf("%s: %w", s.name, err)
				}
			}
			t, err := timeAll(sessions, rounds, func(s *session) ([]time.Duration, error) { return s.oneWay(trips) })
			if err != nil {
				return err
			}
			rows, errs, ideal := []string{"µs\tCE to FE, p50\terror, p50\terror, p99"}, timings{}, rig.Percentile(t[direct], 50)+delay
			for _, s := range sessions[1:] {
				for _, took := range t[s.entrant] {
					errs[s.entrant] = append(errs[s.entrant], (took - ideal).Abs())
				}
				rows = append(rows, fmt.Sprintf("%s\t%.0f\t%.0f\t%.0f", s.name, t.at(s.entrant, 50), errs.at(s.entrant, 50), errs.at(s.entrant, 99)))
			}
			r.Table(rows)
			r.AtMost("error at p50, over Toxiproxy's", rig.Ratio(errs.at(ours, 50), errs.at(toxic, 50)), 0.5)
			return nil
		})
	})
	rig.Count(suite, &rounds, "rounds", 10, "turns for each relay")
	rig.Count(suite, &trips, "messages", 50, "heartbeats in a turn")
	return suite
}
