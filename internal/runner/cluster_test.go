package runner

import (
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

const (
	addRoute = `{at: 10ms, do: set, values: {IPv4UcastLPM.IPv4PrefixTable.9000: "{IPv4Address=172.16.0.0, Prefixlen=12, ECMPFlag=false, DefaultRouteFlag=false, Reserved=0, HopSelector=1}"}}`
	hasRoute = "components: {IPv4UcastLPM.IPv4PrefixTable.9000.Prefixlen: 12}"
)

func TestWhatAClusterKeeps(t *testing.T) {
	for name, c := range map[string]struct{ text, ce, says string }{
		"a backup takes over without reading": {
			"steps: [" + addRoute + ", {at: 100ms, fault: crash, ce: ce1}], expect: {master: ce2, " + hasRoute + "}", "ce2", `holds the 13 rows of this CE's copy"`,
		},
		"a row that is deleted stays so": {
			"steps: [{do: routes, ce: ce1, routes: 4}, {at: 100ms, fault: crash, ce: ce1}], expect: {routes_converged: true}", "ce2", `holds the 6 rows of this CE's copy"`,
		},
		"a transaction is mirrored": {
			"steps: [" + strings.Replace(addRoute, "do: set", "do: transaction", 1) + ", {at: 100ms, fault: crash, ce: ce1}], expect: {" + hasRoute + "}", "ce2", `holds the 13 rows of this CE's copy"`,
		},
		"a whole table that is written is read": {
			`steps: [{do: set, values: {IPv4UcastLPM.IPv4PrefixTable: "[]"}}, {at: 100ms, fault: crash, ce: ce1}], expect: {master: ce2}`, "ce2", `holds the 2 rows of this CE's copy"`,
		},
		"what was never mirrored is read from the FE": {
			"steps: [{fault: blackhole, link: fr}, " + addRoute + ", {at: 100ms, fault: crash, ce: ce1}], expect: {" + hasRoute + "}", "ce2", "read 14 rows, wrote 0",
		},
		"an FE that restarts gets the copy": {
			"steps: [" + addRoute + ", {at: 100ms, fault: crash, ce: ce1}, {at: 200ms, fault: restart, fe: fe1}], expect: {" + hasRoute + "}", "ce2", "read 0 rows, wrote 13",
		},
		"a CE that restarts waits for the copy": {
			"ha: {mode: cold, failover_policy: 0}, steps: [" + addRoute + ", {at: 100ms, fault: restart, ce: ce1}], expect: {recovered: true, " + hasRoute + "}", "ce1", "read 0 rows, wrote 13",
		},
		"a late joiner gets it all": {
			"steps: [{fault: crash, ce: ce2, for: 500ms}, " + addRoute + ", {at: 2s, fault: crash, ce: ce1}], expect: {master: ce2, " + hasRoute + "}", "ce2", `holds the 13 rows of this CE's copy"`,
		},
		"a reload that is cut short is undone": {
			"steps: [{do: routes, ce: ce1, routes: 5000}, {when: {type: ConfigResponse, lfb: IPv4UcastLPM}, fault: crash, ce: ce1}], expect: {routes_converged: false}", "ce2", "holds the 12 rows of this CE's copy: read",
		},
		"unless the backup has been given those routes too": {
			"steps: [{do: routes, routes: 5000}, {when: {type: ConfigResponse, lfb: IPv4UcastLPM}, fault: crash, ce: ce1}], expect: {routes_converged: true}", "ce2", "holds all 5000 routes",
		},
		"a CE that lost the election hands over": {
			"steps: [{do: handover, to: ce3}], expect: {master: ce1, failovers: 2, recovered: true}", "ce3", "handing FE 0x00000001 over to 0x40000001",
		},
		"in cold standby too": {
			"ha: {mode: cold}, steps: [{fault: reset, ce: ce1, for: 1s}], duration: 10s, expect: {master: ce1, probes_lost: 0, recovered: true}", "ce2", "handing FE 0x00000001 over to 0x40000001",
		},
		"of two masters the lower stays": {
			"steps: [{fault: blackhole, link: fr.ce1, for: 1s}, {at: 500ms, fault: reset, ce: ce1}, {at: 600ms, do: routes, ce: ce2, routes: 20}], " +
				"heal: 1s, duration: 5s, expect: {master: ce1, routes_converged: true, probes_lost: 0, recovered: true}", "ce2", "the master of the cluster is 0x40000002",
		},
	} {
		config := Config{Dir: t.TempDir(), Progress: io.Discard, Logger: slog.Default()}
		outcome, err := Run(t.Context(), simulated(t, "{fr: true, routes: 10, "+c.text+"}"), config)
		testenv.Check(t, err)
		log, err := os.ReadFile(filepath.Join(config.Dir, c.ce+".log"))
		if testenv.Check(t, err); !outcome.Passed || !strings.Contains(string(log), c.says) {
			t.Errorf("%s: %+v\nwant %s in:\n%s", name, outcome.Expectations, c.says, log)
		}
	}
	if outcomeOf(t, "{routes: 10, steps: ["+addRoute+", {at: 100ms, fault: crash, ce: ce1}], expect: {"+hasRoute+"}}").Passed {
		t.Error("the route outlives its master with no cluster too")
	}
}

func TestProfilesInVirtualTime(t *testing.T) {
	const crash, mute = "{at: 100ms, fault: crash, ce: ce1}", "{fault: drop, ce: all, type: Config}"
	for name, text := range map[string]string{
		"RFC 5810 is cold":                   "profile: rfc5810, steps: [" + crash + "], expect: {master: ce2, events: [PrimaryCEDown(ce1)], probes_lost: 0, routes_converged: true}",
		"draft-00 tells only the master":     "profile: draft-00, steps: [" + crash + "], expect: {master: ce2, backup_under: 1us, events: [PrimaryCEDown(ce1)], routes_converged: true}",
		"draft-00 obeys a backup's handover": "profile: draft-00, steps: [{do: split_brain, ce: ce3}], expect: {master: ce3, recovered: true}",
		"draft-01 is confirmed":              "profile: draft-01, duration: 5s, steps: [" + crash + "], expect: {master: ce2, failovers: 1, probes_lost: 0, components: {FEPO.CEFailoverPolicy: 3}}",
		"draft-01 waits until CEFTI":         "profile: draft-01, duration: 2500ms, steps: [" + mute + ", " + crash + "], expect: {probes_lost: {min: 390, max: 400}}",
		"draft-01 policy 2 starts afresh":    "profile: draft-01, ha: {failover_policy: 2}, steps: [" + crash + "], expect: {backup_under: 1us, probes_lost: {min: 1, max: 3}, routes_converged: true}",
		"draft-05 goes round until CEFTI":    "profile: draft-05, duration: 2200ms, steps: [" + mute + ", " + crash + "], expect: {failovers: {min: 7}, probes_lost: {min: 90, max: 100}}",
		"draft-05 with deaf backups":         "profile: draft-05, steps: [{do: set, values: {FEPO.AcceptBackupGets: false}}, " + crash + "], expect: {master: ce2, failovers: 1, routes_converged: true}",
		"a group in a cluster": "profile: draft-00, fr: true, elements: {ce1: {group: 0xc0000001}, ce2: {group: 0xc0000001}, ce3: {group: 0xc0000001}}, " +
			"steps: [" + crash + ", {at: 500ms, do: routes, ce: ce2, routes: 7}], expect: {failovers: 0, routes_converged: true}",
	} {
		if outcome := outcomeOf(t, "{routes: 2, "+text+"}"); !outcome.Passed {
			t.Errorf("%s: %+v %+v", name, outcome.Expectations, outcome.Failovers)
		}
	}
}
