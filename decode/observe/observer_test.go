package observe_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

const (
	fe = record.FE
	ce = record.CE
)

var traces = []struct {
	name  string
	write func(s *script)
	want  string
}{
	{"hot standby after a crash", func(s *script) {
		s.associate(ceA, ceB, ceC).at(90).heartbeat(ce, ceA)
		s.at(100).fault("crash", ceA).at(130).channels(record.Abort, ce, ceA)
		s.at(131).down(ceA, ceB, ceC).at(133).changed(ceB, ceB, ceC)
		s.at(135).config(ceB, 1).config(ceB, 2).at(137).answer(ceB, 1).at(140).answer(ceB, 2)
		s.at(5000).config(ceB, 3).answer(ceB, 3)
	}, "a>b crash 31+0+2+7"},
	{"hot standby: retries of a dead backup are no reaction", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("blackhole", ceA)
		s.at(150).attempt(ceC).channels(record.Refused, ce, ceC).at(200).heartbeat(ce, ceA)
		s.at(400).down(ceA, ceB).changed(ceB, ceB).at(401).teardown(fe, ceA, decode.TeardownHeartbeatsLost)
	}, "a>b blackhole 300+0+0+0"},
	{"hot standby: the teardown comes between the two events", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("blackhole", ceA)
		s.at(400).down(ceA, ceB).at(401).teardown(fe, ceA, decode.TeardownHeartbeatsLost).at(402).changed(ceB, ceB)
	}, "a>b blackhole 300+0+2+0"},
	{"a close overtakes the CE's teardown", func(s *script) {
		s.associate(ceA, ceB).at(100).heartbeat(ce, ceA).add(record.Record{Kind: record.Close, From: ce, Conn: s.conn(ceA, decode.LP)})
		s.teardown(ce, ceA, decode.TeardownNormal).at(101).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b teardown 1+0+0+0"},
	{"hot standby: a backup that came back during the outage stood by", func(s *script) {
		s.associate(ceA).at(100).fault("blackhole", ceA).at(200).associate(ceB).at(250).heartbeat(fe, ceA)
		s.at(400).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b blackhole 300+0+0+0"},
	{"a fault on some messages counts from the last that got through", func(s *script) {
		s.associate(ceA, ceB).partialFault("delay", ceA).partialFault("drop", ceA).at(100).heartbeat(ce, ceA).drop("drop")
		s.at(200).heartbeat(ce, ceA).at(300).heartbeat(ce, ceA).drop("drop").at(450).heartbeat(fe, ceA).at(500).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b drop 300+0+0+0"},
	{"a message that came too late for CEHDI was not heard", func(s *script) {
		s.knownCEHDI(300).associate(ceA, ceB).at(100).heartbeat(ce, ceA).at(130).partialFault("drop", ceA).at(200).heartbeat(ce, ceA).drop("drop")
		s.at(400).send(ce, ceA, decode.Header{Type: decode.Query}).heartbeat(ce, ceA).at(401).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b drop 271+0+0+0"},
	{"so a cut that ended too late is the cause", func(s *script) {
		s.knownCEHDI(300).associate(ceA, ceB).at(100).heartbeat(ce, ceA).fault("blackhole", ceA).at(400).heal("blackhole", ceA).heartbeat(ce, ceA)
		s.at(401).teardown(fe, ceA, decode.TeardownHeartbeatsLost).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b blackhole 301+0+0+0"},
	{"but not if the FE answered", func(s *script) {
		s.knownCEHDI(300).associate(ceA, ceB).at(100).heartbeat(ce, ceA).fault("blackhole", ceA).at(400).heal("blackhole", ceA).heartbeat(ce, ceA)
		s.at(401).heartbeat(fe, ceA).at(420).channels(record.Abort, ce, ceA).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b connection lost 20+0+0+0"},
	{"or stayed for long after", func(s *script) {
		s.knownCEHDI(300).associate(ceA, ceB).at(100).heartbeat(ce, ceA).fault("blackhole", ceA).at(400).heal("blackhole", ceA).heartbeat(ce, ceA)
		s.at(700).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b unknown 300+0+0+0"},
	{"a delay that did no harm is not blamed", func(s *script) {
		s.associate(ceA, ceB).partialFault("delay", ceA).at(100).heartbeat(ce, ceA).hold("delay", 1).at(110).release(ce, ceA, 1)
		s.at(409).heartbeat(fe, ceA).hold("delay", 2).at(410).down(ceA, ceB).changed(ceB, ceB).teardown(fe, ceA, decode.TeardownHeartbeatsLost)
	}, "a>b heartbeats lost 300+0+0+0"},
	{"a message that is held has not got through", func(s *script) {
		s.associate(ceA, ceB).at(50).partialFault("delay", ceA).at(100).heartbeat(ce, ceA).hold("delay", 1).at(300).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b delay 250+0+0+0"},
	{"a CE gives up on an FE that a fault keeps it from hearing", func(s *script) {
		s.associate(ceA, ceB).at(50).partialFault("drop", ceA).at(100).heartbeat(fe, ceA).drop("drop").at(200).heartbeat(ce, ceA)
		s.at(600).teardown(ce, ceA, decode.TeardownHeartbeatsLost).at(601).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b drop 551+0+0+0"},
	{"a fault for another FE is not blamed", func(s *script) {
		s.associate(ceA, ceB).add(record.Record{Kind: record.FaultStart, Fault: record.Fault{ID: "f1", Kind: "blackhole", FE: theFE + 1}})
		s.at(100).channels(record.Abort, ce, ceA).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b connection lost 100+0+0+0"},
	{"an FE that is killed has no failover", func(s *script) {
		s.associate(ceA).add(record.Record{Kind: record.FaultStart, Fault: record.Fault{ID: "f1", Kind: "crash", FE: theFE}}).at(1).channels(record.Abort, fe, ceA)
	}, ""},
	{"a restart is blamed though a message was on its way", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("restart", ceA).heal("restart", ceA).at(101).heartbeat(ce, ceA)
		s.at(102).channels(record.Abort, ce, ceA).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b restart 2+0+0+0"},
	{"cold standby past a dead backup", func(s *script) {
		s.associate(ceA).at(100).fault("crash", ceA).at(101).channels(record.Abort, ce, ceA)
		s.at(102).attempt(ceB).at(103).channels(record.Refused, ce, ceB)
		s.at(104).attempt(ceC).at(110).open(ceC).at(115).setup(ceC).at(116).down(ceA, ceC).at(117).changed(ceC, ceC)
		s.at(120).config(ceC, 1).at(150).answer(ceC, 1)
	}, "a>c crash 2+8+7+33"},
	{"cold standby with PrimaryCEDown alone and no close in sight", func(s *script) {
		s.associate(ceA).at(50).heartbeat(ce, ceA)
		s.at(350).attempt(ceB).at(352).open(ceB).at(355).setup(ceB).at(356).down(ceA, ceB)
		s.at(360).config(ceB, 1).at(366).answer(ceB, 1)
	}, "a>b unknown 300+2+4+10"},
	{"cold standby with no events", func(s *script) {
		s.associate(ceA).at(50).heartbeat(ce, ceA).at(350).teardown(fe, ceA, decode.TeardownHeartbeatsLost)
		s.at(351).attempt(ceB).at(352).open(ceB).at(355).setup(ceB)
	}, "a>b heartbeats lost 301+1+3+0"},
	{"the records begin after the old master's last word", func(s *script) {
		s.at(10).attempt(ceB).at(12).open(ceB).at(15).setup(ceB).at(16).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b unknown 0+0+0+0"},
	{"the records begin in mid-association", func(s *script) {
		s.heartbeat(ce, ceA).heartbeat(fe, ceA).heartbeat(fe, ceB).at(300).down(ceA, ceB).at(301).changed(ceB, ceB)
	}, "a>b unknown 300+0+1+0"},
	{"handover", func(s *script) {
		s.associate(ceA, ceB).at(100).config(ceA, 1, fepo(decode.Set, ceB, 8))
		s.at(105).down(ceA, ceA, ceB).at(106).changed(ceB, ceA, ceB).at(107).answer(ceA, 1)
		s.at(108).config(ceB, 1).at(110).answer(ceB, 1)
	}, "a>b handover 0+0+1+4"},
	{"a refused handover is not the cause of a later failure", func(s *script) {
		s.associate(ceA, ceB).at(100).config(ceA, 1, fepo(decode.Set, ceC, 8))
		s.answer(ceA, 1, decode.Select(2, 1, decode.SetResponse, decode.Path(decode.Result{Code: decode.EValueOutOfRange}, 8)))
		s.at(150).channels(record.Abort, ce, ceA).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b connection lost 50+0+0+0"},
	{"cascade through a backup that was already cut off", func(s *script) {
		s.associate(ceA, ceB, ceC).at(50).fault("blackhole", ceB).at(100).fault("crash", ceA)
		s.at(110).down(ceA, ceB, ceC).changed(ceB, ceB, ceC).at(350).down(ceB, ceC).changed(ceC, ceC)
	}, "a>b crash 10+0+0+0; b>c blackhole 240+0+0+0"},
	{"a fault that ended before the dead timer ran out is the cause", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("blackhole", ceA).at(290).heal("blackhole", ceA)
		s.at(300).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b blackhole 200+0+0+0"},
	{"a fault that the master outlived is not", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("blackhole", ceA).at(150).heal("blackhole", ceA).at(200).heartbeat(ce, ceA)
		s.at(500).down(ceA, ceB).changed(ceB, ceB)
	}, "a>b unknown 300+0+0+0"},
	{"queries keep the failover open until the first Config", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("crash", ceA).down(ceA, ceB).changed(ceB, ceB)
		s.at(900).send(ce, ceB, decode.Header{Type: decode.Query}).at(1700).send(fe, ceB, decode.Header{Type: decode.QueryResponse})
		s.at(2000).config(ceB, 1).at(4100).answer(ceB, 1)
	}, "a>b crash 0+0+0+4000"},
	{"stuck in detect", func(s *script) {
		s.associate(ceA).at(100).fault("crash", ceA).channels(record.Abort, ce, ceA).at(900)
	}, "a>0 crash 800+0+0+0 stuck in detect"},
	{"stuck in backup", func(s *script) {
		s.associate(ceA).at(100).fault("crash", ceA).channels(record.Abort, ce, ceA)
		s.at(101).attempt(ceB).channels(record.Refused, ce, ceB).at(60_101)
	}, "a>0 crash 1+60000+0+0 stuck in backup"},
	{"stuck in associate", func(s *script) {
		s.associate(ceA).at(100).fault("crash", ceA).channels(record.Abort, ce, ceA)
		s.at(101).attempt(ceB).at(103).open(ceB).send(fe, ceB, decode.Header{Type: decode.AssociationSetup}).at(503)
	}, "a>0 crash 1+2+400+0 stuck in associate"},
	{"stuck in restore", func(s *script) {
		s.associate(ceA, ceB).at(100).fault("crash", ceA).down(ceA, ceB).changed(ceB, ceB).config(ceB, 1).at(99_000)
	}, "a>b crash 0+0+0+30000 stuck in restore"},
	{"start-up is no failover, with or without events", func(s *script) {
		s.attempt(ceA).channels(record.Refused, ce, ceA).associate(ceB).down(0, ceB).changed(ceB, ceB).associate(ceC).at(5000)
	}, ""},
	{"nor is the loss of a backup, or a backup's Config", func(s *script) {
		s.associate(ceA, ceB, ceC).at(10).fault("crash", ceB).channels(record.Abort, ce, ceB).at(20).config(ceC, 1).at(5000)
	}, ""},
	{"nor is an FE that stops", func(s *script) {
		s.associate(ceA, ceB).at(10).teardown(fe, ceA, decode.TeardownNormal).teardown(fe, ceB, decode.TeardownNormal).at(60_000).associate(ceA)
	}, ""},
	{"nor is a cut that the FE rides out", func(s *script) {
		s.associate(ceA, ceB).at(10).fault("blackhole", ceA).at(50).heal("blackhole", ceA).heartbeat(ce, ceA).at(5000)
	}, ""},
}

func TestFailovers(t *testing.T) {
	for _, tc := range traces {
		t.Run(tc.name, func(t *testing.T) {
			s := newScript(t)
			tc.write(s)
			summary, events := s.observe()
			if got := describe(summary.Failovers); got != tc.want {
				t.Errorf("\n got %s\nwant %s", got, tc.want)
			}
			var ended []observe.Failover
			for _, event := range events {
				if event.Kind == observe.FailoverEnded {
					ended = append(ended, *event.Failover)
				}
			}
			if got := describe(ended); got != tc.want {
				t.Errorf("the events say %s", got)
			}
		})
	}
}

func TestTicksBetweenRecordsChangeNothing(t *testing.T) {
	for _, tc := range traces {
		s, live := newScript(t), observe.New()
		tc.write(s)
		now := epoch
		for _, r := range append(s.records, record.Record{Time: s.now}) {
			for ; now.Before(r.Time); now = now.Add(37 * time.Millisecond) {
				live.Advance(now)
			}
			live.Observe(r)
		}
		if got := describe(live.Summary().Failovers); got != tc.want {
			t.Errorf("%s: got %s, want %s", tc.name, got, tc.want)
		}
	}
}

func TestFEsBehindOneAddressAreKeptApart(t *testing.T) {
	s := newScript(t)
	for _, s.fe = range []decode.ID{1, 2} {
		s.associate(ceA)
	}
	s.at(100).fault("crash", ceA)
	for _, s.fe = range []decode.ID{1, 2} {
		s.channels(record.Abort, ce, ceA)
	}
	for _, s.fe = range []decode.ID{1, 2} {
		start := 100 + 10*int(s.fe)
		s.at(start).attempt(ceB).at(start + 1).open(ceB).at(start + 3).setup(ceB)
	}
	summary, _ := s.observe()
	if got, want := describe(summary.Failovers), "a>b crash 10+1+2+0; a>b crash 20+1+2+0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if diff := cmp.Diff(map[decode.ID]decode.ID{1: ceB, 2: ceB}, summary.Masters); diff != "" {
		t.Error(diff)
	}
}

func TestHeartbeatsGiveSilenceAndRoundTrip(t *testing.T) {
	s := newScript(t).associate(ceA)
	s.at(100).send(ce, ceA, decode.Header{Type: decode.Heartbeat, Correlator: 9, Flags: decode.AlwaysACK})
	s.at(103).send(fe, ceA, decode.Header{Type: decode.Heartbeat, Correlator: 9})
	_, events := s.observe()
	const ms = time.Millisecond
	want := []observe.Event{
		{Time: epoch.Add(100 * ms), Kind: observe.Heartbeat, FE: theFE, CE: ceA, From: ce, Correlator: 9, Silence: 100 * ms},
		{Time: epoch.Add(103 * ms), Kind: observe.Heartbeat, FE: theFE, CE: ceA, From: fe, Correlator: 9, Silence: 103 * ms, RoundTrip: 3 * ms},
	}
	if diff := cmp.Diff(want, ofKind(observe.Heartbeat, events)); diff != "" {
		t.Error(diff)
	}
}

func TestSummaryJSON(t *testing.T) {
	s := newScript(t).associate(ceA, ceB).at(100).fault("blackhole", ceA).heartbeat(ce, ceA)
	s.now = s.now.Add(251_234_567)
	s.down(ceA, ceB).changed(ceB, ceB).add(record.Record{Kind: record.Message, Data: []byte("junk")}).add(record.Record{Kind: record.Gap, Missed: 4})
	s.add(record.Record{Kind: record.Probed, Probes: record.Probes{Sent: 5, LongestGap: 1900 * time.Microsecond}})
	s.add(record.Record{Kind: record.Probed, Probes: record.Probes{Sent: 2, Lost: 2, LongestGap: time.Millisecond}})
	summary, _ := s.observe()
	got, err := json.Marshal(summary)
	testenv.Check(t, err)
	want := `{"failovers":[{"fe":"0x0000002a","from":"0x4000000a","to":"0x4000000b","start":"2026-01-01T00:00:00.1Z",` +
		`"cause":"blackhole","fault":{"id":"blackhole","kind":"blackhole","link":"0x4000000a"},` +
		`"detect_ms":251.234,"backup_ms":0,"associate_ms":0,"restore_ms":0,"total_ms":251.234}],` +
		`"masters":{"0x0000002a":"0x4000000b"},"probes":{"sent":7,"lost":2,"longest_gap_ms":1.9},` +
		`"messages":{"seen":8,"dropped":1,"malformed":1},"records_missed":4}`
	if string(got) != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestAFloodOfIDsHitsTheLimit(t *testing.T) {
	s := newScript(t)
	for s.fe = 1; s.fe <= observe.MaxFEs+5; s.fe++ {
		s.heartbeat(fe, ceA)
	}
	if summary, _ := s.observe(); summary.Missed != 5 {
		t.Errorf("missed %d records, want 5", summary.Missed)
	}
}

// In forces2.pcap the CE tears down at 09:06:12.613268. The FE sends its INIT
// at 14.310789, is accepted at 14.312276 and associated at 17.332703.
func TestRealReassociation(t *testing.T) {
	observer := observe.New()
	for _, r := range captures.Read(t, testenv.Shared(t, "captures/forces2.pcap")) {
		observer.Observe(r)
	}
	if got, want := describe(observer.Summary().Failovers), "3>3 teardown 1697+1+3020+0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
