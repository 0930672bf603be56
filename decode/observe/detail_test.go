package observe_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
)

func ofKind(kind observe.EventKind, events []observe.Event) []observe.Event {
	return slices.DeleteFunc(slices.Clone(events), func(e observe.Event) bool { return e.Kind != kind })
}

func TestRequestsAreTimedToTheirLastPart(t *testing.T) {
	s := newScript(t).associate(ceA).at(10).config(ceA, 1).send(ce, ceA, decode.Header{Type: decode.Query, Correlator: 1})
	s.at(12).send(fe, ceA, decode.Header{Type: decode.QueryResponse, Correlator: 1, Flags: decode.Atomic})
	s.at(13).answer(ceA, 1, decode.Select(2, 1, decode.SetResponse, decode.Path(decode.Result{}, 5), decode.Path(decode.Result{Code: decode.EReadOnly}, 1))).answer(ceA, 7)
	s.at(15).send(fe, ceA, decode.Header{Type: decode.QueryResponse, Correlator: 1, Flags: decode.Atomic | decode.EndOfTransaction})
	_, events := s.observe()
	var got []string
	for _, e := range ofKind(observe.Answered, events) {
		got = append(got, fmt.Sprint(e.Request, " ", e.RoundTrip, " ", e.Result))
	}
	if diff := cmp.Diff([]string{"AssociationSetup 0s E_SUCCESS", "Config 3ms E_READ_ONLY", "Query 5ms E_SUCCESS"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestOnlyAnIgnoredConfigOfABackupIsFenced(t *testing.T) {
	_, events := newScript(t).standingHot().config(ceA, 5).config(ceB, 6).answer(ceB, 6).config(ceC, 7).idle(1000, allThree).observe()
	if got := ofKind(observe.Fenced, events); len(got) != 1 || got[0].CE != ceA || got[0].Correlator != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyWhatGetsThroughIsHeard(t *testing.T) {
	_, events := newScript(t).standingHot().after(100).heartbeat(ce, ceC).drop("f1").after(200).heartbeat(ce, ceC).observe()
	heard := ofKind(observe.Heard, events)
	if last := heard[len(heard)-1]; last.Silence != 300*time.Millisecond || last.DeadInterval != 2*time.Second {
		t.Errorf("got %+v", last)
	}
}

func TestAFailoverHasItsHeartbeatsConfigsAndGaps(t *testing.T) {
	s := newScript(t).standingHot().probes(10, 1).probes(10, 0).idle(1000, allThree).after(1).heartbeat(ce, ceC).drop("f1")
	s.dies(ceC).announces(ceC, ceA, ceA, ceB)
	for correlator := range uint64(50) {
		s.config(ceA, correlator).after(1).answer(ceA, correlator)
	}
	// The first gap is known before the failover has ended, and the second after.
	s.probes(5, 2).probes(5, 0).probes(3000, 4).probes(5, 0).probes(5, 8)
	summary, events := s.observe()
	f, gaps := summary.Failovers[0], ofKind(observe.ForwardingGap, events)
	if len(f.Heartbeats) != 8 || f.Heartbeats[7].DroppedBy != "f1" || f.ConfigCount != 50 || len(f.Configs) != 32 || f.Configs[31].Correlator != 49 {
		t.Errorf("got %+v", f)
	}
	if f.ProbesLost != 6 || len(f.Gaps) != 2 || len(gaps) != 4 || gaps[1].Failover != nil || gaps[2].Failover == nil || gaps[3].Failover != nil || gaps[3].Gap.Lost != 8 {
		t.Errorf("%d lost in %v, of %+v", f.ProbesLost, f.Gaps, gaps)
	}
}

func TestOldFailoversKeepAllThatTheyEndedWith(t *testing.T) {
	s := newScript(t).associate(ceA, ceB)
	for n, old, next := 0, ceA, ceB; n < 20; n, old, next = n+1, next, old {
		s.droppedBy[old] = fmt.Sprint("f", n)
		s.at(5000*n+10).heartbeat(fe, old).at(5000*n+20).heartbeat(ce, old).droppedBy[old] = ""
		s.at(5000*n+300).teardown(fe, old, decode.TeardownHeartbeatsLost).down(old, next).changed(next, next)
		s.send(ce, next, decode.Header{Type: decode.Config, Correlator: 1<<63 + uint64(n), Flags: decode.AlwaysACK}).at(5000*n + 303)
		s.send(fe, next, decode.Header{Type: decode.ConfigResponse, Correlator: 1<<63 + uint64(n)}, decode.Select(1, 1, decode.SetResponse, decode.Path(decode.Result{Code: decode.EReadOnly}, 1)))
		s.associate(old)
	}
	observer, ended := observe.New(), []observe.Failover{}
	for _, r := range s.at(200_000).add(record.Record{}).records {
		for _, event := range observer.Observe(r) {
			if event.Kind == observe.FailoverEnded {
				ended = append(ended, *event.Failover)
			}
		}
	}
	if len(ended) != 20 || ended[0].Heartbeats == nil || ended[0].Configs == nil || ended[0].Announcements == nil {
		t.Fatalf("%d failovers ended: %+v", len(ended), ended)
	}
	if diff := cmp.Diff(ended, observer.Summary().Failovers); diff != "" {
		t.Errorf("-as they ended +in the summary:\n%s", diff)
	}
	if first := observer.Outline().Failovers[0]; first.Heartbeats != nil || first.Total != ended[0].Total {
		t.Errorf("the outline has %+v", first)
	}
}
