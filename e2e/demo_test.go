package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

var isInGuest = os.Getenv("FPCHAOS_TEST_KERNEL_SCTP") != ""

// cehdi is long enough that a busy test host, or a guest kernel with its slow
// system calls, does not cause a failover.
var cehdi = func() time.Duration {
	if isInGuest {
		return 6 * time.Second
	}
	return 1500 * time.Millisecond
}()

func TestDemo(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		t.Parallel()
		dir := t.TempDir()
		printed := run(t, "demo", "--json", "--out", dir, "--transport", string(address.Transport), "--cehdi", cehdi.String())
		if saved := readFile(t, dir, "result.json"); string(saved) != printed {
			t.Errorf("result.json is not what was printed:\n%s", saved)
		}
		var outcome result.Result
		testenv.Check(t, json.Unmarshal([]byte(printed), &outcome))
		checkStory(t, outcome)
		checkAgainstRecording(t, dir, outcome)
		contains(t, string(readFile(t, dir, "metrics.prom")),
			fmt.Sprintf(`fpchaos_probes_sent_total{fe="0x00000001"} %d`, outcome.Probes.Sent), `fpchaos_failover_phase_seconds_count{phase="restore"} 2`,
			`fpchaos_primary_ce_down_total{ce="0x40000002",fe="0x00000001"} 1`, `fpchaos_primary_ce_changed_total{ce="0x40000003",fe="0x00000001"} 2`,
			`fpchaos_heartbeats_total{ce="0x40000003",fe="0x00000001",from="fe"}`, `fpchaos_master{ce="0x40000003",fe="0x00000001"} 1`)
		contains(t, string(readFile(t, dir, "ce1.log")), "holds all 1000 routes: read 0 rows, wrote 1002")
		contains(t, string(readFile(t, dir, "ce3.log")), "holds all 1000 routes: read 1002 rows, wrote 0")
		t.Run("tcpdump", func(t *testing.T) {
			if got := tcpdumpReads(t, readFile(t, dir, "recording.pcapng")); uint64(got) != outcome.Messages.Seen {
				t.Errorf("tcpdump shows %d of %d messages", got, outcome.Messages.Seen)
			}
		})
	})
}

func checkStory(t *testing.T, outcome result.Result) {
	t.Helper()
	var story []string
	// A guest kernel can stall the new master for the second that ends a restore.
	for _, f := range outcome.Failovers {
		story = append(story, fmt.Sprint(f.From, " ", f.To, " ", f.Cause, f.StuckIn))
		if f.Detect+f.Backup+f.Associate+f.Restore != f.Total || f.Detect <= 0 || f.Backup != 0 || f.Restore <= 0 && !isInGuest {
			t.Errorf("the phases are %+v", f)
		}
	}
	if diff := cmp.Diff([]string{"0x40000001 0x40000002 crash", "0x40000002 0x40000003 blackhole"}, story); diff != "" {
		t.Fatal(diff)
	}
	if !outcome.Passed || outcome.Probes.Sent == 0 || outcome.Probes.Lost != 0 || outcome.Messages.Dropped == 0 || outcome.Messages.Malformed != 0 {
		t.Errorf("got %+v", outcome)
	}
}

func checkAgainstRecording(t *testing.T, dir string, outcome result.Result) {
	t.Helper()
	observer, cut := observe.New(), outcome.Failovers[1]
	var lastWord, firstReaction time.Time
	for _, r := range captures.Read(t, filepath.Join(dir, "recording.pcapng")) {
		observer.Observe(r)
		switch h, _ := decode.ParseHeader(r.Data); {
		case h.Src == cut.From && r.DroppedBy == "":
			lastWord = r.Time
		case h.Type == decode.EventNotification && r.Time.After(cut.Start) && firstReaction.IsZero():
			firstReaction = r.Time
		}
	}
	// These two need no observer: the FE waited out CEHDI, and detect ends there.
	if silence := firstReaction.Sub(lastWord); silence < cehdi {
		t.Errorf("the FE gave up after %s", silence)
	}
	if detect := firstReaction.Sub(cut.Start).Truncate(time.Microsecond); detect != time.Duration(cut.Detect) {
		t.Errorf("detect is %s, and the recording says %s", time.Duration(cut.Detect), detect)
	}

	observer.Finish()
	var replayed bytes.Buffer
	testenv.Check(t, result.New(observer.Summary(), outcome.Expectations...).WriteJSON(&replayed))
	traces := run(t, "export", filepath.Join(dir, "recording.pcapng"))
	if diff := cmp.Diff(string(readFile(t, dir, "result.json"))+string(readFile(t, dir, "trace.json")), replayed.String()+traces); diff != "" {
		t.Errorf("-live +from the recording:\n%s", diff)
	}
}

