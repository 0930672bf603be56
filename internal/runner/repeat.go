package runner

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// MaxRepeats bounds the results that are kept until the end.
const MaxRepeats = 10_000

// Repeat runs a scenario several times, each in a folder of its own and with the
// next seed. If one cannot run, it still sums up those before.
func Repeat(ctx context.Context, s *scenario.Scenario, config Config, times int) (result.Result, error) {
	if err := outputs.PrepareDir(outputs.Config{Dir: config.Dir, OtherFiles: []string{JUnitFile}, Overwrite: config.Overwrite}); err != nil {
		return result.Result{}, err
	}
	var (
		runs   []result.Result
		failed error
	)
	for n := 1; n <= times && failed == nil; n++ {
		once, quiet := *s, config
		once.Seed += uint64(n - 1)
		quiet.Dir, quiet.Progress, quiet.IsTerminal = filepath.Join(config.Dir, fmt.Sprint("run-", n)), io.Discard, false
		var outcome result.Result
		if outcome, failed = Run(ctx, &once, quiet); outcome.Format != 0 {
			runs = append(runs, outcome)
			_, _ = fmt.Fprintf(config.Progress, "run %d of %d, seed %d: %s\n", n, times, once.Seed, brief(outcome))
		}
		failed = cmp.Or(failed, ctx.Err())
	}
	if len(runs) == 0 {
		return result.Result{}, failed
	}
	sum := result.Combine(runs)
	sum.Passed = sum.Passed && len(runs) == times
	return sum, cmp.Or(failed, outputs.WriteFile(filepath.Join(config.Dir, outputs.ResultFile), sum.WriteJSON), outputs.WriteFile(filepath.Join(config.Dir, JUnitFile), sum.WriteJUnit))
}

func brief(outcome result.Result) string {
	var longest time.Duration
	for _, f := range outcome.Failovers {
		longest = max(longest, time.Duration(f.Total))
	}
	verdict := "passed"
	if !outcome.Passed {
		verdict = "FAILED"
	}
	return fmt.Sprintf("%s; %s, the longest %s; %d probes lost", verdict, count(len(outcome.Failovers), "failover"), longest.Round(100*time.Microsecond), outcome.Probes.Lost)
}
