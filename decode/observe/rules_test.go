package observe_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/decode/verdict"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

// The traces here have a CEHDI of 2 s, an FEHI of 500 ms and a CEFTI of 5 s, and list
// the CEs as C, A, B. FEPO's components are given by number.
const (
	cold, hot = 1, 2

	cehbPolicy, cehdi, fehbPolicy, fehi, ceid, backupCEs, failoverPolicy, cefti, haMode, allCEs = 4, 5, 6, 7, 8, 9, 10, 11, 14, 15
)

func word(n uint32) []byte { return []byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)} }

func value(data []byte, path ...uint32) decode.TLV {
	return decode.Path(decode.FullData(data), path...)
}

func (s *script) ms() int { return int(s.now.Sub(epoch).Milliseconds()) }

func (s *script) after(ms int) *script { return s.at(s.ms() + ms) }

func (s *script) query(to decode.ID, correlator uint64) *script {
	return s.send(ce, to, decode.Header{Type: decode.Query, Correlator: correlator}, decode.Select(2, 1, decode.Get, decode.Path(nil, ceid)))
}

func (s *script) reports(to decode.ID, values ...decode.TLV) *script {
	return s.after(1).query(to, 77).after(1).send(fe, to, decode.Header{Type: decode.QueryResponse, Correlator: 77}, decode.Select(2, 1, decode.GetResponse, values...))
}

func (s *script) writes(from decode.ID, op decode.OpType, values ...decode.TLV) *script {
	return s.after(1).config(from, 78, decode.Select(2, 1, op, values...)).after(1).answer(from, 78, decode.Select(2, 1, op+2, decode.Path(decode.Result{}, 1)))
}

// tells has the master learn how the FE stands, set its timers and subscribe.
func (s *script) tells(master decode.ID, mode, policy byte) *script {
	var all []byte
	for i, id := range []decode.ID{ceC, ceA, ceB} {
		all = slices.Concat(all, word(uint32(i)), word(uint32(id)), make([]byte, 65))
	}
	return s.reports(master, value(all, allCEs), value(word(uint32(master)), ceid), value([]byte{mode}, haMode), value([]byte{policy}, failoverPolicy), value([]byte{0}, cehbPolicy),
		value(slices.Concat(word(0), word(uint32(ceA)), word(1), word(uint32(ceB))), backupCEs)).
		writes(master, decode.Set, value(word(2000), cehdi), value(word(500), fehi), value([]byte{1}, fehbPolicy), value(word(5000), cefti)).
		writes(master, decode.SetProp, value(word(1), 61, 1), value(word(1), 61, 2))
}

// idle lets heartbeats pass, both ways for the CEs that talk, and to those that are mute.
func (s *script) idle(ms int, talking []decode.ID, mute ...decode.ID) *script {
	for end := s.ms() + ms; s.ms() < end; {
		s.after(250)
		for _, id := range talking {
			s.heartbeat(ce, id).heartbeat(fe, id)
		}
		for _, id := range mute {
			s.heartbeat(fe, id)
		}
	}
	return s
}

func (s *script) probes(ms int, lost uint64) *script {
	first := s.now.Add(time.Millisecond)
	s.after(ms)
	return s.add(record.Record{Kind: record.Probed, Probes: record.Probes{FE: s.fe, First: first, Last: s.now, Sent: 1, Lost: lost}})
}

func (s *script) complete() {
	s.add(record.Record{Kind: record.Begin, Run: record.Run{Known: record.Known{Complete: true}}})
}

var (
	allThree, bothBackups, onlyC = []decode.ID{ceC, ceA, ceB}, []decode.ID{ceA, ceB}, []decode.ID{ceC}
)

func (s *script) standingHot() *script {
	return s.associate(ceC).tells(ceC, hot, 1).associate(ceA, ceB).idle(1000, allThree)
}