var tcpdumpComplaint = regexp.MustCompile(`(?i).*(\[\|\w+\]|invalid\)|illegal|error:|too short|truncated|\bbad |unknown).*`)

// tcpdumpReads returns how many messages tcpdump shows, and fails the test if it
// finds fault with any.
func tcpdumpReads(t *testing.T, recording []byte) int {
	t.Helper()
	out := testenv.Output(t, recording, "tcpdump", "-n", "-vvv", "-r", "-")
	if complaints := tcpdumpComplaint.FindAllString(out, 5); complaints != nil {
		t.Errorf("tcpdump says %q", complaints)
	}
	return strings.Count(out, "ForCES Version 1")
}

func TestDemoTellsItsStoryAndEndsItsProcesses(t *testing.T) {
	t.Parallel()
	demo := launch(t, "demo", "--cehdi", cehdi.String())
	out := demo.exits(0)
	if left := survivors(t); left > 0 {
		t.Errorf("%d processes are left", left)
	}
	contains(t, out, "ce1 is the master of fe1", "FAULT f1: crash of ce1", "fe1 sends PrimaryCEChanged(ce2) to ce2", "ce3 is the master of fe1",
		"detect  backup  associate  restore", " sent, 0 lost", "PASSED")
	contains(t, run(t, "decode", filepath.Join(demo.Dir, demo.await(`fpchaos decode (\S+)`))),
		"== fault starts: blackhole of ce2 (f2)", "REPORT FEPO.PrimaryCEDown LastCEID=0x40000001", "[dropped by f2]")
}

// survivors counts the processes that the test started, at any remove.
func survivors(t *testing.T) (count int) {
	t.Helper()
	environments, _ := filepath.Glob("/proc/[0-9]*/environ")
	for _, path := range environments {
		if environment, _ := os.ReadFile(path); bytes.Contains(environment, []byte(marker(t))) {
			count++
		}
	}
	return count
}

func TestDemoLeavesNoProcessBehind(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it finds processes in /proc")
	}
	for name, c := range map[string]struct {
		command []string
		signal  os.Signal
		code    int
	}{
		"Ctrl-C":           {[]string{binary}, os.Interrupt, 1},
		"killed":           {[]string{binary}, os.Kill, -1},
		"go run is killed": {[]string{"go", "run", "../cmd/fpchaos"}, os.Kill, -1},
	} {
		t.Run(name, func(t *testing.T) {
			if hasRaceDetector && c.command[0] == "go" {
				t.Skip("it would build the program again, without the race detector")
			}
			// With so long a CEHDI, it would not end by itself.
			dir := t.TempDir()
			demo := launchProgram(t, ".", c.command[0], append(c.command[1:], "demo", "--out", dir, "--cehdi", "1h")...)
			if demo.await("sending 1000 probes"); survivors(t) < 4 {
				t.Fatalf("only %d processes are running", survivors(t))
			}
			demo.signal(c.signal).exits(c.code)
			testenv.Eventually(t, "all processes are gone", func() bool { return survivors(t) == 0 })
			if c.signal == os.Interrupt {
				contains(t, string(readFile(t, dir, "result.json")), `"passed": false`)
			}
		})
	}
}

func TestDemoServes(t *testing.T) {
	t.Parallel()
	demo := launch(t, "demo", "--serve", "--api", "127.0.0.1:0", "--cehdi", cehdi.String())
	api := demo.await(`--api (\S+)\n`)
	contains(t, get(t, api, "/metrics"), `fpchaos_faults_active{kind="blackhole",link="ce2"} 1`)
	run(t, "fault", "clear", "--api", api)
	demo.await(`(?s)fault f2 is over.*fe1 is associated with ce2`)
	demo.signal(os.Interrupt).exits(0)
}
