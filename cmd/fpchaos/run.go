package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/e2e/scenarios"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/runner"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

type runFlags struct {
	runner.Config
	seed                                             uint64
	repeat, slow                                     int
	transport, junit, api                            string
	asJSON, list, print, schema, checkOnly, simulate bool
}

func runCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run SCENARIO",
		Short: "Run a chaos scenario, and check what it expects",
		Long: `SCENARIO is a YAML file, - for standard input, or the name of a built-in one.
Without it, the built-in ones are listed. The exit code is 1 if an expectation fails.`,
		Example: "  fpchaos run hot-crash\n  fpchaos run hot-crash --simulate\n  fpchaos run cascade --print > mine.yaml\n  fpchaos run mine.yaml --repeat 20 --junit report.xml",
		Args: func(cmd *cobra.Command, args []string) error {
			if f.list || f.schema || cmd.Flags().NFlag() == 0 && len(args) == 0 {
				return exactly(0)(cmd, args)
			}
			return exactly(1)(cmd, args)
		},
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.Dir, "out", "", "write the outputs to `DIR` (default: a new folder in "+runsDir+")")
	flags.BoolVar(&f.Overwrite, "overwrite", false, "replace the outputs of an earlier run")
	flags.BoolVar(&f.asJSON, "json", false, "print result.json")
	flags.StringVar(&f.junit, "junit", "", "write JUnit XML to `FILE` as well as to the output folder")
	flags.Uint64Var(&f.seed, "seed", 0, "use this seed in place of the scenario's")
	flags.StringVar(&f.transport, "transport", "", transportHelp)
	addProfileFlag(cmd, new(profile.Profile), "the scenario's")
	flags.BoolVar(&f.simulate, "simulate", false, "run it in virtual time, with no sockets: quick, and the same to the byte for each seed")
	flags.IntVar(&f.repeat, "repeat", 1, "run it `N` times, with one seed after another, and give p50, p99 and maximum")
	flags.IntVar(&f.slow, "slow", 1, "make every time in it `N` times as long, for a slow or busy host")
	flags.StringVar(&f.api, "api", "", "serve the live page, the API and /metrics on this loopback `HOST:PORT` while it runs")
	addRotationFlags(cmd, &f.Rotation)
	flags.BoolVar(&f.list, "list", false, "list the built-in scenarios")
	flags.BoolVar(&f.print, "print", false, "print a built-in scenario, to start one's own from")
	flags.BoolVar(&f.checkOnly, "dry-run", false, "only check the file")
	flags.BoolVar(&f.schema, "schema", false, "print the JSON Schema of a scenario")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, args []string) error {
	switch {
	case f.schema:
		_, err := cmd.OutOrStdout().Write(scenario.Schema)
		return err
	case len(args) == 0:
		return f.listScenarios(cmd)
	case f.print:
		text, err := builtIn(args[0])
		_, _ = cmd.OutOrStdout().Write(text)
		return err
	}
	s, err := loadScenario(cmd, args[0])
	if err == nil {
		err = f.adjust(cmd, s)
	}
	if err != nil {
		return err
	} else if f.checkOnly {
		say(cmd, "%s has no mistake", args[0])
		return nil
	}
	return f.play(cmd, s)
}

func builtIn(name string) ([]byte, error) {
	name, err := yamlfile.Pick("built-in scenario", strings.TrimSuffix(name, ".yaml"), scenarios.Names()...)
	if err != nil {
		return nil, err
	}
	return scenarios.Text(name), nil
}

func loadScenario(cmd *cobra.Command, name string) (*scenario.Scenario, error) {
	s, err := findScenario(cmd, name)
	if p := profileOf(cmd); err == nil && p != "" {
		return s.WithProfile(p)
	}
	return s, err
}

// findScenario prefers a file to a built-in scenario of the same name.
func findScenario(cmd *cobra.Command, name string) (*scenario.Scenario, error) {
	if name == "-" {
		return scenario.Read("stdin", cmd.InOrStdin())
	}
	if info, err := os.Stat(name); !strings.ContainsAny(name, `./\`) && (errors.Is(err, fs.ErrNotExist) || err == nil && info.IsDir()) {
		text, err := builtIn(name)
		if err != nil {
			return nil, fmt.Errorf("there is no such file, and it is an %w", err)
		}
		return scenario.Read(name, bytes.NewReader(text))
	}
	return readFile(name, func(file io.Reader) (*scenario.Scenario, error) { return scenario.Read(name, file) })
}

func (f *runFlags) listScenarios(cmd *cobra.Command) error {
	rows, descriptions := [][]string{{"NAME", "WHAT IT SHOWS"}}, map[string]string{}
	for _, name := range scenarios.Names() {
		s, err := scenario.Read(name, bytes.NewReader(scenarios.Text(name)))
		if err != nil {
			return err
		}
		rows, descriptions[name] = append(rows, []string{name, s.Description}), s.Description
	}
	if f.asJSON {
		return sayJSON(cmd, descriptions)
	}
	return sayTable(cmd, rows)
}

func (f *runFlags) adjust(cmd *cobra.Command, s *scenario.Scenario) (err error) {
	if cmd.Flags().Changed("seed") {
		s.Seed = f.seed
	}
	if f.repeat < 1 || f.repeat > runner.MaxRepeats {
		return fmt.Errorf("--repeat %d: want from 1 to %d", f.repeat, runner.MaxRepeats)
	} else if f.api != "" && cmd.Flags().Changed("repeat") {
		return errors.New("--api is for one run: leave out --repeat")
	} else if err := s.Slow(f.slow); err != nil {
		return fmt.Errorf("--slow %d: %w", f.slow, err)
	}
	if f.simulate && f.transport+f.api != "" {
		return errors.New("a simulation has no sockets: leave out --transport and --api")
	} else if f.simulate {
		return s.Simulate()
	}
	s.Transport, err = chooseTransport(cmp.Or(f.transport, string(s.Transport)))
	return cmp.Or(err, s.CheckReal())
}

func (f *runFlags) play(cmd *cobra.Command, s *scenario.Scenario) (err error) {
	if f.api != "" {
		if f.API, err = localhttp.Listen(cmd.Context(), f.api); err != nil {
			return fmt.Errorf("--api: %w", err)
		}
		defer f.API.Close()
		_, _ = fmt.Fprintf(cmd.ErrOrStderr(), "the live page, the API and /metrics are at %s\n", f.API.URL())
	}
	if err := chooseDir(&f.Dir, s.Name); err != nil {
		return err
	}
	f.Progress, f.Logger, f.IsTerminal = cmd.ErrOrStderr(), logger(cmd), isWatched()
	var outcome result.Result
	if ctx := outliveNoLauncher(cmd.Context()); cmd.Flags().Changed("repeat") {
		outcome, err = runner.Repeat(ctx, s, f.Config, f.repeat)
	} else {
		outcome, err = runner.Run(ctx, s, f.Config)
	}
	if f.junit != "" && outcome.Format != 0 {
		err = cmp.Or(err, outputs.WriteFile(f.junit, outcome.WriteJUnit))
	}
	return conclude(cmd, outcome, err, f.asJSON, func() {
		if tell(cmd.OutOrStdout(), outcome, s.NameOf); outcome.Repeat == nil {
			sayWhere(cmd, f.Dir)
		} else {
			say(cmd, "\nEach run has its folder in %s", f.Dir)
		}
	})
}
