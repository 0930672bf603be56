package explore

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAThousandSchedulesPassAndReachEveryTransition(t *testing.T) {
	report, err := Search(t.Context(), Config{Seed: 1, Runs: 1000})
	testenv.Check(t, err)
	for _, f := range report.Failures {
		t.Errorf("seed %d:\n%s", f.Seed, f.Scenario)
	}
	for _, c := range report.Transitions {
		if c.Taken == 0 {
			t.Errorf("never taken: %+v", c)
		}
	}
	for _, rule := range report.Rules {
		// Our CE never sends a Setup.
		if rule.Held == 0 && rule.Rule != "ce-setup-dropped" {
			t.Errorf("%s was never put to the test", rule.Rule)
		}
	}
}

// Each is the shrunk form of a failure that a search found.
func TestScenariosThatOnceFailed(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.yaml")
	if len(paths) == 0 {
		t.Fatal("there are none")
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		testenv.Check(t, err)
		if done, err := try(t.Context(), string(text), nil); err != nil || done.breaches != nil {
			t.Errorf("%s: %v %v", path, done.breaches, err)
		}
	}
}

func TestTheNumberOfCoresChangesNothing(t *testing.T) {
	var texts [2][]byte
	for i, cores := range []int{1, 7} {
		before := runtime.GOMAXPROCS(cores)
		report, err := Search(t.Context(), Config{Seed: 99, Runs: 30})
		runtime.GOMAXPROCS(before)
		testenv.Check(t, err)
		texts[i], err = json.Marshal(report)
		testenv.Check(t, err)
	}
	if string(texts[0]) != string(texts[1]) {
		t.Errorf("%s\n%s", texts[0], texts[1])
	}
}

func TestAnInterruptedSearchTellsHowFarItCame(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	report, err := Search(ctx, Config{Seed: 1, Runs: MaxRuns, Progress: func(_ string, done, _ int) {
		if done == 5 {
			interrupt()
		}
	}})
	if err == nil || report.Passed || report.Runs < 5 || report.Failed > 0 {
		t.Errorf("%+v, %v", report, err)
	}
}

// A CE beats three times in a CEHDI. So a false failover takes three heartbeats lost in
// a row, or two and, half of the time, the third coming just too late.
func TestASweepAgreesWithTheArithmetic(t *testing.T) {
	sweep, err := ParseSweep("cehdi=300ms,3s")
	testenv.Check(t, err)
	sweep.Loss = 0.1
	tradeoff, err := sweep.Run(t.Context(), Config{Seed: 1, Runs: 60})
	testenv.Check(t, err)
	for _, p := range tradeoff.Points {
		cehdi, loss := time.Duration(p.Value), sweep.Loss
		want := 3 * float64(p.Watched) / float64(cehdi) * (1 - loss) * loss * loss * (1 + loss) / 2
		if math.Abs(float64(p.FalseFailovers)-want) > 3*math.Sqrt(want) {
			t.Errorf("%s: %d false failovers, want about %.0f", cehdi, p.FalseFailovers, want)
		}
		if median := time.Duration(p.DetectP50); p.Detections < 50 || median < cehdi*2/3 || median > cehdi || time.Duration(p.DetectMax) > cehdi+ms {
			t.Errorf("%s: %+v", cehdi, p)
		}
	}
	sweep.Loss = 0
	tradeoff, err = sweep.Run(t.Context(), Config{Seed: 1, Runs: 2})
	var text strings.Builder
	if testenv.Check(t, err); tradeoff.WriteText(&text) != nil || tradeoff.Points[0].FalseFailovers > 0 || !strings.Contains(text.String(), "< ") {
		t.Errorf("with no loss:\n%s", &text)
	}
}

func BenchmarkThousandSchedules(b *testing.B) {
	for b.Loop() {
		_, err := Search(b.Context(), Config{Seed: 1, Runs: 1000})
		testenv.Check(b, err)
	}
}
