package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// slow turns the 300 ms that the scenarios have for CEHDI into cehdi.
var slow = fmt.Sprint(int(cehdi / (300 * time.Millisecond)))

func launchScenario(t *testing.T, text string, flags ...string) *process {
	t.Helper()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "s.yaml"), text)
	return launchProgram(t, dir, binary, append([]string{"run", "s.yaml", "--out", "out", "--slow", slow}, flags...)...)
}

func resultOf(t *testing.T, printed string) (outcome result.Result) {
	t.Helper()
	testenv.Check(t, json.Unmarshal([]byte(printed), &outcome))
	return outcome
}

func causes(outcome result.Result) string {
	var all []string
	for _, f := range outcome.Failovers {
		all = append(all, f.Cause)
	}
	return strings.Join(all, " ")
}

func needShell(t *testing.T) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("its commands are for a Unix shell")
	}
}

func TestEveryBuiltInScenarioPasses(t *testing.T) {
	wantCauses := map[string]string{
		"bad-links": "", "cascade": "crash blackhole", "cefti-expiry": "crash", "cefti-recovery": "crash", "cold-crash": "crash",
		"crash-in-transaction": "crash", "fe-restart": "restart", "flapping": "flap", "frozen-master": "freeze", "handover": "handover",
		"heartbeat-loss": "drop", "hot-crash": "crash", "old-master-returns": "crash", "one-way-loss": "blackhole", "policy-0": "crash",
		"short-pause": "", "silent-link-loss": "blackhole", "split-brain": "", "teardown": "teardown",
		"fencing": "", "fr-crash": "crash", "fr-crash-in-sync": "crash", "fr-disagreement": "reset handover", "fr-partition": "crash",
		"multicast-master": "crash", "unconfirmed-master": "crash unconfirmed",
	}
	var listed map[string]string
	if err := json.Unmarshal([]byte(run(t, "run", "--list", "--json")), &listed); err != nil || len(listed) != len(wantCauses) {
		t.Fatalf("the list is %v: %v", listed, err)
	}
	// They mostly wait, so more run at once than there are cores.
	var running sync.WaitGroup
	defer running.Wait()
	places := make(chan struct{}, 6)
	if hasRaceDetector {
		// It is slow. These few pass through most of the code.
		listed, places = map[string]string{"bad-links": "", "crash-in-transaction": "", "frozen-master": "", "fr-crash": ""}, make(chan struct{}, 2)
	}
	for name := range listed {
		places <- struct{}{}
		running.Go(func() {
			defer func() { <-places }()
			t.Run(name, func(t *testing.T) { checkBuiltIn(t, name, wantCauses[name]) })
		})
	}
}

func checkBuiltIn(t *testing.T, name, wantCauses string) {
	t.Helper()
	dir := t.TempDir()
	outcome := resultOf(t, run(t, "run", name, "--json", "--out", dir, "--slow", slow))
	if got := causes(outcome); got != wantCauses || len(outcome.Expectations) < 3 || survivors(t) > 0 {
		t.Errorf("the causes are %q, want %q; %d processes are left", got, wantCauses, survivors(t))
	}
	if diff := cmp.Diff(string(readFile(t, dir, "result.json")), run(t, "check", "--json", filepath.Join(dir, "recording.pcapng"))); diff != "" {
		t.Errorf("-live +from the recording:\n%s", diff)
	}
	simulated := t.TempDir()
	run(t, "run", name, "--simulate", "--out", simulated, "--slow", slow)
	if diff := cmp.Diff(haStory(t, dir), haStory(t, simulated)); diff != "" {
		t.Errorf("-on sockets +simulated:\n%s", diff)
	}
	// A capture may start at any moment, and then knows nothing but the tolerance.
	records := captures.Read(t, filepath.Join(dir, "recording.pcapng"))
	begin := record.Record{Kind: record.Begin, Run: record.Run{Known: record.Known{Tolerance: cehdi / 2, Profile: records[0].Run.Known.Profile}}}
	for i := 1; i < len(records); i += 7 {
		if late := result.New(captures.Judge(append([]record.Record{begin}, records[i:]...))); !late.Passed {
			t.Fatalf("from record %d on: %+v", i, late.Rules)
		}
	}
}

