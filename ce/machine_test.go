package ce_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var reads = []string{"1HP < GET IPv4NextHop", "1HP < GET IPv4UcastLPM", "1HP < GET IPv6NextHop", "1HP < GET IPv6UcastLPM"}

func master(t *testing.T, lines ...string) *script {
	t.Helper()
	return start(t, ce.Config{Routes: routes(t, lines...)}).setUp(1).forget().answer(fepo(theCE, 1, 1)...).expect(reads...)
}

func Test7121_5_ACEReadsCEIDBeforeItActsAsMaster(t *testing.T) {
	s := start(t, ce.Config{Routes: routes(t)}).setUp(1).expect("1HP < SetupResponse(success) to 1", "1HP < GET FEPO")
	s.answer(fepo(otherCE, 0, 0)...).expect().hasFEs("[{0x00000001 192.0.2.1 0x40000002 false}]")
	s.announce(lfb.PrimaryCEDown, otherCE).announce(lfb.PrimaryCEChanged, theCE).expect("notify EventNotification", "1HP < GET FEPO", "notify EventNotification")
	// The FE has moved on meanwhile.
	s.answer(fepo(otherCE, 0, 0)...).expect()
	s.announce(lfb.PrimaryCEChanged, theCE).forget().answer(fepo(theCE, 0, 0)...).expect(reads...)
}

func TestAnAnswerOlderThanAnEventIsNotBelieved(t *testing.T) {
	s := start(t, ce.Config{Routes: routes(t)}).setUp(1).announce(lfb.PrimaryCEChanged, otherCE).forget()
	s.answer(fepo(theCE, 0, 0)...).expect()
}

func TestABackupFindsThatItIsMasterWithoutBeingTold(t *testing.T) {
	s := start(t, ce.Config{}).join(1, 1, 1).announce(lfb.PrimaryCEDown, otherCE).forget()
	s.wait(50 * ms).expect("1HP < GET FEPO").answer(fepo(otherCE, 1, 1)...)
	// Both events are lost this time.
	for range 10 {
		s.expect().send(1, decode.Heartbeat).wait(100 * ms)
	}
	s.expect("1HP < GET FEPO").answer(fepo(theCE, 1, 1)...).expect("1HP < SET-PROP FEPO")
}

func TestAMasterSynchronisesAgainIfTheFEMayHaveBeenAway(t *testing.T) {
	handOver := func(s *script) *script {
		config := decode.Message{Header: decode.Header{Type: decode.Config, Dst: 1, Flags: decode.AlwaysACK}, Body: []decode.TLV{fepoValue(decode.Set, uint64(otherCE), lfb.CEID)}}
		return s.note(s.Request(s.now, config, func(decode.Message, bool, error) {}))
	}
	for name, c := range map[string]struct {
		happen func(*script) *script
		want   []string
	}{
		"the event of its own start": {func(s *script) *script { return s.announce(lfb.PrimaryCEChanged, theCE) }, nil},
		"a later event":              {func(s *script) *script { return s.wait(60*ms).announce(lfb.PrimaryCEChanged, theCE) }, reads},
		"a handover":                 {func(s *script) *script { return handOver(s).answer() }, reads},
		"a refused handover": {func(s *script) *script {
			return handOver(s).answer(result(lfb.FEPO, decode.SetResponse, decode.EValueOutOfRange))
		}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			c.happen(master(t).dump("[]", "[]").answer()).forget().answer(fepo(theCE, 1, 1)...).expect(c.want...)
		})
	}
}

func TestANewMasterWritesEverythingToAnEmptyFE(t *testing.T) {
	s := master(t, "10.0.0.0/8 port 2", "11.0.0.0/8 port 3", "12.0.0.0/8 port 2").dump("[]", "[]")
	s.expect("1HP < SET-PROP FEPO", "1HP < SET IPv4NextHop 0 1", "1HP < SET IPv4UcastLPM 0 1 2")
	s.answer().answer().hasFEs("[{0x00000001 192.0.2.1 0x40000001 false}]").answer().hasFEs("[{0x00000001 192.0.2.1 0x40000001 true}]")
}

func TestANewMasterWritesOnlyTheDifference(t *testing.T) {
	const hops, ten, eleven = "[4: {1=3}, 7: {1=2}]", "{1=10.0.0.0, 2=8, 6=7}", "{1=11.0.0.0, 2=8, 6=4}"
	master(t, "10.0.0.0/8 port 2", "11.0.0.0/8 port 3").dump(hops, "[5: "+eleven+", 9: "+ten+"]").expect("1HP < SET-PROP FEPO")

	// New rows take free indices, and come before the old ones go.
	master(t, "10.0.0.0/8 port 5", "12.0.0.0/8 port 2").dump(hops, "[0: "+eleven+", 1: "+ten+", 3: "+ten+"]").expect("1HP < SET-PROP FEPO",
		"1HP < SET IPv4NextHop 0", "1HP < SET IPv4UcastLPM 1 2", "1HP < DEL IPv4UcastLPM 0 3", "1HP < DEL IPv4NextHop 4")
}

