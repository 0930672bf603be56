package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/outputs"
)

// nap is the time between looks at a run.
const nap = 10 * time.Millisecond

// Played is a scenario that has been run.
type Played struct {
	result.Result
	// Dir is its output folder.
	Dir  string
	Took time.Duration
	// PeakMemory is that of fpchaos run itself, or 0 if the system does not tell.
	PeakMemory int
	// HostStall is the most that this idle process overslept meanwhile.
	HostStall time.Duration
}

// Play runs a scenario, in place of the last one's outputs. That it fails is no error:
// see [Played.Failure].
func Play(ctx context.Context, r *rig.Rig, scenario string, flags ...string) (Played, error) {
	played, start := Played{Dir: filepath.Join(r.Dir, "scenario")}, time.Now()
	if err := errors.Join(os.RemoveAll(played.Dir), writeLines(played.Dir+".yaml", scenario)); err != nil {
		return played, err
	}
	p, err := r.Start(ctx, r.Fpchaos, append([]string{"run", played.Dir + ".yaml", "--out", played.Dir}, flags...)...)
	if err != nil {
		return played, err
	}
	for p.Ended() == nil {
		due := time.Now().Add(nap)
		time.Sleep(nap)
		played.HostStall = max(played.HostStall, time.Since(due))
		peak, _ := rig.PeakResident(p.System())
		played.PeakMemory = max(played.PeakMemory, peak)
	}
	played.Took = time.Since(start)
	text, err := os.ReadFile(filepath.Join(played.Dir, outputs.ResultFile))
	if ctx.Err() != nil {
		return played, ctx.Err()
	} else if err != nil {
		return played, p.Ended()
	}
	return played, json.Unmarshal(text, &played.Result)
}

// Failure names the expectations and the rules that did not hold, and says if records
// were missed.
func (p Played) Failure() (err error) {
	for _, e := range p.Expectations {
		if !e.Held {
			err = errors.Join(err, fmt.Errorf("%s: wanted %s, got %s", e.Name, e.Wanted, e.Got))
		}
	}
	for _, rule := range p.Rules {
		if rule.Tally != nil && len(rule.Failures) > 0 {
			err = errors.Join(err, fmt.Errorf("the rule %s: %s", rule.Rule, rule.Failures[0].Text))
		}
	}
	if p.Missed > 0 {
		err = errors.Join(err, fmt.Errorf("%d records were missed", p.Missed))
	}
	return err
}
