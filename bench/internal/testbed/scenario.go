package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/fpchaos/fpchaos/exporters/result"
)

// Played is a scenario that has been run.
type Played struct {
	result.Result
	// Dir is its output folder.
	Dir  string
	Took time.Duration
	// PeakMemory is that of fpchaos run itself, or 0 if the system does not tell.
	PeakMemory float64
}

// Play runs a scenario. That it fails is no error: see [Played.Failure].
func (b Testbed) Play(ctx context.Context, name, scenario string, flags ...string) (Played, error) {
	played, start := Played{Dir: filepath.Join(b.Dir, name)}, time.Now()
	if err := os.WriteFile(played.Dir+".yaml", []byte(scenario), 0o600); err != nil {
		return played, err
	}
	p, err := b.start(ctx, name, append([]string{"run", played.Dir + ".yaml", "--json", "--out", played.Dir, "--overwrite"}, flags...)...)
	if err != nil {
		return played, err
	}
	defer p.Stop()
	for ticker := time.Tick(5 * lookEvery); p.Ended() == nil; <-ticker {
		peak, _ := p.PeakMemory()
		played.PeakMemory = max(played.PeakMemory, peak)
	}
	played.Took = time.Since(start)
	if output, _ := os.ReadFile(p.output); json.Unmarshal(output, &played.Result) != nil && ctx.Err() == nil {
		return played, p.Ended()
	}
	return played, ctx.Err()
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
