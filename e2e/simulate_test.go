package e2e

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

var update = flag.Bool("update", false, "rewrite testdata/simulated.sha256")

// haStory has, for each FE of a run, its HA events and then its failovers.
func haStory(t *testing.T, dir string) (story []string) {
	t.Helper()
	var (
		text   string
		events []observe.Event
	)
	observer := observe.New()
	for _, r := range captures.Read(t, filepath.Join(dir, "recording.pcapng")) {
		if events = append(events, observer.Observe(r)...); r.Name == record.ScenarioText {
			text += r.Text
		}
	}
	observer.Finish()
	s, err := scenario.Read("recorded", strings.NewReader(text))
	testenv.Check(t, err)
	s.Expect.Events = []string{string(observe.MasterChanged)}
	for _, fe := range s.FEs {
		var masters, announced []string
		// The announcements and the close of the old master's channels have no order.
		for _, event := range s.EventsOf(fe.ID, events) {
			if !strings.HasPrefix(event, string(observe.MasterChanged)) {
				announced = append(announced, event)
			} else if !strings.HasSuffix(event, "(none)") {
				masters = append(masters, event)
			}
		}
		story = append(story, fmt.Sprint(fe.Name, announced, masters))
		for _, f := range observer.Summary().Failovers {
			if f.FE == fe.ID {
				story = append(story, fmt.Sprintf("%s to %s by %s %s", f.From, f.To, f.Cause, f.StuckIn))
			}
		}
	}
	// Which member of a group answers first is a race.
	for i := range story {
		for _, ce := range s.CEs {
			if ce.Group != 0 {
				story[i] = strings.NewReplacer(ce.Name, "group", ce.ID.String(), "group").Replace(story[i])
			}
		}
		story[i] = strings.ReplaceAll(story[i], "MasterChanged(group) ", "")
	}
	return story
}

// chancy leaves much to the seed, and has every part of the simulator at work.
const chancy = `
fes: 3
routes: 600
network: {latency: 3ms, jitter: 2ms}
steps:
  - {fault: drop, ce: all, type: Heartbeat, rate: 20%}
  - {fault: delay, ce: ce2, delay: 10ms, jitter: 10ms}
  - {fault: slicer, ce: ce3, bytes: 10, variation: 5, delay: 10us}
  - {at: 200ms, do: transaction, values: {FEObject.FEName: one, FEPO.FEHI: 150}, optional: true}
  - {at: 400ms, fault: crash, ce: master, for: 300ms}
  - {at: 500ms, fault: restart, fe: fe2}
  - {at: 600ms, do: routes, routes: 700}
  - {at: 900ms, fault: freeze, ce: master, for: 500ms}
heal: 2s
duration: 15s
expect: {recovered: true, routes_converged: true}
`

func simulate(t *testing.T, env []string, flags ...string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	writeFile(t, filepath.Join(dir, "s.yaml"), chancy)
	launchWith(t, env, dir, binary, append([]string{"run", "s.yaml", "--simulate", "--out", "."}, flags...)...).exits(0)
	return dir
}

// The sum in testdata comes from another machine than most that run this. A change to
// what the elements send changes it, and then takes -update.
func TestASimulationIsTheSameToTheByteOnAnyMachine(t *testing.T) {
	t.Parallel()
	first := simulate(t, []string{"GOMAXPROCS=1"})
	for _, env := range [][]string{{"GOMAXPROCS=8", "TZ=Asia/Tokyo"}, {"GOMAXPROCS=2", "GOGC=10"}} {
		again := simulate(t, env)
		for _, name := range []string{"recording.pcapng", "result.json", "trace.json", "metrics.prom", "report.html", "junit.xml", "fe2.log", "ce1.log"} {
			if !bytes.Equal(readFile(t, first, name), readFile(t, again, name)) {
				t.Errorf("%s differs with %s", name, env)
			}
		}
	}
	if bytes.Equal(readFile(t, first, "trace.json"), readFile(t, simulate(t, nil, "--seed", "2"), "trace.json")) {
		t.Error("another seed gives the same")
	}
	sum := fmt.Sprintf("%x\n", sha256.Sum256(readFile(t, first, "recording.pcapng")))
	if *update {
		writeFile(t, "testdata/simulated.sha256", sum)
	}
	if want := strings.TrimSpace(string(readFile(t, "testdata/simulated.sha256"))); strings.TrimSpace(sum) != want {
		t.Errorf("the recording has the sum %s, want %s", sum, want)
	}
}