func TestAClusterOnEachTransport(t *testing.T) {
	t.Parallel()
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		if address.Transport == tml.SCTPInUDP && !tml.HasKernelSCTP() {
			return // It is the default, on which all scenarios run.
		}
		text := "{fr: true, ces: 2, routes: 10, probe_rate: 20, duration: 400ms, steps: [{at: 10ms, fault: crash, ce: master}], expect: {master: ce2, routes_converged: true}}"
		outcome := resultOf(t, launchScenario(t, text, "--json", "--transport", string(address.Transport)).exits(0))
		if causes(outcome) != "crash" || outcome.Scenario.Transport != string(address.Transport) {
			t.Errorf("got %+v", outcome)
		}
	})
}

func TestAFailurePrintsWantedBesideGot(t *testing.T) {
	t.Parallel()
	p := launchScenario(t, `ces: 2
duration: 400ms
steps:
  - {at: 10ms, do: handover, to: ce2}
  - {at: 100ms, do: set, values: {FEPO.FEID: 5}}
  - {when: PacketRedirect, fault: crash, ce: ce2}
  - {when: PacketRedirect, fault: crash, ce: ce2, optional: true}
  - {at: 150ms, do: transaction, values: {FEObject.FEName: done, FEObject.FEState: AdminDisable}}
expect: {master: ce1, failovers: 1, probes_lost: 0, fe_state: OperEnable, components: {FEObject.FEName: done}}
`, "--junit", "report.xml")
	out := p.exits(1)
	contains(t, out, "FAILED:   master: wanted ce1, got ce2\n", "FAILED:   probes_lost: wanted 0, got ", "FAILED:   fe_state: wanted OperEnable, got AdminDisable\n",
		"step on line 5: wanted set FEPO.FEID, got FEPO.FEID: the FE answers E_READ_ONLY", "step on line 6: wanted crash of ce2, got no such moment")
	if strings.Count(out, "FAILED") != 5 {
		t.Errorf("want five failures in:\n%s", out)
	}
	contains(t, p.stderr.String(), "time 0: ce1 is the master of fe1", "STEP handover to ce2", "fe1 has been losing probes since")
	contains(t, string(readFile(t, p.Dir, "report.xml")), `failures="5"`, `<failure message="wanted ce1, got ce2">`)
}

func TestLostProbesAndAnUnfinishedFailoverFailOnlyThroughAnExpectation(t *testing.T) {
	t.Parallel()
	outcome := resultOf(t, launchScenario(t, "{ces: 1, duration: 500ms, ha: {failover_policy: 0}, steps: [{fault: crash, ce: ce1}]}", "--json").exits(0))
	if len(outcome.Failovers) != 1 || outcome.Failovers[0].StuckIn == "" || outcome.Probes.Lost == 0 || !outcome.Passed {
		t.Errorf("got %+v", outcome)
	}
}

func TestRepeatGivesPercentiles(t *testing.T) {
	t.Parallel()
	p := launchScenario(t, "{ces: 2, routes: 10, duration: 200ms, steps: [{do: teardown}], expect: {master: ce2}}", "--repeat", "3", "--seed", "40")
	contains(t, strings.Join(strings.Fields(p.exits(0)), " "), "3 of 3 runs passed. samples p50 p99 max detect, ms 3 ")
	if sum := resultOf(t, string(readFile(t, p.Dir, "out", "result.json"))); sum.Repeat.Total.Samples != 3 || sum.Repeat.Total.Max <= 0 {
		t.Errorf("got %+v", sum.Repeat)
	}
	contains(t, string(readFile(t, p.Dir, "out", "run-3", "result.json")), `"seed": 42`)
}

// freeUDP returns an address that was free a moment ago.
func freeUDP(t *testing.T) string {
	t.Helper()
	// TCP's free ports are outside the range that the system hands out.
	listener := tmltest.Listen(t, loopbackTCP)
	return strings.TrimPrefix(listener.Address().String(), "tcp://")
}