func (s *script) standingCold(policy byte) *script {
	return s.associate(ceC).tells(ceC, cold, policy).idle(1000, onlyC)
}

func (s *script) dies(id decode.ID) *script { return s.channels(record.Abort, ce, id) }

func (s *script) announces(old, next decode.ID, to ...decode.ID) *script {
	return s.down(old, to...).changed(next, to...)
}

func either[T any](hasBug bool, wrong, right T) T {
	if hasBug {
		return wrong
	}
	return right
}

// Each trace passes its rule, and with its one bug fails that rule and no other.
var ruleTraces = []struct {
	rule, bug string
	write     func(s *script, hasBug bool)
}{
	{"first-ce", "without trying 0x4000000c", func(s *script, hasBug bool) {
		if s.complete(); !hasBug {
			s.associate(ceC).dies(ceC).after(10)
		}
		s.associate(ceA).tells(ceA, cold, 1)
	}},
	{"first-ce", "it tried 0x4000000b before", func(s *script, hasBug bool) {
		if s.complete(); hasBug {
			s.attempt(ceB).channels(record.Refused, ce, ceB).after(1)
		}
		s.associate(ceC).tells(ceC, cold, 1)
	}},
	{"cold-single-association", "and kept 0x4000000c", func(s *script, hasBug bool) {
		if s.standingCold(1); hasBug {
			s.associate(ceA).idle(500, []decode.ID{ceC, ceA})
		} else {
			s.dies(ceC).associate(ceA).announces(ceC, ceA, ceA).idle(500, []decode.ID{ceA})
		}
	}},
	{"cold-single-association", "it speaks to both", func(s *script, hasBug bool) {
		both := either(hasBug, []decode.ID{ceC, ceA}, onlyC)
		s.associate(both...).tells(ceC, cold, 1).idle(1000, both)
	}},
	{"hot-associates-all", "has not tried 0x4000000b", func(s *script, hasBug bool) {
		if s.associate(ceC).tells(ceC, hot, 1).associate(ceA); !hasBug {
			s.after(100).associate(ceB).dies(ceB)
		}
		s.idle(3000, []decode.ID{ceC, ceA})
	}},
	{"next-master", "though 0x4000000a is associated", func(s *script, hasBug bool) {
		s.standingHot().dies(ceC).announces(ceC, either(hasBug, ceB, ceA), ceA, ceB).idle(500, bothBackups)
	}},
	{"next-master", "without trying 0x4000000a", func(s *script, hasBug bool) {
		if s.standingCold(1).dies(ceC).after(1); !hasBug {
			s.associate(ceA).announces(ceC, ceA, ceA).idle(500, []decode.ID{ceA})
		} else {
			s.associate(ceB).announces(ceC, ceB, ceB).idle(500, []decode.ID{ceB})
		}
	}},
	{"dead-interval", "it held to 0x4000000c through 2.75s", func(s *script, hasBug bool) {
		s.standingHot().idle(either(hasBug, 3000, 2000), bothBackups, ceC).teardown(fe, ceC, decode.TeardownHeartbeatsLost).announces(ceC, ceA, ceA, ceB).idle(500, bothBackups)
	}},
	{"dead-interval", "it gave 0x4000000c up after 750ms", func(s *script, hasBug bool) {
		s.standingHot().idle(either(hasBug, 750, 2000), bothBackups, ceC).announces(ceC, ceA, ceA, ceB).channels(record.Close, fe, ceC).idle(500, bothBackups)
	}},
	{"events-to-all", "to 0x4000000a and not to 0x4000000b", func(s *script, hasBug bool) {
		s.standingHot().dies(ceC).announces(ceC, ceA, either(hasBug, []decode.ID{ceA}, bothBackups)...).idle(500, bothBackups)
	}},
	{"events-to-all", "no PrimaryCEChanged, which is subscribed", func(s *script, hasBug bool) {
		s.standingHot().dies(ceC).down(ceC, ceA, ceB).changed(ceA, either(hasBug, nil, bothBackups)...).idle(500, bothBackups)
	}},
	{"events-to-all", "it sent an event to 0x4000000c and not to", func(s *script, hasBug bool) {
		s.standingHot()
		for _, id := range either(hasBug, onlyC, allThree) {
			s.send(fe, id, decode.Header{Type: decode.EventNotification}, decode.Select(3, 1, decode.Report, value([]byte{2}, 60, 1)))
		}
		s.idle(500, allThree)
	}},
	{"event-order", "PrimaryCEChanged before PrimaryCEDown", func(s *script, hasBug bool) {
		if s.standingHot().dies(ceC); hasBug {
			s.changed(ceA, ceA, ceB).down(ceC, ceA, ceB)
		} else {
			s.announces(ceC, ceA, ceA).announces(ceC, ceA, ceB)
		}
		s.idle(500, bothBackups)
	}},
	{"event-values", "PrimaryCEDown names 0x4000000b, and the old master is 0x4000000c", func(s *script, hasBug bool) {
		s.standingHot().dies(ceC).announces(either(hasBug, ceB, ceC), ceA, ceA, ceB).idle(500, bothBackups)
	}},
	{"event-values", "PrimaryCEChanged names 0x4000000c, which it has just left", func(s *script, hasBug bool) {
		s.standingHot().dies(ceC).announces(ceC, either(hasBug, ceC, ceA), ceA, ceB).idle(500, bothBackups)
	}},
	{"event-values", "its CEID is 0x4000000b", func(s *script, hasBug bool) {
		s.standingHot().dies(ceC).announces(ceC, ceA, ceA, ceB).reports(ceB, value(word(uint32(either(hasBug, ceB, ceA))), ceid)).idle(500, bothBackups)
	}},
	{"event-values", "which the master did not hand over to", func(s *script, hasBug bool) {
		s.standingHot().writes(ceC, decode.Set, value(word(uint32(ceB)), ceid)).announces(ceC, either(hasBug, ceA, ceB), allThree...).idle(500, allThree)
	}},
	{"fencing", "it answered a Config from 0x4000000b, though its master is 0x4000000c", func(s *script, hasBug bool) {
		if s.standingHot().config(ceB, 5); hasBug {
			s.after(1).answer(ceB, 5)
		}
		s.idle(500, allThree)
	}},
	{"fencing", "FEPO.LastCEID holds what 0x4000000b wrote", func(s *script, hasBug bool) {
		s.standingHot().reports(ceA, value(word(0), 13)).after(1).config(ceB, 5, decode.Select(2, 1, decode.Set, value(word(9), 13)))
		s.reports(ceA, value(word(either[uint32](hasBug, 9, 0)), 13)).idle(500, allThree)
	}},
	{"backup-served", "it has not answered its backup 0x4000000b", func(s *script, hasBug bool) {
		if s.standingHot().query(ceB, 5); !hasBug {
			s.idle(1000, allThree).send(fe, ceB, decode.Header{Type: decode.QueryResponse, Correlator: 5})
		}
		s.idle(3000, allThree)
	}},
	{"backup-served", "it has not answered its backup 0x4000000a", func(s *script, hasBug bool) {
		if s.standingHot().send(ce, ceA, decode.Header{Type: decode.Heartbeat, Correlator: 5, Flags: decode.AlwaysACK}); !hasBug {
			s.send(fe, ceA, decode.Header{Type: decode.Heartbeat, Correlator: 5})
		}
		s.idle(3000, allThree)
	}},
	{"heartbeats", "it sent 0x4000000c nothing for 1s", func(s *script, hasBug bool) {
		s.standingCold(1).after(either(hasBug, 1000, 600)).heartbeat(fe, ceC)
	}},
	{"heartbeats", "it sent 0x4000000b nothing for 750ms", func(s *script, hasBug bool) {
		s.standingHot()
		for range 6 {
			s.idle(250, either(hasBug, []decode.ID{ceC, ceA}, allThree)).heartbeat(ce, ceB)
		}
	}},
	{"redirect-master-only", "it sent a packet to 0x4000000a", func(s *script, hasBug bool) {
		s.standingHot().send(fe, either(hasBug, ceA, ceC), decode.Header{Type: decode.PacketRedirect}, decode.Redirect{decode.RedirectData{1}})
	}},
	{"ce-setup-dropped", "it answered a Setup from 0x4000000a", func(s *script, hasBug bool) {
		if s.standingHot().send(ce, ceA, decode.Header{Type: decode.AssociationSetup}); hasBug {
			s.send(fe, ceA, decode.Header{Type: decode.AssociationSetupResponse}, decode.SetupAccepted)
		}
		s.idle(500, allThree)
	}},
	{"forwarding-policy", "under failover policy 1 it stopped forwarding", func(s *script, hasBug bool) {
		s.standingCold(1).dies(ceC).probes(1000, 0).probes(4000, either[uint64](hasBug, 1, 0)).probes(3000, 1)
	}},
	{"forwarding-policy", "it still forwarded", func(s *script, hasBug bool) {
		s.standingCold(1).dies(ceC).probes(5000, 0).probes(3000, either[uint64](hasBug, 0, 1))
	}},
	{"forwarding-policy", "it still forwarded", func(s *script, hasBug bool) {
		s.standingCold(0).dies(ceC).probes(50, 0).probes(1000, either[uint64](hasBug, 0, 1))
	}},
}

