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
