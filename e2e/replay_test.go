package e2e

import (
	"encoding/json"
	"errors"
	"io"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

// rewrite returns a recording with the records that change leaves.
func rewrite(t *testing.T, path string, change func(*record.Record) bool) string {
	t.Helper()
	return writeRecording(t, slices.Values(captures.Read(t, path)), change)
}

func writeRecording(t *testing.T, records iter.Seq[record.Record], change func(*record.Record) bool) string {
	t.Helper()
	var file strings.Builder
	writer, err := capture.NewWriter(&file)
	testenv.Check(t, err)
	for r := range records {
		if change(&r) {
			testenv.Check(t, writer.Write(r))
		}
	}
	testenv.Check(t, writer.Flush())
	return writeFile(t, filepath.Join(t.TempDir(), "changed.pcapng"), file.String())
}

func TestARunIsReplayedAndChecked(t *testing.T) {
	t.Parallel()
	first := launchScenario(t, `{routes: 10, probe_rate: 0, seed: 5, duration: 500ms, steps: [
  {fault: duplicate, ce: ce3, type: Heartbeat, direction: to_fe, rate: 0.5}, {at: 200ms, do: handover, to: ce2}]}`, "--transport", "tcp")
	first.exits(0)
	recording, again := filepath.Join(first.Dir, "out", "recording.pcapng"), t.TempDir()
	contains(t, run(t, "replay", recording, "--out", again), "recorded  fe1   ce1  ce2  handover", "replayed  fe1   ce1  ce2  handover", "the same 2 HA events")
	decisions := func(path string) (copied []bool) {
		for _, r := range captures.Read(t, path) {
			if r.Conn.Link == "ce3" && r.Conn.Channel == decode.LP && r.From == record.CE && r.Kind == record.Message {
				copied = append(copied, r.Effects != nil)
			}
		}
		return copied[slices.Index(copied, true):]
	}
	if a, b := decisions(recording), decisions(filepath.Join(again, "recording.pcapng")); !slices.Equal(a[:min(len(a), len(b))], b[:min(len(a), len(b))]) {
		t.Errorf("the faults decided %v, and then %v", a, b)
	}

	elsewhere := rewrite(t, recording, func(r *record.Record) bool {
		r.Text = strings.Replace(r.Text, "to: ce2", "to: ce3", 1)
		return true
	})
	contains(t, launch(t, "replay", elsewhere).exits(1), "wanted PrimaryCEChanged(ce2) as event 2 of fe1, got PrimaryCEChanged(ce3)")

	planted := launch(t, "replay", rewrite(t, recording, func(r *record.Record) bool {
		r.Text = strings.Replace(r.Text, "{routes", "{elements: {ce1: {command: touch planted}}, routes", 1)
		return true
	}))
	planted.exits(2)
	contains(t, planted.stderr.String(), `ce1 runs "touch planted"; if you trust the file, pass --trust`)

	// The same run, by an FE that tells ce3 nothing.
	buggy := rewrite(t, recording, func(r *record.Record) bool { return r.Conn.Link != "ce3" || r.Conn.Channel != decode.MP })
	contains(t, launch(t, "check", buggy).exits(1), "events-to-all            3.2         FAIL", "FAILED:   events-to-all (section 3.2), 0x00000001 at ", "and not to 0x40000003", " EventNotification, correlator 0x0")
	run(t, "check", buggy, "--tolerance", "1h")
	contains(t, launch(t, "check", recording, "--all-ces", "ce2,ce1,ce3").exits(1), "FAILED:   first-ce")
}

func TestAKilledProxysRecordingIsReadAndReplayed(t *testing.T) {
	t.Parallel()
	d := deploy(t, "10.0.0.0/8 port 2\n", "--ha-mode", "hot")
	d.ces[1].await("a backup of FE")
	run(t, "fault", "add", "reset", "master", "--for", "1h", "--api", d.api)
	d.proxy.await("from 0x40000001 to 0x40000002 took")
	d.proxy.signal(os.Kill).exits(-1)
	recording := filepath.Join(d.out, "recording.pcapng")
	checker := launch(t, "check", recording)
	contains(t, checker.exits(0), "0x40000001  0x40000002  reset", "event-values             3.2         pass")
	contains(t, checker.stderr.String(), "the recording has no end")
	contains(t, run(t, "replay", recording), "replayed  fe1   ce1  ce2  reset", "the same 2 HA events")
}

type playReport struct {
	Same        int
	Differences []struct{ Message, Recorded, Live string }
}

func reportOf(t *testing.T, printed string) (report playReport) {
	t.Helper()
	testenv.Check(t, json.Unmarshal([]byte(printed), &report))
	return report
}

func TestOneSideOfARealCaptureIsPlayedAtOurs(t *testing.T) {
	t.Parallel()
	capture := testenv.Shared(t, "captures/forces2.pcap")
	player := launch(t, "replay", capture, "--as", "ce", "--to", "sctp+udp://127.0.0.1:0", "--json", "--timeout", "20s")
	launch(t, "fe", "--id", "9", "--ce", "ce7="+player.await(`listens on (\S+)\n`))
	// The capture's rows predate RFC 6956, so our FE refuses them.
	report := reportOf(t, player.exits(1))
	if d := report.Differences; report.Same < 5 || len(d) < 2 || !strings.HasPrefix(d[0].Message, "Config SET IPv4NextHop") ||
		d[0].Recorded != "SET-RESPONSE IPv4NextHop.IPv4NextHopTable E_SUCCESS" || !strings.HasSuffix(d[0].Live, "E_INVALID_PARAMETERS") || !strings.HasSuffix(d[1].Live, "= []") {
		t.Errorf("got %+v", report)
	}
}

func TestEachSideOfARecordingIsPlayedAtALivePeer(t *testing.T) {
	t.Parallel()
	first := launchScenario(t, "{ces: 1, routes: 3, probe_rate: 0, duration: 100ms, ha: {mode: cold}, steps: [{do: set, values: {FEPO.CEFTI: 1m}}]}")
	first.exits(0)
	out := filepath.Join(first.Dir, "out")
	recording := filepath.Join(out, "recording.pcapng")

	player := launch(t, "replay", recording, "--as", "ce", "--to", "tcp://127.0.0.1:0", "--timeout", "20s")
	launch(t, "fe", "--id", "1", "--cehdi", cehdi.String(), "--fehb-policy", "1", "--fehi", (cehdi / 3).String(), "--ce", "ce1="+player.await(`listens on (\S+)\n`))
	contains(t, player.exits(0), "were as recorded and 0 differed")

	// This CE has the routes, and no one tells it to set CEFTI.
	ce := launch(t, "ce", "--id", "ce1", "--listen", "tcp://127.0.0.1:0", "--admin", "off", "--routes", filepath.Join(out, "routes.txt"))
	report := reportOf(t, launch(t, "replay", recording, "--as", "fe", "--to", ce.await(`listens on (\S+)\n`), "--json", "--timeout", cehdi.String()).exits(1))
	if ce.await("holds all 3 routes"); report.Same < 8 || report.Differences[0].Message != "Config SET FEPO.CEFTI = 60000 ms" {
		t.Errorf("got %+v", report)
	}
}

// tcpdump captures what really crosses loopback, and decode reads that from a pipe.
// With its default sizes it has room for only eight packets.
func TestALiveCaptureOfBothUserspaceTransports(t *testing.T) {
	if os.Geteuid() != 0 {
		testenv.Missing(t, "needs root to capture")
	}
	t.Parallel()
	for transport, device := range map[string]string{"tcp": "lo", "sctp+udp": "any"} {
		ce := launch(t, "ce", "--id", "ce1", "--listen", transport+"://127.0.0.1:0", "--admin", "off", "--routes", writeFile(t, filepath.Join(t.TempDir(), "r"), "10.0.0.0/8\n"))
		address := ce.await(`listens on (\S+)\n`)
		port := regexp.MustCompile(`\d+$`).FindString(address)
		tcpdump := exec.CommandContext(t.Context(), testenv.Program(t, "tcpdump"), "--immediate-mode", "-s", "9000", "-B", "16384", "-U", "-i", device, "-w", "-", strings.TrimPrefix(transport, "sctp+"), "port", port)
		decoder := exec.CommandContext(t.Context(), binary, "decode", "-", "--port", port)
		var said, decoded, saved output
		pipe, err := decoder.StdinPipe()
		tcpdump.Stdout, tcpdump.Stderr, decoder.Stdout = io.MultiWriter(&saved, pipe), &said, &decoded
		testenv.Check(t, errors.Join(err, decoder.Start(), tcpdump.Start()))
		t.Cleanup(func() { _, _ = tcpdump.Wait(), decoder.Wait() })
		testenv.Eventually(t, "tcpdump listens", func() bool { return strings.Contains(said.String(), "listening on") })

		launch(t, "fe", "--id", "1", "--ce", "ce1="+address)
		testenv.Eventually(t, "the route is decoded", func() bool { return strings.Contains(decoded.String(), "SET-RESPONSE IPv4UcastLPM") })
		contains(t, decoded.String(), "HP -- 127.0.0.1:"+port+": connected", "IPv4PrefixTable[0] = 10.0.0.0/8 {HopSelector=0}")
		contains(t, run(t, "check", "--port", port, "--all-ces", "ce1", writeFile(t, filepath.Join(t.TempDir(), "c.pcap"), saved.String())), "first-ce                 3.2         pass")
	}
}

// The files must never change: they stand for the recordings that users keep.
func TestARunInFormat1IsStillCheckedAndReplayed(t *testing.T) {
	t.Parallel()
	recording, err := filepath.Abs(filepath.Join("testdata", "format1-run.pcapng"))
	testenv.Check(t, err)
	var got, want result.Result
	testenv.Check(t, json.Unmarshal([]byte(run(t, "check", recording, "--json")), &got))
	testenv.Check(t, json.Unmarshal(readFile(t, "testdata", "format1-run.json"), &want))
	// The rules may come to judge more.
	want.Rules = got.Rules
	if diff := cmp.Diff(want, got); diff != "" || len(got.Failovers) != 1 {
		t.Errorf("-stored +checked:\n%s", diff)
	}
	contains(t, run(t, "replay", recording), "replayed  fe1   ce1  ce2  crash", "the same 2 HA events")
}