func failures(rules []verdict.Rule) (texts []string) {
	for _, rule := range rules {
		for _, f := range rule.Failures {
			texts = append(texts, rule.Rule+": "+f.Text)
		}
	}
	return texts
}

func TestEachRuleBothWays(t *testing.T) {
	proven := map[string]bool{}
	for _, tc := range ruleTraces {
		t.Run(tc.rule, func(t *testing.T) {
			good, bad := newScript(t), newScript(t)
			tc.write(good, false)
			tc.write(bad, true)
			passing, _ := good.observe()
			failing, events := bad.observe()
			i := slices.IndexFunc(passing.Verdicts, func(r verdict.Rule) bool { return r.Rule == tc.rule })
			if proven[tc.rule] = true; passing.Verdicts[i].Verdict != verdict.Pass || failures(passing.Verdicts) != nil {
				t.Errorf("without the bug, the verdict is %s, with %q", passing.Verdicts[i].Verdict, failures(passing.Verdicts))
			}
			got := failing.Verdicts[i]
			if got.Verdict != verdict.Fail || int(got.Failed) != len(failures(failing.Verdicts)) || !strings.Contains(strings.Join(failures(failing.Verdicts), "\n"), tc.bug) {
				t.Fatalf("with the bug, got %q, want %s", failures(failing.Verdicts), tc.bug)
			}
			isTold := slices.ContainsFunc(events, func(e observe.Event) bool { return e.Kind == observe.RuleFailed && e.Rule == tc.rule })
			if f := got.Failures[0]; f.FE != theFE || f.Time.IsZero() || len(f.Messages) == 0 || !isTold {
				t.Errorf("the failure is %+v; told: %t", f, isTold)
			}
		})
	}
	if all := observe.New().Summary().Verdicts; len(proven) != len(all) {
		t.Errorf("only %d of %d rules are proven", len(proven), len(all))
	}
}

