package relaying

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml/medley"
)

// Integrity is the suite for whether messages arrive as they were sent.
func Integrity() *cobra.Command {
	var overTCP, inUDP int
	suite := rig.Suite("integrity", "mixed and malformed messages arrive unchanged and in order", func(ctx context.Context, r *rig.Rig) error {
		routes, err := open(ctx, r, ours, oursInUDP)
		defer closeAll(routes)
		for i := 0; i < len(routes) && err == nil; i++ {
			err = checkIntegrity(ctx, r, routes[i], []int{overTCP, inUDP}[i])
		}
		return err
	})
	rig.Count(suite, &overTCP, "messages", 10_000_000, "messages over tcp")
	rig.Count(suite, &inUDP, "sctp-messages", 100_000, "messages over sctp+udp")
	return suite
}

// checkIntegrity sends half of the messages each way, at once.
func checkIntegrity(ctx context.Context, r *rig.Rig, way *route, messages int) error {
	fe, toCE, err := way.connect(ctx, decode.HP)
	if err != nil {
		return err
	}
	toFE, ce, err := way.connect(ctx, decode.MP)
	if err != nil {
		return err
	}
	start, outcome := time.Now(), make(chan error, 1)
	var up medley.Tally
	go func() {
		var err error
		up, err = medley.Pass(fe, toCE, way.transport, 1, messages/2)
		outcome <- err
	}()
	down, err := medley.Pass(ce, toFE, way.transport, 2, messages-messages/2)
	if err = errors.Join(err, <-outcome); err != nil {
		return fmt.Errorf("%s: %w", way.name, err)
	}
	r.Say(fmt.Sprintf("held     %s: %d messages, %d of them malformed, %d MB in %.0f s",
		way.transport, up.Messages+down.Messages, up.Malformed+down.Malformed, (up.Bytes+down.Bytes)/1e6, time.Since(start).Seconds()))
	return nil
}
