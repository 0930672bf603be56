package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/demo"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

type demoFlags struct {
	demo.Config
	transport, api string
	asJSON, serve  bool
}

func demoCommand() *cobra.Command {
	var f demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch two real failovers, with nothing to set up",
		Long: `Starts one FE and three CEs with the proxy between them, loads 1,000 routes and
sends probes through the FE. It kills the master, then cuts the link to the next.`,
		Args: exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.Dir, "out", "", "write the outputs to `DIR` (default: a new folder in "+runsDir+")")
	flags.BoolVar(&f.Overwrite, "overwrite", false, "replace the outputs of an earlier run")
	flags.BoolVar(&f.asJSON, "json", false, "print result.json, and the timeline to standard error")
	flags.BoolVar(&f.serve, "serve", false, "serve the live page, the API and /metrics, and keep running until Ctrl-C")
	flags.StringVar(&f.api, "api", defaultAPI, "the `HOST:PORT` for --serve")
	flags.StringVar(&f.transport, "transport", "", transportHelp)
	flags.DurationVar(&f.CEHDI, "cehdi", 300*time.Millisecond, "how long the FE bears a silent CE; raise it on a slow host")
	return cmd
}

func (f *demoFlags) run(cmd *cobra.Command) (err error) {
	if err := f.prepare(cmd); err != nil {
		return err
	}
	if f.serve {
		if f.API, err = localhttp.Listen(cmd.Context(), f.api); err != nil {
			return fmt.Errorf("--api: %w", err)
		}
		defer f.API.Close()
	}
	if err := chooseDir(&f.Dir, "demo"); err != nil {
		return err
	}
	outcome, err := demo.Run(outliveNoLauncher(cmd.Context()), f.Config)
	return conclude(cmd, outcome, err, f.asJSON, func() {
		tell(f.Story, outcome, names.Of)
		sayWhere(cmd, f.Dir)
	})
}

func (f *demoFlags) prepare(cmd *cobra.Command) (err error) {
	if f.Story, f.Logger = cmd.OutOrStdout(), logger(cmd); f.asJSON {
		f.Story = cmd.ErrOrStderr()
	}
	f.Serving = func(outcome result.Result) {
		tell(f.Story, outcome, names.Of)
		_, _ = fmt.Fprintf(f.Story, "\nThe live page, the API and /metrics are at http://%[1]s until Ctrl-C.\nBring ce2 back there, or with: fpchaos fault clear --api %[1]s\n\n", f.API.Address())
	}
	if f.CEHDI < 10*time.Millisecond || f.CEHDI > time.Hour || f.CEHDI%time.Millisecond != 0 {
		return fmt.Errorf("--cehdi %s: want whole milliseconds, from 10ms to 1h", f.CEHDI)
	}
	f.Transport, err = chooseTransport(f.transport)
	return err
}
