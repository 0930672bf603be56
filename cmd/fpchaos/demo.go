package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/demo"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const runsDir = "fpchaos-runs"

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
	flags.BoolVar(&f.serve, "serve", false, "serve the API and /metrics, and keep running until Ctrl-C")
	flags.StringVar(&f.api, "api", defaultAPI, "the `HOST:PORT` for --serve")
	flags.StringVar(&f.transport, "transport", "", "sctp, sctp+udp or tcp (default: sctp if the kernel has it, else sctp+udp)")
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
	if f.Dir == "" {
		if f.Dir, err = newRunDir(); err != nil {
			return fmt.Errorf("%w; choose a folder with --out", err)
		}
	}
	outcome, err := demo.Run(outliveNoLauncher(cmd.Context()), f.Config)
	if outcome.Format == 0 {
		return err
	}
	if f.asJSON {
		err = errors.Join(err, outcome.WriteJSON(cmd.OutOrStdout()))
	} else {
		tell(f.Story, outcome)
		say(cmd, "\nThe recording, result.json, trace.json, metrics.prom and logs are in %s\nRead the messages with: fpchaos decode %s", f.Dir, filepath.Join(f.Dir, outputs.RecordingFile))
	}
	if err == nil && !outcome.Passed {
		return errFailed
	}
	return err
}

func (f *demoFlags) prepare(cmd *cobra.Command) (err error) {
	if f.Story, f.Logger = cmd.OutOrStdout(), logger(cmd); f.asJSON {
		f.Story = cmd.ErrOrStderr()
	}
	f.Serving = func(outcome result.Result) {
		tell(f.Story, outcome)
		_, _ = fmt.Fprintf(f.Story, "\nServing http://%[1]s/metrics until Ctrl-C. Bring ce2 back with: fpchaos fault clear --api %[1]s\n\n", f.API.Address())
	}
	switch {
	case f.CEHDI < 10*time.Millisecond || f.CEHDI > time.Hour || f.CEHDI%time.Millisecond != 0:
		return fmt.Errorf("--cehdi %s: want whole milliseconds, from 10ms to 1h", f.CEHDI)
	case f.transport != "":
		if f.Transport, err = tml.ParseTransport(f.transport); err == nil {
			err = f.Transport.Check()
		}
	case tml.HasKernelSCTP():
		f.Transport = tml.KernelSCTP
	default:
		f.Transport = tml.SCTPInUDP
	}
	return err
}

func tell(w io.Writer, outcome result.Result) {
	_, _ = fmt.Fprintln(w)
	_ = outcome.WriteText(w, names.Of)
}

func newRunDir() (string, error) {
	if err := os.MkdirAll(runsDir, 0o750); err != nil {
		return "", err
	}
	base := filepath.Join(runsDir, time.Now().Format("demo-20060102-150405"))
	for dir, n := base, 2; ; dir, n = fmt.Sprintf("%s-%d", base, n), n+1 {
		if err := os.Mkdir(dir, 0o750); !errors.Is(err, os.ErrExist) {
			return dir, err
		}
	}
}

// outliveNoLauncher ends the context if "go run" is killed, which passes no
// signal on to the program that it built.
func outliveNoLauncher(ctx context.Context) context.Context {
	if program, _ := os.Executable(); !strings.Contains(program, "go-build") {
		return ctx
	}
	ctx, cancel := context.WithCancel(ctx)
	go func(launcher int) {
		defer cancel()
		for os.Getppid() == launcher {
			time.Sleep(100 * time.Millisecond)
		}
	}(os.Getppid())
	return ctx
}