func TestNoPartOfAPassingTraceFails(t *testing.T) {
	for _, tc := range ruleTraces {
		s := newScript(t)
		tc.write(s, false)
		for i := range s.records {
			for name, part := range map[string][]record.Record{"from": s.records[i:], "up to": s.records[:i], "with a gap for": withGap(s.records, i)} {
				if got := failures(captures.Judge(part).Verdicts); got != nil {
					t.Fatalf("%s, %s record %d: %q", tc.rule, name, i, got)
				}
			}
		}
	}
}

func withGap(records []record.Record, i int) []record.Record {
	return slices.Concat(records[:i], []record.Record{{Time: records[i].Time, Kind: record.Gap, Missed: 1}}, records[i+1:])
}

// Records in any order must not make the checker panic, or tell of a failure that it
// does not count.
func TestShuffledTracesDoNoHarm(t *testing.T) {
	var pool []record.Record
	for _, tc := range ruleTraces {
		s := newScript(t)
		tc.write(s, true)
		pool = append(pool, s.records...)
	}
	testenv.Property(t, func(t *rapid.T) {
		observer, now, told := observe.New(), epoch, uint64(0)
		for range 40 {
			at := int(rapid.Uint32().Draw(t, "place") * 2654435761 % uint32(len(pool)))
			for _, r := range pool[at:min(len(pool), at+rapid.IntRange(1, 30).Draw(t, "length"))] {
				now = now.Add(20 * time.Millisecond)
				r.Time = now
				told += uint64(len(slices.DeleteFunc(observer.Observe(r), func(e observe.Event) bool { return e.Kind != observe.RuleFailed })))
			}
		}
		for _, rule := range observer.Summary().Verdicts {
			told -= rule.Failed
		}
		if told != 0 {
			t.Fatalf("the events and the counts differ by %d", told)
		}
	})
}

