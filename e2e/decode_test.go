package e2e

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

type header struct {
	Type, Src, Dst, Correlator, Flags, Error string
	Length                                   int
}

func headers(t *testing.T, lines string) (all []header) {
	t.Helper()
	for line := range strings.Lines(lines) {
		var h header
		testenv.Check(t, json.Unmarshal([]byte(line), &h))
		all = append(all, h)
	}
	return all
}

func TestDecodeReadsRealCapturesAsTcpdumpDoes(t *testing.T) {
	references, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "captures"), "*.headers.jsonl"))
	messages := 0
	for _, reference := range references {
		want := headers(t, string(readFile(t, reference)))
		if diff := cmp.Diff(want, headers(t, run(t, "decode", "--json", strings.TrimSuffix(reference, ".headers.jsonl")+".pcap"))); diff != "" {
			t.Errorf("%s:\n%s", reference, diff)
		}
		messages += len(want)
	}
	if messages != 27 {
		t.Errorf("compared %d messages, want 27", messages)
	}
}

func TestDecodeGivesWhatACutOffFileHolds(t *testing.T) {
	whole := readFile(t, testenv.Shared(t, "captures/forces2.pcap"))
	decoder := launch(t, "decode", writeFile(t, filepath.Join(t.TempDir(), "cut.pcap"), string(whole[:len(whole)-7])))
	contains(t, decoder.exits(0), "AssociationSetupResponse #1 success", "SET IPv4NextHop.IPv4NextHopTable = 0x00000001")
	contains(t, decoder.stderr.String(), "the file is cut off after packet")
}

func TestDecodePicksMessages(t *testing.T) {
	capture := testenv.Shared(t, "captures/forces2.pcap")
	for flags, want := range map[string]int{
		"--fe fe2 --ce ce3": 17, "--fe 1": 0, "--ce 0x40000001": 0, "--type heartbeat,Query": 9, "--since 1m": 5,
		"--since 09:05:57.511596 --until 09:05:59": 3, "--type Heartbeat --until 2000-01-01T00:00:00Z": 0,
	} {
		if got := len(headers(t, run(t, append([]string{"decode", "--json", capture}, strings.Fields(flags)...)...))); got != want {
			t.Errorf("%s: got %d messages, want %d", flags, got, want)
		}
	}
}

func TestDecodeTakesHexAndAUsersLibrary(t *testing.T) {
	const setPolicy = "1003000f 40000001 00000002 00000000 00000002 e0400000 10000024 00000002 00000001 00010018 01100014 00000001 00000006 01120005 01000000"
	for _, args := range [][]string{{setPolicy}, {"--hex", "0x" + strings.ToUpper(strings.ReplaceAll(setPolicy, " ", ":"))}} {
		if got := run(t, append([]string{"decode"}, args...)...); got != "HP 0x40000001 > 0x00000002 Config #2 SET FEPO.FEHBPolicy = 1\n" {
			t.Errorf("got %q", got)
		}
	}
	contains(t, run(t, "decode", setPolicy, "--lfb", testenv.Shared(t, "spec/rfc7121.txt")), "SET FEPO.FEHBPolicy = FEHBPolicy1")
}

func TestAFileWithoutForCESSaysSo(t *testing.T) {
	empty := writeFile(t, filepath.Join(t.TempDir(), "empty.pcap"), string(readFile(t, testenv.Shared(t, "captures/forces2.pcap"))[:24]))
	for command, code := range map[string]int{"decode": 0, "check": 2} {
		p := launch(t, command, empty)
		p.exits(code)
		contains(t, p.stderr.String(), "there is no ForCES message on SCTP or TCP ports 6704 to 6706")
	}
}
