package fe_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

// The CE's bytes, PPIDs and timing are those of a real one in 2011. Its table
// rows predate RFC 6956.
func TestARealCEGetsCorrectAnswers(t *testing.T) {
	records := captures.Read(t, testenv.Shared(t, "captures/forces2.pcap"))
	s := start(t, fe.Config{ID: theFE, CEs: []fe.CE{{ID: ce3}}})
	previous, realHeartbeats := records[0].Time, [][]byte{}
	for _, r := range records {
		h, _ := decode.ParseHeader(r.Data)
		if s.Status().Master != 0 {
			s.wait(r.Time.Sub(previous))
		}
		switch previous = r.Time; {
		case h.Type == decode.AssociationSetup:
			s.wait(50 * ms).connected(ce3)
		case r.Kind == record.Message && r.From == record.CE:
			s.note(s.Receive(s.now, ce3, r.Conn.Channel, r.PPID, r.Data))
		case h.Type == decode.Heartbeat:
			realHeartbeats = append(realHeartbeats, r.Data)
		}
	}
	var got []string
	for _, m := range s.sent {
		got = append(got, fmt.Sprintf("%s #%d priority %d %s", m.Type, m.Correlator, m.Flags.Priority(), ends([]decode.Message{m})))
		if m.Type == decode.Heartbeat {
			if !bytes.Equal(must(m.Append(nil)), realHeartbeats[0]) {
				t.Errorf("the real FE answered with %x, and ours with %x", realHeartbeats[0], must(m.Append(nil)))
			}
			realHeartbeats = realHeartbeats[1:]
		}
	}
	want := []string{
		"AssociationSetup #1 priority 7 ", "Heartbeat #1 priority 1 ", "Heartbeat #2 priority 1 ", "Heartbeat #3 priority 1 ",
		"ConfigResponse #4 priority 7 E_INVALID_PARAMETERS E_UNSPECIFIED_ERROR", "QueryResponse #5 priority 7 [] []", "Heartbeat #6 priority 1 ",
		"AssociationSetup #2 priority 7 ", "EventNotification #0 priority 3 0x40000003", "EventNotification #0 priority 3 0x40000003",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	s.statuses("IsMaster").has("FEPO.AllCEs.0.Statistics.RecvErrPackets", "0")
}
