package fe_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var haWrites = []decode.TLV{
	set("FEPO.CEID", "0x40000001"), set("FEPO.CEID", "0x40000002"), set("FEPO.CEID", "0x40000003"), set("FEPO.HAMode", "0"), set("FEPO.HAMode", "1"),
	set("FEPO.HAMode", "2"), set("FEPO.CEFailoverPolicy", "0"), set("FEPO.CEFailoverPolicy", "1"), set("FEPO.BackupCEs", "[]"),
	set("FEPO.BackupCEs", "[0x40000001, 0x40000001]"), set("FEPO.CEFTI", "1"),
}

// Whatever the CEs do, the FE uses its channels in order, obeys one master at a
// time, and finds one once the CEs behave.
func TestTheFERecoversFromAnySchedule(t *testing.T) {
	all := []decode.ID{ce1, ce2, ce3}
	testenv.Property(t, func(r *rapid.T) {
		s := start(t, standby(fe.HAMode(rapid.Uint8Max(2).Draw(r, "mode")), rapid.Uint8Max(1).Draw(r, "policy")))
		inUse := map[string]bool{}
		check := func() {
			for _, line := range s.transcript {
				verb, rest, _ := strings.Cut(line, " ")
				switch {
				case verb == "connect" && !inUse[rest], verb == "close" && inUse[rest]:
					inUse[rest] = !inUse[rest]
				case !inUse[verb]:
					r.Fatalf("%q, with channels to %v", line, inUse)
				}
			}
			s.forget()
		}
		for range 60 {
			switch ce := rapid.SampledFrom(all).Draw(r, "CE"); rapid.IntRange(0, 5).Draw(r, "step") {
			case 0:
				s.lose(ce)
			case 1:
				s.wait(rapid.SampledFrom([]time.Duration{50 * ms, 300 * ms, 2 * time.Second}).Draw(r, "pause"), ce)
			case 2, 3:
				s.accept(ce)
			default:
				isMaster := s.Status().Master == ce
				s.send(ce, decode.Header{Type: decode.Config, Flags: always}, rapid.SampledFrom(haWrites).Draw(r, "write"))
				if slices.Contains(s.transcript, names.Of(ce)+" < ConfigResponse") != isMaster {
					r.Fatalf("%s is master: %t, and the FE did %q", ce, isMaster, s.transcript)
				}
			}
			check()
		}
		for range 30 {
			s.accept(all...).wait(50*ms, all...)
		}
		if check(); s.Status().Master == 0 || !s.Status().Forwarding {
			r.Fatalf("the FE ends as %+v", s.Status())
		}
	})
}