func TestMissingEvidenceIsNoFailure(t *testing.T) {
	for name, write := range map[string]func(s *script){
		"a Config in flight as the master changes": func(s *script) {
			s.standingHot().config(ceA, 5).dies(ceC).after(1).answer(ceA, 5).announces(ceC, ceA, ceA, ceB).idle(500, bothBackups)
		},
		"a Setup is answered as the FE gives it up": func(s *script) {
			s.add(record.Record{Kind: record.Begin, Run: record.Run{Known: record.Known{FEPO: map[uint32]uint64{lfb.CEHDI: 2000}}}})
			s.standingCold(1).dies(ceC).associate(ceA).channels(record.Close, fe, ceA).after(50).associate(ceB).announces(ceC, ceB, ceB).idle(500, []decode.ID{ceB})
		},
		"the answer overtakes the news of the crash": func(s *script) {
			s.standingHot().config(ceA, 5).answer(ceA, 5).after(20).announces(ceC, ceA, ceA, ceB).dies(ceC).idle(500, bothBackups)
		},
		"a fault drops the master's heartbeats": func(s *script) {
			s.standingHot()
			for range 8 {
				s.idle(250, bothBackups, ceC).heartbeat(ce, ceC).drop("f1")
			}
			s.teardown(fe, ceC, decode.TeardownHeartbeatsLost).announces(ceC, ceA, ceA, ceB).idle(500, bothBackups)
		},
		"they are lost after the point of capture": func(s *script) {
			s.standingHot().add(record.Record{Kind: record.Acked, From: fe, Conn: s.conn(ceC, decode.LP)}).idle(2000, allThree)
			s.teardown(fe, ceC, decode.TeardownHeartbeatsLost).announces(ceC, ceA, ceA, ceB).idle(500, bothBackups)
		},
		"a heartbeat comes just too late": func(s *script) {
			s.standingHot().idle(2000, bothBackups, ceC).heartbeat(ce, ceC).after(1).teardown(fe, ceC, decode.TeardownHeartbeatsLost)
		},
		"the next master dies before it hears of that": func(s *script) {
			s.standingHot().dies(ceC).dies(ceA).announces(ceA, ceB, ceB).idle(500, []decode.ID{ceB})
		},
		"a fault drops a backup's query": func(s *script) { s.standingHot().query(ceB, 5).drop("f1").idle(3000, allThree) },
		"the capture lacks the FE's heartbeats": func(s *script) {
			s.standingCold(1).after(1500).heartbeat(fe, ceC)
			s.records[len(s.records)-1].FollowsLoss = true
		},
		"the FE is frozen": func(s *script) {
			freeze := record.Fault{ID: "f1", Kind: "freeze", FE: theFE}
			s.standingCold(1).add(record.Record{Kind: record.FaultStart, Fault: freeze}).after(3000).add(record.Record{Kind: record.FaultEnd, Fault: freeze})
			s.after(200).heartbeat(fe, ceC)
		},
		"the first listed CE was tried before the capture began": func(s *script) { s.associate(ceA).tells(ceA, cold, 1) },
		"a capture at one CE's host":                             func(s *script) { s.associate(ceC).tells(ceC, hot, 1).idle(4000, onlyC) },
		"the next master is the first from the top": func(s *script) {
			s.standingHot().writes(ceC, decode.Set, value(word(uint32(ceA)), ceid)).announces(ceC, ceA, allThree...).idle(500, allThree)
			s.dies(ceA).announces(ceA, ceC, ceC, ceB).idle(500, []decode.ID{ceC, ceB})
		},
		"the events are not subscribed": func(s *script) {
			s.standingHot().writes(ceC, decode.SetProp, value(word(0), 61, 1), value(word(0), 61, 2)).dies(ceC).idle(500, bothBackups).writes(ceA, decode.Set, value(word(1), 13))
		},
		"cold standby with PrimaryCEDown alone": func(s *script) {
			s.standingCold(1).idle(2000, nil, ceC).associate(ceA).down(ceC, ceA).writes(ceA, decode.Set, value(word(1), 13)).idle(500, []decode.ID{ceA})
		},
		"a timer that is set to more": func(s *script) {
			s.standingCold(1).writes(ceC, decode.Set, value(word(9000), fehi), value(word(9000), cehdi)).after(5000).heartbeat(fe, ceC)
		},
	} {
		s := newScript(t)
		write(s)
		if summary, _ := s.observe(); failures(summary.Verdicts) != nil {
			t.Errorf("%s: %q", name, failures(summary.Verdicts))
		}
	}
}

