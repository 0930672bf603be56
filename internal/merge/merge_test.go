package merge_test

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/decode/verdict"
	"github.com/fpchaos/fpchaos/e2e/scenarios"
	"github.com/fpchaos/fpchaos/internal/merge"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/recordings"
	"github.com/fpchaos/fpchaos/internal/runner"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

const ms = time.Millisecond

var tangled = flag.String("scenarios", "testdata/*.yaml", "scenario files in which only the rules are checked")

// simulate returns the records of one proxy that has all links.
func simulate(t *testing.T, text string) (records []record.Record) {
	t.Helper()
	s, err := scenario.Read("test", strings.NewReader(text))
	testenv.Check(t, err)
	testenv.Check(t, s.Simulate())
	dir := t.TempDir()
	_, err = runner.Run(t.Context(), s, runner.Config{Dir: dir, Progress: io.Discard, Logger: slog.Default()})
	testenv.Check(t, err)
	data, err := os.ReadFile(filepath.Join(dir, outputs.RecordingFile))
	testenv.Check(t, err)
	_, err = recordings.Source{Path: "-", Open: func(string) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }}.Read(func(r record.Record) error {
		records = append(records, r)
		return nil
	})
	testenv.Check(t, err)
	return records
}

// split gives each CE a host, whose clock is ahead by so much, and which sees the FEs at an
// address of its own. The first has the probes, and the links between CEs.
func split(all []record.Record, ahead ...time.Duration) [][]record.Record {
	hosts := make([][]record.Record, len(ahead))
	for i := range hosts {
		for _, r := range all {
			if link := r.Conn.Link + r.Fault.Link; strings.HasPrefix(link, "ce") && int(link[2]-'1')%len(hosts) != i || strings.HasPrefix(link, names.Fr) && i > 0 || r.Kind == record.Probed && i > 0 {
				continue
			} else if r.Conn.Link != "" {
				r.Conn.FE = netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), r.Conn.FE.Port())
			}
			r.Time, r.Probes.First, r.Probes.Last = r.Time.Add(ahead[i]), r.Probes.First.Add(ahead[i]), r.Probes.Last.Add(ahead[i])
			r.Run.Known.Complete, r.Run.Known.Partial = false, true
			hosts[i] = append(hosts[i], r)
		}
	}
	return hosts
}

func filesOf(hosts [][]record.Record, offsets ...*time.Duration) []merge.File {
	files := make([]merge.File, len(hosts))
	for i, records := range hosts {
		files[i] = merge.File{Name: string(rune('a' + i)), Read: func(use func(record.Record) error) error {
			for _, r := range records {
				if err := use(r); err != nil {
					return err
				}
			}
			return nil
		}}
	}
	for i, offset := range offsets {
		files[i].Offset = offset
	}
	return files
}

func merged(t *testing.T, files []merge.File, clockError time.Duration) observe.Summary {
	t.Helper()
	var records []record.Record
	testenv.Check(t, merge.Read(files, clockError, func(r record.Record) error {
		records = append(records, r)
		return nil
	}))
	if !slices.IsSortedFunc(records, func(a, b record.Record) int { return a.Time.Compare(b.Time) }) {
		t.Error("the time goes back")
	}
	return captures.Judge(records)
}

func failures(s observe.Summary) (texts []string) {
	for _, rule := range s.Verdicts {
		if rule.Verdict == verdict.Fail {
			texts = append(texts, rule.Rule+": "+rule.Failures[0].Text)
		}
	}
	return texts
}

func story(failovers []observe.Failover, hasCauses bool) (changes []string) {
	for _, f := range failovers {
		if !hasCauses {
			f.Cause = ""
		}
		changes = append(changes, fmt.Sprintf("fe%d %x>%x %s%s", f.FE, uint8(f.From), uint8(f.To), f.Cause, f.StuckIn))
	}
	slices.Sort(changes)
	return changes
}

// eachSkew merges the records with clocks that are off by as much as their error allows.
func eachSkew(t *testing.T, all []record.Record, check func(by time.Duration, got observe.Summary)) {
	t.Helper()
	for _, by := range []time.Duration{ms / 2, 2 * ms, 10 * ms, 50 * ms, 400 * ms} {
		for _, off := range [][2]time.Duration{{by, by}, {-by, -by}, {by, -by}, {-by, by}, {0, -by}, {-by, 0}} {
			got := merged(t, filesOf(split(all, 0, off[0], off[1]), nil, new(0*ms), new(0*ms)), by)
			if check(by, got); failures(got) != nil {
				t.Errorf("off by %s: %q", off, failures(got))
			}
		}
	}
}

func eachAlone(t *testing.T, all []record.Record) (counted []observe.Failover) {
	t.Helper()
	for _, records := range split(all, 0, 0, 0) {
		alone := captures.Judge(records)
		if counted = append(counted, alone.Failovers...); failures(alone) != nil {
			t.Errorf("a host alone has %q", failures(alone))
		}
	}
	return counted
}

