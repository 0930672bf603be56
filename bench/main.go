// Command bench measures fpchaos beside other programs, and says of each target
// whether it held. docs/performance.md has the methods.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/decoding"
	"github.com/fpchaos/fpchaos/bench/internal/failover"
	"github.com/fpchaos/fpchaos/bench/internal/fleet"
	"github.com/fpchaos/fpchaos/bench/internal/relaying"
	"github.com/fpchaos/fpchaos/bench/internal/soak"
)

// suites returns a command for each suite, in the order in which they run.
func suites() []*cobra.Command {
	return []*cobra.Command{
		relaying.Latency(), relaying.Rate(), relaying.Memory(), relaying.Delay(), decoding.Suite(), relaying.Integrity(),
		failover.Standby(), long(failover.Phases()), long(fleet.Suite()), long(soak.Suite()),
	}
}

// byName, as a key of a suite's Annotations, leaves it out unless it is named.
const byName = "by name"

func long(suite *cobra.Command) *cobra.Command {
	suite.Annotations = map[string]string{byName: "it is long"}
	return suite
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := rootCommand().ExecuteContext(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:               "bench [SUITE...]",
		Short:             "Measure fpchaos against its targets",
		Long:              "With no suite, all run but the long ones. Flags are for the first suite named.",
		Args:              cobra.ArbitraryArgs,
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		RunE:              func(cmd *cobra.Command, names []string) error { return run(cmd, nil, names) },
	}
	for _, suite := range suites() {
		first := *suite
		suite.Args = cobra.ArbitraryArgs
		suite.RunE = func(cmd *cobra.Command, names []string) error {
			return run(cmd, &first, names)
		}
		root.AddCommand(suite)
	}
	return root
}

// run goes on after a suite that fails.
func run(cmd, first *cobra.Command, names []string) (failed error) {
	var chosen []*cobra.Command
	all := suites()
	if first != nil {
		chosen = append(chosen, first)
	} else if len(names) == 0 {
		chosen = slices.DeleteFunc(all, func(suite *cobra.Command) bool { return suite.Annotations[byName] != "" })
	}
	for _, name := range names {
		i := slices.IndexFunc(all, func(suite *cobra.Command) bool { return suite.Name() == name })
		if i < 0 {
			return fmt.Errorf("there is no suite %q: see --help", name)
		}
		chosen = append(chosen, all[i])
	}
	for _, suite := range chosen {
		if cmd.Context().Err() != nil {
			return errors.Join(failed, context.Cause(cmd.Context()))
		}
		suite.SetContext(cmd.Context())
		suite.SetOut(cmd.OutOrStdout())
		suite.Printf("\n== %s: %s\n\n", suite.Name(), suite.Short)
		if err := suite.RunE(suite, nil); err != nil {
			failed = errors.Join(failed, fmt.Errorf("%s: %w", suite.Name(), err))
		}
	}
	return failed
}