func manyRoutes(count int) (lines []string) {
	for i := range count {
		lines = append(lines, fmt.Sprintf("10.%d.%d.%d", i>>16, i>>8&255, i&255))
	}
	return lines
}

func TestWritesAreBatchedAndPipelined(t *testing.T) {
	s := master(t, manyRoutes(2600)...).dump("[{1=1}]", "[]").expect("1HP < SET-PROP FEPO",
		"1HP < SET IPv4UcastLPM 0 1 2", "1HP < SET IPv4UcastLPM 500 501 502", "1HP < SET IPv4UcastLPM 1000 1001 1002", "1HP < SET IPv4UcastLPM 1500 1501 1502")
	s.answer().expect().answer().expect("1HP < SET IPv4UcastLPM 2000 2001 2002")
	// A CE that is no longer the master stops.
	s.announce(lfb.PrimaryCEChanged, otherCE).forget().answer().expect()
}

func TestAFailedSyncIsTriedAgain(t *testing.T) {
	for name, fail := range map[string]func(*script){
		"a refused write": func(s *script) {
			s.dump("[{1=1}]", "[]").answer().answer(result(10, decode.SetResponse, decode.EMemoryError))
		},
		"rows of another model": func(s *script) {
			s.answer(decode.Select(12, 1, decode.GetResponse, decode.Path(make(decode.FullData, 25), 1))).answer().answer().answer().answer()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := master(t, "10.0.0.0/8")
			fail(s)
			s.answer(fepo(theCE, 1, 1)...).forget().hasFEs("[{0x00000001 192.0.2.1 0x40000001 false}]")
			for range 10 {
				s.expect().send(1, decode.Heartbeat).wait(100 * ms)
			}
			s.expect(reads...)
		})
	}
}

func TestNewRoutesGoOnlyToTheFEsOfThisMaster(t *testing.T) {
	s := master(t).dump("[]", "[]").answer().join(2, 1, 1)
	s.note(s.SetRoutes(s.now, routes(t, "10.0.0.0/8"))).expect(reads...)
}

func Test5810_4_3_3_HeartbeatsAndDeadFEsUnderEveryPolicy(t *testing.T) {
	const probe, beat, ask = "1LP < probe", "1LP < Heartbeat", "1HP < GET FEPO"
	for policies, want := range map[[2]uint64][]string{
		{0, 0}: {probe, probe, ask, probe, probe, probe},
		{0, 1}: {beat, beat, ask, beat, beat},
		{1, 0}: {ask},
		{1, 1}: {ask},
	} {
		t.Run(fmt.Sprintf("CEHBPolicy %d, FEHBPolicy %d", policies[0], policies[1]), func(t *testing.T) {
			s := start(t, ce.Config{}).join(1, policies[0], policies[1]).send(1, decode.Heartbeat).wait(599 * ms).expect(want...)
			s.wait(ms).expect("1HP < Teardown(heartbeats lost) to 1", "close 1HP", "close 1LP").hasFEs("[]")
		})
	}
}

func Test5810_7_10_ACENeverAnswersAHeartbeat(t *testing.T) {
	start(t, ce.Config{}).join(1, 0, 0).sendOn(12, decode.Header{Type: decode.Heartbeat, Src: 1, Flags: decode.AlwaysACK}).expect()
}

func Test5810_7_5_SetupsAreChecked(t *testing.T) {
	s := start(t, ce.Config{}).connect(1, decode.HP).connect(2, decode.HP)
	s.sendOn(10, decode.Header{Type: decode.AssociationSetup, Src: otherCE}).expect("1HP < SetupResponse(FE ID invalid) to 1073741826")
	s.sendOn(10, decode.Header{Type: decode.AssociationSetup, Src: 1, Dst: otherCE}).expect("1HP < SetupResponse(permission denied) to 1").hasFEs("[]")
	s.sendOn(10, decode.Header{Type: decode.AssociationSetup}).expect("1HP < SetupResponse(success) to 65537", "1HP < GET FEPO")
	s.sendOn(20, decode.Header{Type: decode.AssociationSetup}).expect("2HP < SetupResponse(success) to 65538", "2HP < GET FEPO")
}

func TestAnFEThatSetsUpAgainReplacesItself(t *testing.T) {
	s := start(t, ce.Config{}).join(1, 0, 1).send(1, decode.Heartbeat)
	s.send(1, decode.AssociationSetup).expect("1HP < SetupResponse(success) to 1", "1HP < GET FEPO")
	s.connect(7, decode.HP).sendOn(70, decode.Header{Type: decode.AssociationSetup, Src: 1})
	s.expect("7HP < SetupResponse(success) to 1", "close 1HP", "close 1LP", "7HP < GET FEPO")
}

