package ce_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

const realFE, realCE decode.ID = 2, 0x40000003

// The FE's bytes, PPIDs, order of channels and timing are those of a real one in
// 2011. It was never asked for FEPO, so that one answer is made up here.
func TestARealFEGetsCorrectAnswers(t *testing.T) {
	records := captures.Read(t, testenv.Shared(t, "captures/forces2.pcap"))
	machine, err := ce.NewMachine(ce.Config{ID: realCE, Routes: routes(t, "10.20.0.0/24")})
	testenv.Check(t, err)
	s, generation := &script{TB: t, Machine: machine, now: records[0].Time}, decode.ID(0)
	var tables decode.Message
	for _, r := range records {
		if m, _ := decode.Parse(r.Data); m.Type == decode.QueryResponse {
			tables = m
		}
	}
	answer := func(body decode.TLV) {
		request := s.requests[0]
		s.requests = s.requests[1:]
		s.sendOn(connOf(generation, decode.HP), decode.Header{Type: request.Type | 0x10, Src: realFE, Dst: realCE, Correlator: request.Correlator, Flags: tables.Flags}, body)
	}
	for _, r := range records {
		if r.Kind == record.Open && r.Conn.Channel == decode.HP {
			generation++
		}
		s.wait(r.Time.Sub(s.now))
		switch conn := connOf(generation, r.Conn.Channel); {
		case r.Kind == record.Open:
			s.connect(generation, r.Conn.Channel)
		case r.Kind == record.Close:
			s.note(s.Lost(s.now, conn, "closed"))
		case r.Kind == record.Message && r.From == record.FE:
			s.note(s.Receive(s.now, conn, r.PPID, r.Data))
		}
		if generation == 1 && len(s.requests) == 1 && len(s.transcript) == 2 {
			answer(fepoValue(decode.GetResponse, uint64(realCE), lfb.CEID))
			answer(tables.Body[0])
			answer(tables.Body[1])
		}
	}
	var got []string // without reads and repeats
	for _, line := range s.transcript {
		if !strings.Contains(line, "GET") && !slices.Contains(got, line) {
			got = append(got, line)
		}
	}
	// Its rows predate RFC 6956, so the CE writes none.
	want := []string{
		"1HP < SetupResponse(success) to 2", "1HP < SET-PROP FEPO", "1LP < probe", "close 1HP", "close 1LP", "close 1MP", "2HP < SetupResponse(success) to 2",
	}
	if diff := cmp.Diff(want, got); diff != "" || s.Dropped() != 0 {
		t.Errorf("%d messages were dropped\n%s", s.Dropped(), diff)
	}
	if log := strings.Join(s.log, "\n"); !strings.Contains(log, "read IPv4NextHop: its rows are not those of RFC 6956") {
		t.Errorf("the log does not say why:\n%s", log)
	}
}
