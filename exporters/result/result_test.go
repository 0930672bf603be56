package result_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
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

func TestCombineGivesPercentilesAndTheFirstFailure(t *testing.T) {
	var runs []result.Result
	for n := 200; n > 0; n-- {
		took := observe.Millis(n) * observe.Millis(time.Millisecond)
		failovers := []observe.Failover{{Total: took}, {Total: 1000 * took, StuckIn: observe.Backup}}
		run := result.New(observe.Summary{Failovers: failovers, Probes: observe.ProbeTotals{Sent: 10, Lost: uint64(n / 200)}},
			result.Expectation{Name: "master", Wanted: "ce2", Got: fmt.Sprint("ce", n), Held: n != 198 && n != 7})
		run.Scenario = &result.Scenario{Seed: uint64(n)}
		runs = append(runs, run)
	}
	sum := result.Combine(runs)
	var text strings.Builder
	testenv.Check(t, sum.WriteText(&text, decode.ID.String))
	for _, want := range []string{"198 of 200 runs passed. The seeds of the others: 198 7.", "total, ms 200 100.0 198.0 200.0", "probes lost 200 0 0 1", "2000 sent, 1 lost", "wanted ce2, got ce198 in run 3"} {
		if sum.Passed || !strings.Contains(strings.Join(strings.Fields(text.String()), " "), want) {
			t.Errorf("there is no %q in:\n%s", want, &text)
		}
	}
}

func TestJUnitKeepsTextAsText(t *testing.T) {
	const name = `<a href="x">&]]>`
	run := result.New(observe.Summary{}, result.Expectation{Name: "master", Wanted: name, Got: "\x00"}, result.Expectation{Name: "failovers", Held: true})
	run.Scenario = &result.Scenario{Name: name}
	var text bytes.Buffer
	testenv.Check(t, run.WriteJUnit(&text))
	var got struct {
		Suite struct {
			Name     string   `xml:"name,attr"`
			Tests    int      `xml:"tests,attr"`
			Failures int      `xml:"failures,attr"`
			Failed   []string `xml:"testcase>failure"`
		} `xml:"testsuite"`
	}
	testenv.Check(t, xml.Unmarshal(text.Bytes(), &got))
	if fmt.Sprint(got.Suite) != "{"+name+" 2 1 [wanted "+name+", got \ufffd]}" {
		t.Errorf("got %v from:\n%s", got, &text)
	}
}
