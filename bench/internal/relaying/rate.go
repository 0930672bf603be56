package relaying

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
)

// Rate is the suite for how many messages a relay carries.
func Rate() *cobra.Command {
	var rounds, messages int
	suite := rig.Suite("rate", "heartbeats a second, each with a write of its own", func(ctx context.Context, r *rig.Rig) error {
		return race(ctx, r, []*entrant{direct, bare, haproxy, toxic, ours, recording, directInUDP, oursInUDP}, func(sessions []*session) error {
			rates, missed := map[*entrant][]float64{}, map[*entrant]float64{}
			err := rig.Interleave(sessions, rounds, func(s *session) error {
				start := time.Now()
				err := s.stream(messages)
				rates[s.entrant] = append(rates[s.entrant], float64(messages)/time.Since(start).Seconds())
				if err == nil && s.api.Address != "" {
					var metrics map[string]float64
					metrics, err = s.awaitObserver(ctx, setupMessages+int(s.beats))
					missed[s.entrant] = metrics[recordsMissed]
				}
				return err
			})
			if err != nil {
				return err
			}
			rows, median := []string{"a second\tmedian\tleast\tmost\trecords missed"}, map[*entrant]float64{}
			for _, s := range sessions {
				median[s.entrant] = rig.Percentile(rates[s.entrant], 50)
				row := fmt.Sprintf("%s\t%.0f\t%.0f\t%.0f\t", s.name, median[s.entrant], rig.Percentile(rates[s.entrant], 0), rig.Percentile(rates[s.entrant], 100))
				if count, isOurs := missed[s.entrant]; isOurs {
					row += fmt.Sprintf("%.0f", count)
				}
				rows = append(rows, row)
			}
			r.Table(rows)
			r.AtLeast("rate, over Toxiproxy's", rig.Ratio(median[ours], median[toxic]), 1)
			r.AtMost("records that the observer missed", missed[ours], 0)
			return nil
		})
	})
	rig.Count(suite, &rounds, "rounds", 7, "turns for each relay")
	rig.Count(suite, &messages, "messages", 200_000, "heartbeats in a turn")
	return suite
}
