package inline

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var (
	heartbeat = numbered(sctpwire.Heartbeat, 0)
	abort     = sctpwire.Chunk{Type: sctpwire.Abort}
)

func TestAMessageIsRecordedOnceAndWhole(t *testing.T) {
	s := connected(t)
	config := s.message(decode.Config)
	s.passes(ce, sctpwire.DataChunk{TSN: 1, Payload: config[:8]}.Chunk(sctpwire.FirstFragment))
	s.expect("")
	rest := sctpwire.DataChunk{TSN: 2, Payload: config[8:]}.Chunk(sctpwire.LastFragment)
	s.passes(ce, rest, s.data(3, decode.Query))
	s.passes(ce, rest)
	s.expect("ce Config, ce Query")
	if c := s.Channels(); len(c) != 1 || c[0].FEID != 1 || c[0].FromCE != (Traffic{Messages: 2, Bytes: 2 * decode.HeaderSize}) {
		t.Errorf("got %+v", c)
	}
}

func TestABlackholeStopsSCTPsOwnPacketsToo(t *testing.T) {
	s := connected(t)
	s.add(inject.Fault{Kind: inject.Blackhole, For: inject.Duration(time.Second)})
	s.isDropped(fe, heartbeat)
	s.isDropped(ce, numbered(sctpwire.Sack, 0))
	s.isDropped(ce, abort)
	s.isDropped(ce, abort)
	s.expect("ce abort hidden")
	s.wait(time.Second)
	s.passes(fe, heartbeat)
	s.passes(ce, abort)
	s.expect("ce abort")

	s.add(inject.Fault{Kind: inject.Blackhole})
	s.isDropped(fe, numbered(sctpwire.Init, 7))
	s.isDropped(fe, numbered(sctpwire.Init, 7))
	s.expect("fe attempt hidden")
	if c := s.Channels(); len(c) > 0 {
		t.Errorf("got %+v", c)
	}
}

func TestALostPacketHoldsUpItsStreamUntilItIsSentAgain(t *testing.T) {
	for _, first := range []uint32{1, math.MaxUint32} {
		s := connected(t)
		s.add(inject.Fault{Kind: inject.Drop, Count: 1})
		s.isDropped(ce, s.data(first, decode.Config))
		s.passes(ce, s.data(first+1, decode.Query))
		s.passes(ce, sctpwire.DataChunk{TSN: first + 2, Stream: 1, Payload: s.message(decode.Heartbeat)}.Chunk(whole))
		s.expect("ce Config #1, ce Query #2, ce Heartbeat")
		s.passes(ce, s.data(first, decode.Config))
		s.expect("ce released #1, ce released #2")
	}
}

func TestAnAckOrASkipSettlesWhatWasDropped(t *testing.T) {
	s := connected(t)
	s.add(inject.Fault{Kind: inject.Drop, Count: 1})
	s.isDropped(ce, s.data(1, decode.Config))
	s.passes(fe, numbered(sctpwire.Sack, 1))
	s.expect("ce Config #1, ce released #1")

	s.add(inject.Fault{Kind: inject.Drop, Count: 1})
	s.isDropped(ce, s.data(2, decode.Heartbeat))
	s.passes(ce, s.data(3, decode.Heartbeat))
	s.passes(ce, numbered(sctpwire.ForwardTSN, 2))
	s.expect("ce Heartbeat #2, ce Heartbeat #3, ce released #3")
}

func TestAFaultOnContentTakesThePacketAndItsRetransmissions(t *testing.T) {
	s := connected(t)
	remove := s.add(inject.Fault{Kind: inject.Drop, Filter: inject.Filter{Type: "Config"}})
	s.passes(ce, heartbeat)
	s.passes(ce, s.data(1, decode.Query))
	s.isDropped(ce, s.data(2, decode.Query), s.data(3, decode.Config))
	s.passes(ce, s.data(2, decode.Query))
	s.isDropped(ce, s.data(3, decode.Config))
	s.expect("ce Query, ce Query #1, ce Config #2, ce released #1")
	remove()
	s.passes(ce, s.data(3, decode.Config))
	s.expect("ce released #2")
}

func TestARateIsOneOfPackets(t *testing.T) {
	s, rate, dropped := connected(t), 0.2, 0
	s.add(inject.Fault{Kind: inject.Drop, Rate: &rate})
	for i := range uint32(1000) {
		if !s.fates[s.arrive(s.packet(ce, s.data(3*i, decode.Query), s.data(3*i+1, decode.Query), s.data(3*i+2, decode.Query)))] {
			dropped++
		}
	}
	if dropped < 160 || dropped > 240 {
		t.Errorf("%d of 1000 packets were dropped", dropped)
	}
}

