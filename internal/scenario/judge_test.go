package scenario_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

func TestEachExpectationHoldsAndFails(t *testing.T) {
	const ce1, ce2, ce3, ms = 0x40000001, 0x40000002, 0x40000003, observe.Millis(time.Millisecond)
	down, changed := observe.PrimaryCEDown, observe.PrimaryCEChanged
	found := scenario.Evidence{
		Summary: observe.Summary{
			Masters: map[decode.ID]decode.ID{1: ce3},
			Probes:  observe.ProbeTotals{Sent: 100, Lost: 3, LongestGap: 4 * ms},
			Failovers: []observe.Failover{
				{FE: 1, Detect: 10 * ms, Restore: 300 * ms, Total: 310 * ms, StuckIn: observe.Restore},
				{FE: 1, Detect: 200 * ms, Associate: ms, Restore: 20 * ms, Total: 221 * ms},
			},
		},
		// The copies to ce3 come late.
		Events: []observe.Event{
			{FE: 1, Kind: observe.Disassociated, CE: ce1}, {FE: 1, Kind: down, CE: ce2, Reported: ce1}, {FE: 1, Kind: changed, CE: ce2, Reported: ce2},
			{FE: 1, Kind: down, CE: ce3, Reported: ce1}, {FE: 1, Kind: changed, CE: ce3, Reported: ce2}, {FE: 1, Kind: down, CE: ce3, Reported: ce2},
		},
		Readings: map[decode.ID]scenario.Reading{1: {State: "OperEnable", Routes: scenario.Converged, Components: map[string]string{"FEPO.FEHI": "100 ms"}}},
	}
	check := func(header string, cases map[string]string) {
		t.Helper()
		for expectation, want := range cases {
			verdicts := read(t, header+"expect: {"+expectation+"}").Judge(found)
			if got := fmt.Sprint(verdicts[0].Held, ": ", verdicts[0].Wanted, " / ", verdicts[0].Got); got != want || len(verdicts) != 1 {
				t.Errorf("%s: got %s, want %s", expectation, got, want)
			}
		}
	}
	const told = "PrimaryCEDown(ce1), PrimaryCEChanged(ce2), PrimaryCEDown(ce2)"
	check("", map[string]string{
		"master: CE3": "true: ce3 / ce3", "master: none": "false: none / ce3",
		"failovers: 2": "true: 2 / 2", "failovers: 3": "false: 3 / 2", "failovers: {min: 1}": "true: at least 1 / 2",
		"failover_under: 311ms": "true: under 311ms / 310ms", "failover_under: 310ms": "false: under 310ms / 310ms",
		"detect_under: 100ms": "false: under 100ms / 200ms", "backup_under: 1ms": "true: under 1ms / 0s",
		"associate_under: 1ms": "false: under 1ms / 1ms", "restore_under: 1s": "true: under 1s / 300ms",
		"probes_lost: 5": "true: at most 5 / 3", "probes_lost: 0": "false: 0 / 3", "probes_lost: {min: 4, max: 9}": "false: from 4 to 9 / 3",
		"longest_gap_under: 5ms": "true: under 5ms / 4ms", "longest_gap_under: 4ms": "false: under 4ms / 4ms",
		"events: [primaryCEDown, PrimaryCEChanged(CE2), PrimaryCEDown]": "true: PrimaryCEDown, PrimaryCEChanged(ce2), PrimaryCEDown / " + told,
		"events: [PrimaryCEDown, PrimaryCEChanged(ce3), PrimaryCEDown]": "false: PrimaryCEDown, PrimaryCEChanged(ce3), PrimaryCEDown / " + told,
		"events: []": "false: none / " + told, "events: [Disassociated]": "false: Disassociated / Disassociated(ce1), " + told,
		"fe_state: operenable": "true: OperEnable / OperEnable", "fe_state: OperDisable": "false: OperDisable / OperEnable",
		"routes_converged: true": "true: converged / converged", "routes_converged: false": "false: not converged / converged",
		"components: {fepo.fehi: 100ms}": "true: 100 ms / 100 ms", "components: {FEPO.FEHI: 1s}": "false: 1000 ms / 100 ms",
	})

	found.Failovers = append(found.Failovers, observe.Failover{FE: 2, Detect: 5 * ms, Backup: 2 * ms, Total: 7 * ms, StuckIn: observe.Backup})
	found.Readings[1] = scenario.Reading{Routes: scenario.Unknown + "no CE"}
	check("fes: 3\n", map[string]string{
		"master: ce3": "false: ce3 / none for fe2; 1 more FEs failed", "master: {fe2: none}": "true: none / none",
		"failover_under: 1h": "false: under 1h0m0s / fe2 stuck in backup after 7ms", "restore_under: 1h": "false: under 1h0m0s / fe2 stuck in backup after 7ms",
		"detect_under: 1s": "true: under 1s / 200ms", "routes_converged: false": "false: not converged / unknown: no CE for fe1",
	})
	if verdicts := read(t, "fes: 3").Judge(found); len(verdicts) > 0 {
		t.Errorf("with nothing expected, got %v", verdicts)
	}
}
