package e2e

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/explore"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// plantedBugs are edits of the source, in which BUG is true only in that variant. The
// product has no hooks for them.
var plantedBugs = []struct{ name, file, old, replacement, foundAs string }{
	{"no fencing", "fe/receive.go", "case kind != decode.Query:\n\t\treturn false", "case kind != decode.Query:\n\t\treturn BUG", "no_backup_write"},
	{"events to one CE only", "fe/failover.go", "m.send(p, decode.Header{Type: decode.EventNotification}", "if BUG && p != m.primary { continue }; m.send(p, decode.Header{Type: decode.EventNotification}", "events-to-all"},
	{"CEFTI never cancelled", "fe/failover.go", "if !m.awaitConfirmation() {", "if !m.awaitConfirmation() && !BUG {", "event-values"},
	{"CEFTI never runs out", "fe/failover.go", "m.now.Add(m.timer(lfb.CEFTI))", "m.now.Add(m.timer(lfb.CEFTI)); if BUG { m.ceftiEnds = time.Time{} }", "forwarding-policy"},
	{"wrong rotation", "fe/failover.go", "return slices.Concat(m.peers[i:], m.peers[:i])", "order := slices.Concat(m.peers[i:], m.peers[:i]); if BUG { slices.Reverse(order[:len(order)-1]) }; return order", "next-master"},
	{"events in the wrong order", "fe/failover.go", "\t\tm.announce(lfb.PrimaryCEDown, m.fepo(lfb.LastCEID))", "\t\tif BUG { m.announce(lfb.PrimaryCEChanged, m.fepo(lfb.CEID)) }; m.announce(lfb.PrimaryCEDown, m.fepo(lfb.LastCEID))", "event-order"},
	{"twice the dead interval", "fe/association.go", "return p.lastHeard.Add(m.timer(lfb.CEHDI))", "if BUG { return p.lastHeard.Add(2 * m.timer(lfb.CEHDI)) }; return p.lastHeard.Add(m.timer(lfb.CEHDI))", "dead-interval"},
	{"every backup takes over", "ce/mastership.go", "a.checkAt = m.now.Add(changeGrace)", "a.checkAt = m.now.Add(changeGrace); if BUG { m.setMaster(a, m.id) }", "one_master"},
	{"stale routes stay", "ce/diff.go", "if len(t.stale) > 0 {", "if len(t.stale) > 0 && !BUG {", "routes_converged"},
}

// buildWithBugs builds one program with all of them, each behind FPCHAOS_TEST_BUG.
func buildWithBugs(t *testing.T) (program string) {
	t.Helper()
	dir, sources := t.TempDir(), map[string]string{}
	for i, bug := range plantedBugs {
		if sources[bug.file] == "" {
			sources[bug.file] = strings.ReplaceAll(string(readFile(t, "..", bug.file)), "\r\n", "\n")
		}
		if strings.Count(sources[bug.file], bug.old) != 1 {
			t.Fatalf("%s: %s no longer has one place for it", bug.name, bug.file)
		}
		sources[bug.file] = strings.Replace(sources[bug.file], bug.old, strings.ReplaceAll(bug.replacement, "BUG", fmt.Sprintf(`(planted == "%d")`, i)), 1)
		pkg := filepath.Dir(bug.file)
		sources[pkg+"/planted.go"] = fmt.Sprintf("package %s\n\nimport \"os\"\n\nvar planted = os.Getenv(\"FPCHAOS_TEST_BUG\")\n", pkg)
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for file, text := range sources {
		path, err := filepath.Abs(filepath.Join("..", file))
		testenv.Check(t, err)
		overlay.Replace[path] = writeFile(t, filepath.Join(dir, fmt.Sprint(len(overlay.Replace), ".go")), text)
	}
	text, err := json.Marshal(overlay)
	testenv.Check(t, err)
	program = filepath.Join(dir, "buggy.exe")
	testenv.Output(t, nil, "go", "build", "-overlay", writeFile(t, filepath.Join(dir, "overlay.json"), string(text)), "-o", program, "../cmd/fpchaos")
	return program
}

func searched(t *testing.T, printed string) (report explore.Report) {
	t.Helper()
	testenv.Check(t, json.Unmarshal([]byte(printed), &report))
	return report
}

func TestExploreFindsAndShrinksPlantedBugs(t *testing.T) {
	program := buildWithBugs(t)
	for i, bug := range plantedBugs {
		t.Run(bug.name, func(t *testing.T) {
			dir, env := t.TempDir(), []string{fmt.Sprint("FPCHAOS_TEST_BUG=", i)}
			runs := cmp.Or(map[string]string{"stale routes stay": "300"}[bug.name], "60") // Few schedules take routes away.
			report := searched(t, launchWith(t, env, dir, program, "explore", "--runs", runs, "--json").exits(1))
			found := slices.IndexFunc(report.Failures, func(f *explore.Failure) bool { return f.Name == bug.foundAs })
			if found < 0 || report.Failures[found].Steps > 3 {
				text, _ := json.MarshalIndent(report.Failures, "", " ")
				t.Fatalf("want %s in three steps or fewer: %s", bug.foundAs, text)
			}
			failure := report.Failures[found]
			t.Logf("in %d of %d runs:\n%s", failure.Runs, report.Runs, failure.Scenario)
			contains(t, launchWith(t, env, dir, program, "run", "--simulate", failure.File).exits(1), "FAILED:   "+bug.foundAs)
			launchProgram(t, dir, binary, "run", "--simulate", failure.File).exits(0)
			if bug.name == "events in the wrong order" {
				contains(t, launchWith(t, env, dir, program, "run", "--slow", "3", failure.File).exits(1), "FAILED:   "+bug.foundAs)
			}
		})
	}
}

func TestExploreAsksWhetherTimersSurviveLoss(t *testing.T) {
	t.Parallel()
	const lossy = "routes: 1\nduration: 30s\nha: {cehdi: %s}\nexpect: {failovers: 0}\nsteps:\n  - {fault: duplicate, ce: ce3}\n  - {fault: drop, ce: all, channel: LP, rate: 5%%}\n"
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "tight.yaml"), fmt.Sprintf(lossy, "300ms"))
	writeFile(t, filepath.Join(dir, "loose.yaml"), fmt.Sprintf(lossy, "1m"))
	report := searched(t, launchProgram(t, dir, binary, "explore", "tight.yaml", "--runs", "20", "--json").exits(1))
	if f := report.Failures[0]; len(report.Failures) != 1 || !f.IsOwn || f.Name != "failovers" || f.Steps != 1 || report.ScenarioPassed+f.Runs != 20 || report.ScenarioPassed == 0 {
		t.Errorf("%+v, of which first %+v", report, f)
	}
	contains(t, string(readFile(t, dir, report.Failures[0].File)), "rate: 5%", "cehdi: 300ms")
	contains(t, launchProgram(t, dir, binary, "explore", "loose.yaml", "--runs", "20", "--as-is").exits(0), "passed with 20 of 20 seeds")
}

func TestASweepGivesATableAndAChart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	args := []string{"explore", "--sweep", "CEHDI=100ms,1s", "--loss", "10%", "--jitter", "5ms", "--runs", "2", "--out", dir}
	contains(t, run(t, args...), "SIMULATED: 10% of heartbeats lost", "100ms", "#")
	var svg struct {
		Circles []struct{} `xml:"circle"`
	}
	if err := xml.Unmarshal(readFile(t, dir, "sweep.svg"), &svg); err != nil || len(svg.Circles) != 2 {
		t.Errorf("the chart has %d points: %v", len(svg.Circles), err)
	}
	launch(t, args...).exits(2)
}