func TestATriggerSparesItsOwnPacket(t *testing.T) {
	s := connected(t)
	s.add(inject.Fault{Kind: inject.Blackhole, When: inject.Trigger{Filter: inject.Filter{Type: "Config"}}})
	s.passes(ce, s.data(1, decode.Query))
	s.passes(ce, s.data(2, decode.Config))
	s.isDropped(fe, numbered(sctpwire.Sack, 2))
}

func TestADelayedPacketPassesOnTime(t *testing.T) {
	s := connected(t)
	s.add(inject.Fault{Kind: inject.Delay, Delay: inject.Duration(time.Second), Count: 1})
	first, behind := s.waits(ce, s.data(1, decode.Config)), s.waits(ce, heartbeat)
	s.passes(fe, heartbeat)
	s.wait(time.Second - 1)
	s.expectFate(first, "waits")
	s.wait(1)
	s.expect("ce Config #1, ce released #1")
	if got := s.passed[len(s.passed)-2:]; !slices.Equal(got, []uint32{first, behind}) {
		t.Errorf("the last to pass were %v", got)
	}
}

func TestReorderLetsThePacketBehindOvertake(t *testing.T) {
	s := connected(t)
	s.add(inject.Fault{Kind: inject.Reorder})
	first := s.waits(ce, s.data(1, decode.Config))
	s.passes(ce, s.data(2, decode.Query))
	s.wait(0)
	s.expectFate(first, "passes")
	s.expect("ce Config #1, ce Query #2, ce released #1, ce released #2")
}

func TestAPauseHoldsOnlySoManyPackets(t *testing.T) {
	s := connected(t)
	remove := s.add(inject.Fault{Kind: inject.Pause})
	for range MaxHeld {
		s.waits(ce, heartbeat)
	}
	s.isDropped(ce, heartbeat)
	s.wait(2 * openPatience)
	s.passed = nil
	if remove(); len(s.passed) != MaxHeld || !slices.IsSorted(s.passed) {
		t.Errorf("%d passed, or out of order", len(s.passed))
	}
}

func TestOnlyThePacketsOfASiteAreTouched(t *testing.T) {
	s := connected(t)
	s.add(inject.Fault{Kind: inject.Pause})
	held := s.waits(ce, heartbeat)
	s.expectFate(s.arrive([]byte("no IP")), "passes")
	for _, other := range []string{"192.0.2.1:6707", "192.0.2.2:6704"} {
		s.at = netip.MustParseAddrPort(other)
		s.passes(ce, s.data(1, decode.Config))
	}
	s.expect("")

	moved := ceSite
	moved.Host = netip.MustParseAddr("2001:db8::1")
	s.SetSites([]Site{moved})
	s.collect()
	s.expectFate(held, "passes")
	s.feAt, s.at = netip.MustParseAddrPort("[2001:db8::9]:40000"), netip.AddrPortFrom(moved.Host, decode.LP.Port())
	s.waits(ce, s.data(1, decode.Heartbeat))
	if c := s.Channels(); len(c) != 1 || c[0].Conn.Channel != decode.LP {
		t.Errorf("got %+v", c)
	}
}

func TestThePathsOfAMultiHomedCEAreOneChannel(t *testing.T) {
	s, second := connected(t), ceSite
	second.Host = netip.MustParseAddr("198.51.100.1")
	s.SetSites([]Site{ceSite, second})
	remove := s.add(inject.Fault{Kind: inject.Blackhole})
	s.isDropped(fe, s.data(1, decode.ConfigResponse))
	s.at = netip.AddrPortFrom(second.Host, second.Port)
	s.isDropped(fe, s.data(1, decode.ConfigResponse))
	remove()
	s.passes(fe, s.data(1, decode.ConfigResponse))
	s.expect("fe ConfigResponse #1, fe released #1")
}

func TestACEOnTheStandardPortsIsFoundUnlessTurnedDown(t *testing.T) {
	s, found := newScript(t), []Site(nil)
	s.Found = func(site Site) bool {
		found = append(found, site)
		return site.Host == ceSite.Host
	}
	s.Machine = New(s.Config)
	s.at = netip.AddrPortFrom(ceSite.Host, decode.LP.Port())
	s.passes(ce, s.data(1, decode.Heartbeat))
	s.expect("ce Heartbeat")
	if want := (Site{"192.0.2.1", ceSite.Transport, ceSite.Host, decode.HP.Port()}); !slices.Equal(found, []Site{want}) {
		t.Errorf("found %+v, want %+v", found, want)
	}
	s.at = netip.MustParseAddrPort("192.0.2.2:6704")
	s.passes(ce, s.data(1, decode.Config))
	if len(s.records) != 1 || s.records[0].Kind != record.Gap || len(s.Channels()) != 1 {
		t.Errorf("got %+v", s.records)
	}
}