func TestElementsMayBeTheUsersOwnCommands(t *testing.T) {
	t.Parallel()
	needShell(t)
	in, out := freeUDP(t), freeUDP(t)
	outcome := resultOf(t, launchScenario(t, `ces: 2
routes: 10
duration: 1.5s
elements:
  ce1:
    id: 0x40000077
    command: ["${FPCHAOS_PROGRAM}", ce, --id, "${FPCHAOS_ID}", --listen, "${FPCHAOS_LISTEN}", --routes, "${FPCHAOS_ROUTES}", --admin, "off"]
  fe1:
    command: >
      "$FPCHAOS_PROGRAM" fe --id 1 --ha-mode $FPCHAOS_HA_MODE --cehdi $FPCHAOS_CEHDI
      --ce 0x40000077=$FPCHAOS_CE1 --ce ce2=$FPCHAOS_CE2 --port 1=`+in+` --port 2=127.0.0.1:0,`+out+`; exit
    probe: {to: 10.0.0.1, tunnel: "`+in+`", listen: "`+out+`"}
steps:
  - {at: 100ms, fault: restart, ce: master, for: 200ms}
expect: {master: ce2, probes_lost: 0, fe_state: OperEnable, routes_converged: true, components: {FEPO.AllCEs.0.CEStatus: Associated}}
`, "--json", "--transport", "tcp").exits(0))
	if causes(outcome) != "restart" || outcome.Failovers[0].From != 0x40000077 || outcome.Failovers[0].Fault.Emulated || survivors(t) > 0 {
		t.Errorf("got %+v, and %d processes are left", outcome, survivors(t))
	}
}

func TestACommandThatFailsIsNamedWithItsLastWords(t *testing.T) {
	t.Parallel()
	needShell(t)
	p := launchScenario(t, "elements: {ce2: {command: 'echo no licence >&2; exit 3'}}")
	p.exits(2)
	if contains(t, p.stderr.String(), "fpchaos: ce2 ended by itself (exit status 3): no licence"); survivors(t) > 0 {
		t.Error("processes are left")
	}
}

func TestElementsMayBeRunningAlready(t *testing.T) {
	t.Parallel()
	needShell(t)
	var ces [2]*process
	var links, addresses [2]string
	for i := range ces {
		ces[i] = launch(t, "ce", "--id", fmt.Sprint("ce", i+1), "--listen", "tcp://127.0.0.1:0", "--admin", "off")
		addresses[i], links[i] = ces[i].await(`listens on (\S+)\n`), "sctp+udp://"+freeUDP(t)
	}
	launch(t, "fe", "--id", "9", "--ha-mode", "hot", "--cehdi", cehdi.String(), "--ce", "ce1="+links[0], "--ce", "ce2="+links[1])
	pidFile := writeFile(t, filepath.Join(t.TempDir(), "ce2.pid"), fmt.Sprintln(ces[1].Process.Pid))
	// The FE has been trying both for a while, so either may be its first master.
	outcome := resultOf(t, launchScenario(t, fmt.Sprintf(`ces: 2
duration: 1.2s
elements:
  fe1: {running: true, id: 9}
  ce1: {address: %q, listen: %q}
  ce2: {address: %q, listen: %q, pid_file: %q}
steps:
  - {fault: crash, ce: ce1, for: 100ms}
  - {at: 600ms, fault: crash, ce: ce2}
expect: {master: ce1}
`, addresses[0], links[0], addresses[1], links[1], pidFile), "--json").exits(0))
	ces[1].exits(-1)
	if last := outcome.Failovers[len(outcome.Failovers)-1]; last.Fault.Link != "ce2" || last.Fault.Emulated || outcome.Scenario.Steps[0].Hits < 3 {
		t.Errorf("got %+v, %+v", outcome, outcome.Scenario)
	}
	ces[0].signal(os.Interrupt).exits(0)
}

func TestARunLeavesNoProcessBehindEvenIfFrozen(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("it finds processes in /proc")
	}
	for signal, code := range map[os.Signal]int{os.Interrupt: 1, os.Kill: -1} {
		p := launchScenario(t, "{routes: 1, probe_rate: 0, duration: 1h, steps: [{fault: freeze, ce: ce1}]}")
		p.await("ce2 is the master")
		if out := p.signal(signal).exits(code); signal == os.Interrupt {
			contains(t, out, "FAILED:   duration: wanted ")
		}
		testenv.Eventually(t, "all processes are gone", func() bool { return survivors(t) == 0 })
	}
}
