package ce_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// Whatever comes on whichever channel, the CE uses only channels that are open,
// and in the end has closed them all.
func TestChannelsAreKeptTrackOf(t *testing.T) {
	kinds := []decode.MessageType{decode.AssociationSetup, decode.AssociationSetup, decode.Heartbeat, decode.AssociationTeardown, decode.QueryResponse}
	testenv.Property(t, func(r *rapid.T) {
		s, open := start(t, ce.Config{Routes: routes(t, "10.0.0.0/8")}), map[uint64]bool{}
		check := func(actions []ce.Action) {
			for _, a := range actions {
				if (a.Kind == ce.Send || a.Kind == ce.Close) && !open[a.Conn] {
					r.Fatalf("action %d is for channel %d, which is not open", a.Kind, a.Conn)
				} else if a.Kind == ce.Close {
					delete(open, a.Conn)
				}
			}
		}
		for id := range uint64(80) {
			conn, fe := id, decode.ID(rapid.Uint32Max(2).Draw(r, "FE"))
			if len(open) > 0 {
				conn = rapid.SampledFrom(slices.Sorted(maps.Keys(open))).Draw(r, "channel")
			}
			switch rapid.IntRange(0, 9).Draw(r, "step") {
			case 0, 1:
				open[id] = true
				check(s.Accepted(s.now, id, decode.Channel(rapid.Uint8Max(2).Draw(r, "kind")), oneHost))
			case 2:
				check(s.Lost(s.now, conn, "reset"))
			case 3:
				s.now = s.now.Add(rapid.SampledFrom([]time.Duration{100 * ms, 11 * time.Second}).Draw(r, "pause"))
				check(s.Tick(s.now))
			case 4:
				actions, _ := s.Teardown(s.now, fe)
				check(actions)
			default:
				header := decode.Header{Type: rapid.SampledFrom(kinds).Draw(r, "type"), Src: fe, Dst: theCE, Correlator: rapid.Uint64Max(9).Draw(r, "correlator")}
				wire, err := decode.Message{Header: header, Body: fepo(theCE, 0, 0)}.Append(nil)
				testenv.Check(t, err)
				check(s.Receive(s.now, conn, 0, wire))
			}
		}
		for !s.Deadline().IsZero() {
			check(s.Tick(s.Deadline()))
		}
		if len(open) > 0 || len(s.FEs()) > 0 {
			r.Fatalf("channels %v and FEs %v are left", open, s.FEs())
		}
	})
}