func TestTheToleranceCanBeChanged(t *testing.T) {
	for tolerance, want := range map[time.Duration]int{0: 1, 400 * time.Millisecond: 0} {
		s := newScript(t).add(record.Record{Kind: record.Begin, Run: record.Run{Known: record.Known{Tolerance: tolerance, FEPO: map[uint32]uint64{fehi: 500, fehbPolicy: 1}}}})
		if summary, _ := s.associate(ceA).after(800).heartbeat(fe, ceA).observe(); len(failures(summary.Verdicts)) != want {
			t.Errorf("with %s: %q", tolerance, failures(summary.Verdicts))
		}
	}
}

func TestFEsThatDisagreeForLongAreWarnedOf(t *testing.T) {
	for lasts, want := range map[int]string{1000: "", 3000: "the FEs disagree about the master: [0x4000000a 0x4000000b]"} {
		s := newScript(t).associate(ceA)
		s.fe++
		summary, _ := s.associate(ceB).after(lasts).observe()
		var got string
		for _, w := range summary.Warnings {
			if w.Warning == "split-ne" {
				got = w.First.Text
			}
		}
		if got != want {
			t.Errorf("after %d ms: got %q", lasts, got)
		}
	}
}

func TestTheRealCapturesHaveNoFailure(t *testing.T) {
	for _, name := range []string{"forces1.pcap", "forces2.pcap"} {
		records := captures.Read(t, testenv.Shared(t, "captures/"+name))
		for i := range records {
			if summary := captures.Judge(records[i:]); failures(summary.Verdicts) != nil || i == 0 && len(summary.Warnings) != 2 {
				t.Fatalf("%s from record %d: %q, %v", name, i, failures(summary.Verdicts), summary.Warnings)
			}
		}
	}
}