func TestReplayProvesASimulation(t *testing.T) {
	t.Parallel()
	dir, again := simulate(t, nil, "--seed", "7", "--slow", "2"), t.TempDir()
	path, recorded := filepath.Join(dir, "recording.pcapng"), readFile(t, dir, "recording.pcapng")
	contains(t, run(t, "replay", path, "--out", again), "SIMULATED", fmt.Sprintf("the same recording to the byte, SHA-256 %x", sha256.Sum256(recorded)))
	if !bytes.Equal(recorded, readFile(t, again, "recording.pcapng")) {
		t.Error("the files differ")
	}
	rotated := simulate(t, nil, "--rotate-size", "200kB")
	if _, err := os.Stat(filepath.Join(rotated, "recording.1.pcapng")); err != nil {
		t.Fatal(err)
	}
	contains(t, run(t, "replay", filepath.Join(rotated, "recording.pcapng")), "the same records to the byte")

	writeFile(t, path, string(bytes.ReplaceAll(recorded, []byte(`"seed":7`), []byte(`"seed":8`))))
	contains(t, launch(t, "replay", path).exits(1), "FAILED:   same_bytes")
}

func TestEveryOutputSaysThatItIsSimulated(t *testing.T) {
	t.Parallel()
	dir := simulate(t, nil)
	for name, mark := range map[string]string{
		"result.json": `"simulated": true`, "report.html": `"simulated":true`, "recording.pcapng": `"simulated":true`,
		"metrics.prom": "fpchaos_simulated 1", "junit.xml": "(simulated)", "fe1.log": "simulated=true",
	} {
		contains(t, string(readFile(t, dir, name)), mark)
	}
	if spans := string(readFile(t, dir, "trace.json")); strings.Count(spans, `"spanId"`) != strings.Count(spans, `"fpchaos.simulated"`) || !strings.Contains(spans, "failover") {
		t.Errorf("not every span is marked: %.2000s", spans)
	}
	path := filepath.Join(dir, "recording.pcapng")
	contains(t, run(t, "check", path), "SIMULATED")
	contains(t, run(t, "run", "hot-crash", "--simulate", "--repeat", "2"), "SIMULATED", "2 of 2 runs passed")
	launch(t, "decode", path).await("is simulated")
	if run(t, "check", path, "--json") != string(readFile(t, dir, "result.json")) {
		t.Error("the recording gives another result")
	}
}

func TestWhatCannotBeSimulatedIsRefused(t *testing.T) {
	t.Parallel()
	own := writeFile(t, filepath.Join(t.TempDir(), "own.yaml"), "elements: {ce2: {command: [my-ce]}}")
	for args, want := range map[string]string{
		"run --simulate " + own: "ce2 is an element of your own", "explore " + own: "ce2 is an element of your own",
		"run hot-crash --simulate --transport tcp": "no sockets", "explore --runs 0": "--runs 0", "explore --as-is": "needs a SCENARIO",
		"explore --loss 5%": "go with --sweep", "explore --sweep cehdy=1s": `did you mean "cehdi"`, "explore --sweep cehdi": "cehdi=100ms..2s",
		"explore --sweep cehdi=1..2": "has no unit", "explore --sweep cehdi=1s --loss 5": "--loss", "explore a b": "unexpected argument",
	} {
		p := launch(t, strings.Fields(args)...)
		p.exits(2)
		contains(t, p.stderr.String(), want)
	}
}
