package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/probe"
)

type probeFlags struct {
	probe.Path
	echo    string
	rate    int
	lasts   time.Duration
	maxLost uint64
	asJSON  bool
}

func probeCommand() *cobra.Command {
	var f probeFlags
	cmd := &cobra.Command{
		Use:   "probe --to HOST:PORT",
		Short: "Measure forwarding continuity through any FE",
		Long: `Sends numbered UDP datagrams by whatever route leads to --to, and reports how many
were lost and the longest gap. They must come out at --listen, or be sent back by
"fpchaos probe --echo" at the far end.`,
		Example: "  fpchaos probe --echo 10.2.0.1:7000      # behind the FE\n  fpchaos probe --to 10.2.0.1:7000 --for 10s --max-lost 0",
		Args:    exactly(0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.To, "to", "", "send to `HOST:PORT`; with --tunnel, to an IP address")
	flags.StringVar(&f.Listen, "listen", "", "the `HOST:PORT` at which probes come out (default: await an echo)")
	flags.StringVar(&f.Tunnel, "tunnel", "", "send whole IP packets in UDP to an FE's port at `HOST:PORT`")
	flags.StringVar(&f.echo, "echo", "", "only send back the probes that come to `HOST:PORT`")
	flags.IntVar(&f.rate, "rate", probe.DefaultRate, "probes a second")
	flags.DurationVar(&f.lasts, "for", 0, "stop after this long (default: on Ctrl-C)")
	flags.Uint64Var(&f.maxLost, "max-lost", 0, "exit with 1 if more than `N` are lost")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	cmd.MarkFlagsOneRequired("to", "echo")
	cmd.MarkFlagsMutuallyExclusive("to", "echo")
	addLeashFlag(cmd)
	return cmd
}

func (f *probeFlags) run(cmd *cobra.Command) error {
	ctx, cancel := leashed(cmd)
	defer cancel()
	switch {
	case f.rate < 1 || f.rate > probe.MaxRate:
		return fmt.Errorf("--rate %d: want from 1 to %d", f.rate, probe.MaxRate)
	case f.lasts < 0:
		return errors.New("--for must be above 0")
	case f.lasts > 0:
		ctx, cancel = context.WithTimeout(ctx, f.lasts)
		defer cancel()
	}
	if f.echo != "" {
		return probe.Echo(ctx, f.echo, func(at net.Addr) { say(cmd, "the echo listens on %s", at) })
	}
	prober, err := probe.Open(0, f.Path)
	if err != nil {
		return err
	}
	defer prober.Close()
	observer, story := observe.New(), clockTimeline(cmd, func(decode.ID) string { return "the path" })
	prober.Rate = f.rate
	prober.Run(ctx, func(r record.Record) { story.Observe(r, observer.Observe(r)) })

	totals := observer.Summary().Probes
	if f.asJSON {
		err = sayJSON(cmd, totals)
	} else {
		say(cmd, "%d sent, %d lost, longest gap %s", totals.Sent, totals.Lost, time.Duration(totals.LongestGap))
	}
	if err == nil && cmd.Flags().Changed("max-lost") && totals.Lost > f.maxLost {
		return errFailed
	}
	return err
}
