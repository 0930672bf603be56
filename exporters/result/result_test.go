package result_test

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// The file stands for those that users have stored: it must never be changed.
func format1(t *testing.T) (file []byte, r result.Result) {
	t.Helper()
	file, err := os.ReadFile("testdata/format1.json")
	testenv.Check(t, err)
	decoder := json.NewDecoder(bytes.NewReader(file))
	decoder.DisallowUnknownFields()
	testenv.Check(t, decoder.Decode(&r))
	return file, r
}

func TestFormat1IsReadAndWrittenWhole(t *testing.T) {
	file, r := format1(t)
	var written, want, got bytes.Buffer
	testenv.Check(t, result.New(r.Summary, r.Expectations...).WriteJSON(&written))
	testenv.Check(t, json.Compact(&want, file))
	testenv.Check(t, json.Compact(&got, written.Bytes()))
	if diff := cmp.Diff(want.String(), got.String()); diff != "" {
		t.Error(diff)
	}
}

func TestText(t *testing.T) {
	_, r := format1(t)
	var text strings.Builder
	testenv.Check(t, r.WriteText(&text, decode.ID.String))
	want := `Failovers, with the phases of RFC 7121 section 1.1 in milliseconds:
          FE        from          to     cause  detect  backup  associate  restore   total
  0x00000001  0x40000001  0x40000002     crash   251.2     0.0        0.1      3.4   254.7
  0x00000001  0x40000002        none  teardown     1.0  2000.0          -        -  2001.0  stuck in backup

Probes:   3000 sent, 2 lost, longest gap 2.9 ms
Messages: 200 seen, 6 dropped by faults, 1 malformed
Warning:  4 records were missed, so these figures may be incomplete
FAILED:   probes_lost: wanted 0, got 2
`
	if diff := cmp.Diff(want, text.String()); diff != "" {
		t.Error(diff)
	}
}