func Test5811_5_FEsBehindOneAddressAreToldApart(t *testing.T) {
	s := start(t, ce.Config{}).join(1, 0, 0).join(2, 0, 0).wait(100 * ms)
	s.expect("1LP < who is there?", "2LP < who is there?", "1HP < GET FEPO", "2HP < GET FEPO")
	// Each answers on the channel that connected with the other.
	s.sendOn(12, decode.Header{Type: decode.Heartbeat, Src: 2}).sendOn(22, decode.Header{Type: decode.Heartbeat, Src: 1})
	s.wait(100*ms).expect("2LP < probe", "1LP < probe")
	s.note(s.Lost(s.now, 12, "reset")).expect("close 2HP", "close 1LP").hasFEs("[{0x00000001 192.0.2.1 0x40000002 false}]")
}

func Test5811_5_ChannelsComeInAnyOrderAndSecondsApart(t *testing.T) {
	s := start(t, ce.Config{}).connect(1, decode.HP).wait(30*time.Second).connect(1, decode.MP).wait(20*time.Second).send(1, decode.AssociationSetup)
	s.answer(fepo(otherCE, 0, 0)...).forget().wait(100 * ms).expect("1HP < GET FEPO")
	s.connect(1, decode.LP).wait(100 * ms).expect("1LP < probe")
}

func TestChannelsThatNoFEClaimsAreClosed(t *testing.T) {
	start(t, ce.Config{}).connect(1, decode.HP, decode.MP).wait(59*time.Second).expect().wait(time.Second).expect("close 1HP", "close 1MP")
}

func Test5810_7_5_3_AfterATeardownTheFEGetsToCloseFirst(t *testing.T) {
	s := start(t, ce.Config{}).join(1, 0, 1).send(1, decode.Heartbeat).announce(lfb.PrimaryCEChanged, otherCE).forget()
	actions, err := s.Teardown(s.now, 1)
	testenv.Check(t, err)
	s.note(actions).expect("1HP < Teardown(normal) to 1", "close 1HP").hasFEs("[]")
	s.note(s.Lost(s.now, 11, "closed")).expect("close 1MP").wait(time.Second).expect("close 1LP")
}

func TestMessagesOutOfPlaceAreCounted(t *testing.T) {
	s := start(t, ce.Config{}).join(1, 1, 1).join(2, 1, 1)
	s.note(s.Receive(s.now, 10, 0, []byte("garbage"))).send(1, decode.Config).sendOn(10, decode.Header{Type: decode.Heartbeat, Src: 1, Dst: otherCE})
	s.sendOn(10, decode.Header{Type: decode.AssociationTeardown, Src: 2}).sendOn(11, decode.Header{Type: decode.Heartbeat, Src: 3}).expect()
	if s.Dropped() != 5 || len(s.FEs()) != 2 {
		t.Errorf("dropped %d, and the FEs are %v", s.Dropped(), s.FEs())
	}
}

func Test5811_4_2_1_StrictModeDropsPPID0(t *testing.T) {
	start(t, ce.Config{Strict: true}).setUp(1).expect().hasFEs("[]")
}

func TestARequestEndsInAnError(t *testing.T) {
	s := start(t, ce.Config{}).join(1, 1, 1)
	var errs []error
	ask := func() {
		query := decode.Message{Header: decode.Header{Type: decode.Query, Dst: 1}, Body: []decode.TLV{decode.Select(1, 1, decode.Get, decode.Path(nil, 1))}}
		s.note(s.Request(s.now, query, func(_ decode.Message, _ bool, err error) { errs = append(errs, err) }))
	}
	ask()
	for range 100 {
		s.send(1, decode.Heartbeat).wait(100 * ms)
	}
	ask()
	s.send(1, decode.AssociationTeardown, decode.TeardownNormal)
	ask()
	if len(errs) != 3 || !errors.Is(errs[0], ce.ErrNoResponse) || !errors.Is(errs[1], ce.ErrNotAssociated) || !errors.Is(errs[2], ce.ErrNotAssociated) {
		t.Errorf("got %v", errs)
	}
}

// FuzzReceive answers a new master's first read with anything.
func FuzzReceive(f *testing.F) {
	for _, body := range []decode.TLV{result(12, decode.GetResponse, 0), fepoValue(decode.Report, 1, 61, 2), fepoValue(decode.GetResponse, 1, lfb.CEHDI)} {
		wire, _ := decode.Message{Header: decode.Header{Type: decode.QueryResponse, Src: 1, Dst: theCE, Correlator: 2}, Body: []decode.TLV{body}}.Append(nil)
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		s := master(t, "10.0.0.0/8")
		s.note(s.Receive(s.now, 10, 0, wire)).wait(time.Second)
	})
}