func TestTheBuiltInScenariosTellTheSameStoryFromThreeHosts(t *testing.T) {
	for _, name := range scenarios.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all := simulate(t, string(scenarios.Text(name)))
			whole := captures.Judge(all)
			got := merged(t, filesOf(split(all, 0, time.Hour, -3*time.Second), nil, new(time.Hour), new(-3*time.Second)), time.Microsecond)
			if want := story(whole.Failovers, true); !slices.Equal(story(got.Failovers, true), want) || failures(got) != nil || got.Messages != whole.Messages || got.Probes != whole.Probes {
				t.Fatalf("got %q and %q, want %q", story(got.Failovers, true), failures(got), want)
			}
			for i, f := range got.Failovers {
				if want := whole.Failovers[i]; f.Total != want.Total || !f.Start.Equal(want.Start) {
					t.Errorf("got %+v, want %+v", f, want)
				}
			}
			// Events that name a group of CEs do not say whose link is meant.
			namesCEs := !strings.Contains(string(scenarios.Text(name)), "group:")
			eachSkew(t, all, func(by time.Duration, got observe.Summary) {
				if want := story(whole.Failovers, false); namesCEs && by <= merge.DefaultError && !slices.Equal(story(got.Failovers, false), want) {
					t.Errorf("off by %s: got %q, want %q", by, story(got.Failovers, false), want)
				}
			})
			announced := slices.DeleteFunc(whole.Failovers, func(f observe.Failover) bool { return len(f.Announcements) == 0 })
			if got, want := story(eachAlone(t, all), false), story(announced, false); namesCEs && !slices.Equal(got, want) {
				t.Errorf("the hosts alone count %q, want %q", got, want)
			}
		})
	}
}

func TestNoRuleFailsByTheOrderOfTangledFailovers(t *testing.T) {
	paths, _ := filepath.Glob(*tangled)
	if len(paths) == 0 {
		t.Fatal("there is no scenario")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(path)
			testenv.Check(t, err)
			all := simulate(t, string(text))
			eachSkew(t, all, func(time.Duration, observe.Summary) {})
			eachAlone(t, all)
		})
	}
}

const oneCrash = "{routes: 1, probe_rate: 0, duration: 3s, steps: [{at: 1s, fault: crash, ce: master}]"

func TestOffsetsAreEstimatedWhereTheRecordsShowThem(t *testing.T) {
	for name, c := range map[string]struct {
		scenario string
		ahead    time.Duration
		want     record.Basis
	}{
		"copies of an event":          {oneCrash + "}", 20 * ms, record.Estimated},
		"the end of the one master":   {oneCrash + ", ces: 2}", -time.Hour, record.Estimated},
		"an FE's reaction is no skew": {oneCrash + ", ces: 2, network: {latency: 10ms}}", 0, record.Assumed},
		"cold standby":                {oneCrash + ", ha: {mode: cold}}", 0, record.Assumed},
		"the same masters many times": {"{routes: 1, duration: 4s, steps: [{at: 1s, do: handover, to: ce2}, {at: 1500ms, do: handover, to: ce1}, {at: 3s, do: handover, to: ce2}]}", 2 * time.Second, record.Estimated},
	} {
		// The first host has ce1 and ce3.
		got := merged(t, filesOf(split(simulate(t, c.scenario), 0, c.ahead)), 0)
		if clock := got.Clocks[1]; clock.Basis != c.want || (time.Duration(clock.Offset)-c.ahead).Abs() > min(ms, time.Duration(clock.Error)) {
			t.Errorf("%s: got %+v", name, clock)
		}
	}
}

func TestAnFEThatIsAtFaultStillFailsInMergedRecords(t *testing.T) {
	all := simulate(t, "{routes: 1, probe_rate: 0, ha: {cehdi: 1s}, steps: [{at: 1s, fault: blackhole, ce: master}]}")
	for want, change := range map[string]func(r *record.Record){
		"events-to-all: it sent an event to 0x40000002 and not to 0x40000003": func(r *record.Record) {
			if h, _ := decode.ParseHeader(r.Data); h.Type == decode.EventNotification && r.Conn.Link == "ce3" {
				*r = record.Record{Time: r.Time}
			}
		},
		"dead-interval: it gave 0x40000001 up": func(r *record.Record) {
			// The CE's messages got through after all.
			if r.From == record.CE {
				r.DroppedBy = ""
			}
		},
	} {
		changed := slices.Clone(all)
		for i := range changed {
			change(&changed[i])
		}
		if got := failures(merged(t, filesOf(split(changed, 0, 20*ms, -20*ms)), 0)); !slices.ContainsFunc(got, func(text string) bool { return strings.HasPrefix(text, want) }) {
			t.Errorf("got %q, want %s", got, want)
		}
	}
}

func TestAFileThatBeginsLateOrEndsEarlyFailsNoRule(t *testing.T) {
	hosts := split(simulate(t, oneCrash+"}"), 0, 0, 0)
	for i, records := range hosts {
		for cut := 1; cut < len(records); cut += 3 {
			for _, part := range [][]record.Record{records[:cut], records[cut:]} {
				shortened := slices.Clone(hosts)
				shortened[i] = part
				if got := merged(t, filesOf(shortened), 0); failures(got) != nil || len(got.Failovers) > 1 {
					t.Fatalf("host %d, cut at %d: %q, %q", i, cut, failures(got), story(got.Failovers, true))
				}
			}
		}
	}
}

func TestAQueueWaitsForTheSlowestHost(t *testing.T) {
	start := time.Unix(0, 0)
	q := merge.NewQueue(2, start)
	put := func(host int, at time.Duration, kind record.Kind) {
		q.Put(host, record.Record{Time: start.Add(at), Kind: kind})
	}
	expect := func(want string) {
		t.Helper()
		records, until := q.Take(start.Add(9 * ms))
		var got string
		for _, r := range records {
			got += fmt.Sprint(r.Kind, "@", r.Time.Sub(start), " ")
		}
		if got += until.Sub(start).String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	put(0, 3*ms, "a")
	put(0, 2*ms, "b")
	put(merge.Local, 5*ms, "c")
	expect("0s")
	put(1, ms, "d")
	put(1, 4*ms, "")
	expect("d@1ms a@3ms b@3ms 3ms")
	put(0, 20*ms, "e")
	put(merge.Local, ms, "f")
	q.GiveUp(1)
	expect("f@3ms c@5ms 9ms")
}
