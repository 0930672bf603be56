package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/explore"
	"github.com/fpchaos/fpchaos/internal/outputs"
)

const (
	exploreFile = "explore.json"
	// sweepRuns is the default for each value of a sweep, whose runs are longer.
	sweepRuns = 50
)

type exploreFlags struct {
	explore.Config
	dir, sweep, loss  string
	jitter            time.Duration
	overwrite, asJSON bool
}

func exploreCommand() *cobra.Command {
	var f exploreFlags
	cmd := &cobra.Command{
		Use:   "explore [SCENARIO]",
		Short: "Search in simulation for faults that break HA, or sweep a timer",
		Long: `Simulates random fault schedules and HA settings. After each it heals everything, and
checks the rules of RFC 7121, that no FE has two masters, that no backup's write takes
effect, and that the FEs recover. A failure is shrunk to a small scenario file.

With SCENARIO, the schedules use its network and settings, and it is also run as it is
with each seed, against its own expectations. The exit code is 1 if a run fails.`,
		Example: "  fpchaos explore --runs 10000\n  fpchaos explore lossy.yaml --as-is\n  fpchaos explore --sweep cehdi=100ms..2s --loss 5% --jitter 20ms",
		Args:    func(cmd *cobra.Command, args []string) error { return exactly(min(len(args), 1))(cmd, args) },
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVar(&f.Runs, "runs", 1000, fmt.Sprintf("try `N` seeds; in a sweep %d, for each value", sweepRuns))
	flags.Uint64Var(&f.Seed, "seed", 1, "the first seed")
	addProfileFlag(cmd, &f.Profile, "the scenario's, or each in turn")
	flags.BoolVar(&f.AsIs, "as-is", false, "only run the scenario with each seed, and add no faults")
	flags.StringVar(&f.sweep, "sweep", "", "set detection time against false failovers for `TIMER=VALUES`: cehdi or fehi, FROM..TO or A,B,C")
	flags.StringVar(&f.loss, "loss", "0%", "in a sweep, lose this `SHARE` of the heartbeats")
	flags.DurationVar(&f.jitter, "jitter", 0, "in a sweep, delay each message by this, give or take as much")
	flags.StringVar(&f.dir, "out", "", "write failures or the chart to `DIR` (default: a new folder in "+runsDir+", if there are any)")
	flags.BoolVar(&f.overwrite, "overwrite", false, "replace the outputs of an earlier search")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	cmd.MarkFlagsMutuallyExclusive("as-is", "sweep")
	return cmd
}

func (f *exploreFlags) run(cmd *cobra.Command, args []string) (err error) {
	isSweep := cmd.Flags().Changed("sweep")
	switch {
	case f.Runs < 1 || f.Runs > explore.MaxRuns:
		return fmt.Errorf("--runs %d: want from 1 to %d", f.Runs, explore.MaxRuns)
	case f.AsIs && len(args) == 0:
		return errors.New("--as-is needs a SCENARIO")
	case !isSweep && (cmd.Flags().Changed("loss") || cmd.Flags().Changed("jitter")):
		return errors.New("--loss and --jitter go with --sweep; for a search, put drop and delay steps in a scenario")
	case len(args) == 1:
		if f.Base, err = loadScenario(cmd, args[0]); err == nil {
			err = f.Base.Simulate()
		}
	}
	if _, missing := os.Lstat(filepath.Join(f.dir, exploreFile)); err == nil && f.dir != "" && missing == nil && !f.overwrite {
		err = outputs.InTheWay(filepath.Join(f.dir, exploreFile))
	}
	if err != nil {
		return err
	}
	// Each run leaves only garbage, and the heap stays small.
	debug.SetGCPercent(400)
	bar := progressBar{out: cmd.ErrOrStderr(), isTerminal: isWatched()}
	if f.Progress = bar.show; isSweep {
		return f.runSweep(cmd)
	}
	return f.search(cmd)
}

func (f *exploreFlags) search(cmd *cobra.Command) error {
	report, err := explore.Search(cmd.Context(), f.Config)
	if err != nil && cmd.Context().Err() == nil {
		return err
	}
	if len(report.Failures) > 0 || f.dir != "" {
		err = cmp.Or(f.saveFailures(report), err)
	}
	if f.asJSON {
		err = cmp.Or(err, sayJSON(cmd, report))
	} else {
		err = cmp.Or(err, report.WriteText(cmd.OutOrStdout()))
	}
	if err == nil && !report.Passed {
		return errFailed
	}
	return err
}

func (f *exploreFlags) saveFailures(report *explore.Report) error {
	for i, failure := range report.Failures {
		name := fmt.Sprintf("%d-%s.yaml", i+1, strings.Trim(unsafeInName.ReplaceAllString(fmt.Sprintf("%.40s", failure.Name), "-"), "-"))
		if err := f.save(name, func(w io.Writer) error {
			_, err := io.WriteString(w, failure.Scenario)
			return err
		}); err != nil {
			return err
		}
		failure.File = filepath.Join(f.dir, name)
	}
	return f.save(exploreFile, func(w io.Writer) error { return writeJSON(w, report) })
}

func (f *exploreFlags) save(name string, write func(io.Writer) error) error {
	if err := chooseDir(&f.dir, "explore"); err != nil {
		return err
	}
	return cmp.Or(os.MkdirAll(f.dir, 0o750), outputs.WriteFile(filepath.Join(f.dir, name), write))
}

func (f *exploreFlags) runSweep(cmd *cobra.Command) error {
	sweep, err := explore.ParseSweep(f.sweep)
	if err != nil {
		return fmt.Errorf("--sweep: %w", err)
	}
	number, isPercent := strings.CutSuffix(strings.TrimSpace(f.loss), "%")
	if sweep.Loss, err = strconv.ParseFloat(strings.TrimSpace(number), 64); isPercent {
		sweep.Loss /= 100
	}
	if isShare := sweep.Loss >= 0 && sweep.Loss <= 1; err != nil || !isShare {
		return fmt.Errorf("--loss %.40q: want from 0%% to 100%%, or from 0 to 1", f.loss)
	} else if sweep.Jitter = f.jitter; f.jitter < 0 || f.jitter > time.Hour {
		return fmt.Errorf("--jitter %s: want from 0s to 1h", f.jitter)
	}
	if !cmd.Flags().Changed("runs") {
		f.Runs = sweepRuns
	}
	tradeoff, err := sweep.Run(cmd.Context(), f.Config)
	if err != nil {
		return err
	}
	const chartFile = "sweep.svg"
	err = cmp.Or(f.save(chartFile, tradeoff.WriteSVG), f.save(exploreFile, func(w io.Writer) error { return writeJSON(w, tradeoff) }))
	if f.asJSON {
		return cmp.Or(err, sayJSON(cmd, tradeoff))
	}
	if err = cmp.Or(err, tradeoff.WriteText(cmd.OutOrStdout())); err == nil {
		say(cmd, "\nThe chart is in %s", filepath.Join(f.dir, chartFile))
	}
	return err
}
