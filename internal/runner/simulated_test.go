package runner

import (
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func simulated(t testing.TB, text string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Read("test", strings.NewReader(text))
	testenv.Check(t, err)
	testenv.Check(t, s.Simulate())
	return s
}

func outcomeOf(t *testing.T, text string) result.Result {
	t.Helper()
	outcome, err := Simulate(t.Context(), simulated(t, text), nil)
	testenv.Check(t, err)
	return outcome
}

// The figures follow from a latency of 10 ms, with the proxy halfway.
func TestTheModelOfTheNetwork(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		steps                     string
		detect, backup, associate time.Duration
	}{
		"an abort reaches the FE, whose attempt reaches the proxy": {"{at: 50ms, fault: crash, ce: ce1}", 15 * ms, 10 * ms, 40 * ms},
		"a reset starts at the proxy":                              {"{at: 50ms, fault: reset, ce: ce1, for: 1s}", 10 * ms, 10 * ms, 40 * ms},
		"a dead CE costs a refusal":                                {"{fault: crash, ce: ce2}, {at: 50ms, fault: crash, ce: ce1}", 15 * ms, 40 * ms, 40 * ms},
		"a delay holds up the abort too":                           {"{at: 40ms, fault: delay, delay: 7ms, ce: ce1}, {at: 50ms, fault: crash, ce: ce1}", 22 * ms, 10 * ms, 40 * ms},
	} {
		failovers := outcomeOf(t, "{routes: 1, ha: {mode: cold}, network: {latency: 10ms, jitter: 0s}, steps: ["+c.steps+"]}").Failovers
		if f := failovers[0]; len(failovers) != 1 || time.Duration(f.Detect) != c.detect || time.Duration(f.Backup) != c.backup || time.Duration(f.Associate) != c.associate {
			t.Errorf("%s: %v, %v, %v", name, time.Duration(f.Detect), time.Duration(f.Backup), time.Duration(f.Associate))
		}
	}
}

func TestScenariosInVirtualTime(t *testing.T) {
	for name, text := range map[string]string{
		"timeout":                       "steps: [{fault: timeout, ce: ce1, delay: 20ms}], expect: {master: ce2, detect_under: 30ms}",
		"reset_peer":                    "steps: [{fault: reset_peer, ce: ce1}], expect: {master: ce2, detect_under: 110ms}",
		"limit_data":                    "steps: [{fault: limit_data, ce: ce1, bytes: 30}], expect: {master: ce2}",
		"slicer":                        "steps: [{fault: slicer, ce: ce1, bytes: 1, delay: 50ms}], expect: {master: ce2}",
		"a thin slicer changes nothing": "steps: [{fault: slicer, ce: ce1, bytes: 12, delay: 1ms}], expect: {failovers: 0}",
		"corrupt":                       "steps: [{fault: corrupt, ce: ce1, bits: 64}], expect: {master: ce2}",
		"half open":                     "ha: {cehb_policy: 1, fehb_policy: 0}, steps: [{fault: reset, ce: ce1, direction: to_ce}], expect: {master: ce1, recovered: false}",
		"frozen FE":                     "steps: [{fault: freeze, fe: fe1, for: 200ms}], expect: {failovers: 0, probes_lost: {min: 199, max: 201}}",
		"no healing":                    "steps: [{fault: crash, ce: ce3}], expect: {recovered: false}",
		"healing":                       "steps: [{fault: crash, ce: ce3}, {fault: blackhole, ce: all}], heal: 3s, duration: 15s, expect: {recovered: true, routes_converged: true}",
		"healing takes a step back":     "steps: [{at: 2s, fault: crash, ce: ce1, optional: true}], heal: 1s, expect: {failovers: 0}",
		"RFC timers": "ha: {cehdi: 30s, fehi: 500ms, cefti: 300s}, probe_rate: 1, duration: 10m, steps: [{at: 1m, fault: blackhole, ce: all}], " +
			"expect: {fe_state: OperDisable, probes_lost: {min: 210, max: 220}}",
	} {
		if outcome := outcomeOf(t, "{routes: 1, "+text+"}"); !outcome.Passed {
			t.Errorf("%s: %+v %+v", name, outcome.Expectations, outcome.Rules)
		}
	}
}

// BenchmarkAnHourAtRFCTimers has 1,000 probes a second, and writes every output.
func BenchmarkAnHourAtRFCTimers(b *testing.B) {
	s := simulated(b, "{ha: {cehdi: 30s, fehi: 500ms, cefti: 300s}, duration: 1h, steps: [{at: 30m, fault: blackhole, ce: master}], expect: {failovers: 1}}")
	for config := (Config{Dir: b.TempDir(), Overwrite: true, Progress: io.Discard, Logger: slog.Default()}); b.Loop(); {
		if outcome, err := Run(b.Context(), s, config); err != nil || !outcome.Passed || outcome.Probes.Sent < 3_600_000 {
			b.Fatal(outcome, err)
		}
	}
}
