// Command fpchaos is a chaos-testing proxy for the ForCES Fp interface, with an
// FE and a CE to test it on. docs/cli.md is its manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// The exit codes.
const (
	exitOK = iota
	exitFailed
	exitCannotRun
)

// errFailed is an expectation that did not hold, which the output has told.
var errFailed = errors.New("an expectation failed")

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal kills at once.
	context.AfterFunc(ctx, stop)

	err := rootCommand().ExecuteContext(ctx)
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errFailed):
		return exitFailed
	case errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	fmt.Fprintln(os.Stderr, "fpchaos:", strings.Join(strings.Fields(err.Error()), " "))
	return exitCannotRun
}

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "fpchaos",
		Short: "Chaos-test and observe ForCES high availability (RFC 7121)",
		Long: `fpchaos sits between ForCES forwarding elements (FEs) and their control elements
(CEs). It decodes the traffic, injects faults, and measures each failover.

Start with: fpchaos demo`,
		SilenceUsage: true, SilenceErrors: true,
		Version: thisBuild().String(),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
	})
	root.AddCommand(demoCommand(), runCommand(), exploreCommand(), proxyCommand(), faultCommand(), probeCommand(), decodeCommand(), checkCommand(), reportCommand(), exportCommand(), replayCommand(), feCommand(), ceCommand())
	root.AddCommand(doctorCommand(), versionCommand())
	return root
}