func TestASilentChannelIsForgotten(t *testing.T) {
	s := connected(t)
	if s.wait(openPatience - 1); len(s.Channels()) != 1 {
		t.Error("it is forgotten early")
	}
	if s.wait(sweepInterval); len(s.Channels()) != 0 || !s.Deadline().IsZero() {
		t.Error("it is kept")
	}
}

func TestAnFEThatLacksAcksIsNotBlamedForItsSilence(t *testing.T) {
	s := connected(t)
	followsLoss := func(tsn uint32) bool {
		s.records = nil
		s.passes(fe, s.data(tsn, decode.ConfigResponse))
		return s.records[0].FollowsLoss
	}
	before := followsLoss(1)
	s.add(inject.Fault{Kind: inject.Drop, Count: 1})
	s.isDropped(ce, numbered(sctpwire.Sack, 1))
	s.passes(ce, heartbeat)
	during := followsLoss(2)
	s.passes(ce, numbered(sctpwire.Sack, 2))
	s.wait(flushTime)
	if after := followsLoss(3); before || !during || after {
		t.Errorf("before, during and after the stall: %t, %t and %t", before, during, after)
	}
}

func TestFaultsThatMakeNoSenseOnPacketsAreRefused(t *testing.T) {
	var refused []string
	for _, kind := range inject.Kinds() {
		if err := CheckFault(kind); err != nil {
			name, _, _ := strings.Cut(err.Error(), " needs the relay: ")
			refused = append(refused, name)
		}
	}
	if got := strings.Join(refused, " "); got != "reset duplicate corrupt timeout reset_peer slow_close slicer limit_data" {
		t.Errorf("got %s", got)
	}
}

// A packet without a verdict would stay in the kernel for good.
func TestAnyPacketGetsOneVerdictAndNothingIsLeft(t *testing.T) {
	second, half := inject.Duration(time.Second), 0.5
	faults := rapid.SampledFrom([]inject.Fault{
		{Kind: inject.Blackhole}, {Kind: inject.Pause}, {Kind: inject.Pause, Count: 2}, {Kind: inject.Drop, Rate: &half}, {Kind: inject.Reorder},
		{Kind: inject.Flap, Up: second / 3, Down: second / 3}, {Kind: inject.Delay, Delay: second, Jitter: second}, {Kind: inject.Bandwidth, Speed: 1000},
		{Kind: inject.Pause, Filter: inject.Filter{Type: "Config"}}, {Kind: inject.Pause, When: inject.Trigger{Filter: inject.Filter{Type: "Config"}}},
	})
	kinds := rapid.SampledFrom([]uint8{sctpwire.Init, sctpwire.CookieAck, sctpwire.Sack, sctpwire.ForwardTSN, sctpwire.Shutdown, sctpwire.Abort, sctpwire.InterleavedData})
	sides, numbers := rapid.SampledFrom([]record.Side{fe, ce}), rapid.Uint32Range(0, 12)
	testenv.Property(t, func(r *rapid.T) {
		s := connected(t)
		data := func() []byte {
			return s.packet(sides.Draw(r, "from"), sctpwire.DataChunk{TSN: numbers.Draw(r, "TSN"), Payload: s.message(decode.Config)}.Chunk(rapid.Uint8Max(whole).Draw(r, "flags")))
		}
		r.Repeat(map[string]func(*rapid.T){
			"data":    func(*rapid.T) { s.arrive(data()) },
			"damaged": func(*rapid.T) { s.arrive(data()[:rapid.IntRange(0, 60).Draw(r, "size")]) },
			"control": func(*rapid.T) {
				s.arrive(s.packet(sides.Draw(r, "from"), numbered(kinds.Draw(r, "kind"), numbers.Draw(r, "number"))))
			},
			"wait": func(*rapid.T) { s.wait(300 * time.Millisecond) },
			"fault": func(*rapid.T) {
				f := faults.Draw(r, "fault")
				f.For = second
				s.add(f)
			},
		})
		s.wait(2 * openPatience)
		if len(s.fates) != int(s.lastID) || s.backlogSize != 0 || len(s.held)+len(s.busy)+len(s.associations)+len(s.stalls) > 0 {
			r.Fatalf("%d of %d packets have a verdict, and the machine is %+v", len(s.fates), s.lastID, s.Machine)
		}
	})
}
