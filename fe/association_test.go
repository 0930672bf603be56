package fe_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func Test5810_7_5_TheCEAssignsAnID(t *testing.T) {
	config := standby(fe.HotStandby, 1)
	config.ID = 0
	s := start(t, config).accept(ce1).connected(ce2)
	s.equal(fmt.Sprint(s.sent[0].Src, s.sent[1].Src), "0x00000000 0x00000002").has("FEPO.FEID", "0x00000002").has("FEObject.FEID", "0x00000002")
}

func Test5810_7_5_OnlyTheResponseToTheSetupAssociates(t *testing.T) {
	s := start(t, standby(fe.ColdStandby, 1)).connected(ce1).forget()
	response := decode.Header{Type: decode.AssociationSetupResponse, Correlator: s.setups[ce1]}
	s.send(ce1, decode.Header{Type: response.Type, Correlator: 99}, decode.SetupAccepted)
	s.send(ce1, decode.Header{Type: response.Type, Correlator: response.Correlator, Src: ce2}, decode.SetupAccepted)
	s.send(ce1, decode.Header{Type: response.Type, Correlator: response.Correlator, Dst: 9}, decode.SetupAccepted)
	s.send(ce1, response, decode.RawTLV{Number: 0x8000}).send(ce1, response)
	s.send(ce1, decode.Header{Type: decode.Config, Flags: always}, set("FEPO.CEHDI", "1"))
	s.send(ce1, decode.Header{Type: decode.Heartbeat, Flags: decode.AlwaysACK})
	s.expect().statuses("Connected Disconnected Disconnected")
	s.send(ce1, response, decode.SetupAccepted).has("FEPO.AllCEs.0.Statistics.RecvErrPackets", "6")
}

func TestALongPathGetsMoreTimeToAssociate(t *testing.T) {
	s := start(t, standby(fe.NoHA, 0)).wait(300*ms).expect("connect ce1", "close ce1")
	s.wait(50*ms).expect("connect ce1").wait(599*ms).connected(ce1).wait(599*ms).answerSetup(ce1, decode.SetupAccepted)
	s.expect("ce1 < AssociationSetup").statuses("IsMaster Disconnected Disconnected")
}

func Test5810_7_5_3_StopTearsDown(t *testing.T) {
	s := hot(t).route("10.0.0.0/8", 2).lose(ce2).forget()
	s.note(s.Stop(s.now)).expect("ce1 < Teardown(normal)", "close ce1", "ce3 < Teardown(normal)", "close ce3")
	s.wait(time.Hour).note(s.Tick(s.now)).expect().forwards("10.0.0.1", "nowhere")
}

func Test5810_4_3_3_EveryCombinationOfHeartbeatPolicies(t *testing.T) {
	beat, lost := "ce1 < Heartbeat", []string{"ce1 < Teardown(heartbeats lost)", "close ce1", "connect ce2"}
	for policies, want := range map[[2]uint8][]string{
		{0, 0}: lost,
		{0, 1}: append([]string{beat, beat}, lost...),
		{1, 0}: nil,
		{1, 1}: {beat, beat, beat},
	} {
		t.Run(fmt.Sprintf("CEHBPolicy %d, FEHBPolicy %d", policies[0], policies[1]), func(t *testing.T) {
			config := standby(fe.ColdStandby, 1)
			config.CEHBPolicy, config.FEHBPolicy = policies[0], policies[1]
			start(t, config).accept(ce1).forget().wait(350 * ms).expect(want...)
		})
	}
}

func Test5810_4_3_3_AnyMessageStandsForAHeartbeat(t *testing.T) {
	s := cold(t, 1).set("FEPO.FEHBPolicy", "1")
	for range 20 {
		s.wait(99*ms).has("FEPO.FEHI", "100 ms").expect()
	}
}

func Test5810_4_3_3_NewTimersDoNotCountEarlierSilence(t *testing.T) {
	s := hot(t).set("FEPO.CEHBPolicy", "1").wait(time.Minute).set("FEPO.CEHBPolicy", "0")
	s.wait(299*ms, ce1).expect().wait(ms, ce1).statuses("IsMaster LostConnection LostConnection")
}

func Test5810_7_10_OnlyAlwaysACKIsAnswered(t *testing.T) {
	s := cold(t, 1)
	for _, ack := range []decode.Flags{decode.NoACK, decode.SuccessACK, decode.FailureACK} {
		s.send(ce1, decode.Header{Type: decode.Heartbeat, Flags: ack, Correlator: 10}).expect()
	}
	s.send(ce1, decode.Header{Type: decode.Heartbeat, Flags: decode.AlwaysACK, Correlator: 10})
	s.equal(fmt.Sprintf("%x", must(s.sent[0].Append(nil))), "100f00060000000240000001000000000000000a08000000")
}

func Test5810_6_1_BroadcastAndMulticast(t *testing.T) {
	const group decode.ID = 0xC0000007
	s := cold(t, 1)
	probe := func(dst decode.ID) *script {
		return s.send(ce1, decode.Header{Type: decode.Heartbeat, Flags: decode.AlwaysACK, Dst: dst})
	}
	for _, dst := range []decode.ID{3, decode.AllCEs, group} {
		probe(dst).expect()
	}
	s.set("FEPO.MulticastFEIDs", "[0xC0000007]")
	for _, dst := range []decode.ID{decode.AllFEs, decode.AllElements, group} {
		probe(dst).equal(s.sent[0].Src.String(), theFE.String()).expect("ce1 < Heartbeat")
	}
}

func Test5810_4_3_2_SeveralMessagesInOnePacket(t *testing.T) {
	probe := must(decode.Message{Header: decode.Header{Type: decode.Heartbeat, Src: ce1, Dst: theFE, Flags: decode.AlwaysACK}}.Append(nil))
	cold(t, 1).sendBytes(ce1, decode.LP, append(probe, probe...)).expect("ce1 < Heartbeat", "ce1 < Heartbeat")
}

func TestAMalformedMessageIsCountedAndChangesNothing(t *testing.T) {
	s := cold(t, 1).wait(200 * ms)
	good, config := set("FEPO.CEHDI", "1h"), decode.Header{Type: decode.Config, Src: ce1, Dst: theFE, Flags: always}
	wire := must(decode.Message{Header: config, Body: []decode.TLV{good, good}}.Append(nil))
	s.sendBytes(ce1, decode.HP, wire[:len(wire)-4]).sendBytes(ce1, decode.HP, []byte{0x10})
	wire[len(wire)-5] = 0xff // the length of the last TLV
	s.sendBytes(ce1, decode.HP, wire)
	for _, bad := range []decode.TLV{
		decode.SetupAccepted, decode.LFBSelect{Class: 2, Instance: 1}, op(decode.Get, "FEPO.CEHDI", nil),
		decode.Select(2, 1, decode.Set), decode.Select(2, 1, decode.Set, decode.FullData{1}), decode.Select(2, 1, 0x8001),
	} {
		s.send(ce1, config, good, bad)
	}
	s.send(ce1, config).send(ce1, decode.Header{Type: decode.AssociationTeardown}).send(ce1, decode.Header{Type: decode.Heartbeat}, good)
	s.send(ce1, decode.Header{Type: 0x80}).send(ce1, decode.Header{Type: decode.PacketRedirect}, good)
	s.send(ce1, decode.Header{Type: decode.Config, Src: ce2, Flags: always}, good).expect()
	s.equal(fmt.Sprint(s.Status().CEs[0].Statistics.RecvErrPackets), "15")
	// None of them was a sign of life.
	s.wait(100*ms).expect("ce1 < Teardown(heartbeats lost)", "close ce1", "connect ce2")
}

func Test5811_4_2_1_StrictModeDropsWhatLenientModeTakes(t *testing.T) {
	query := func(priority uint8) []byte {
		header := decode.Header{Type: decode.Query, Src: ce1, Dst: theFE, Flags: decode.Priority(priority)}
		return must(decode.Message{Header: header, Body: []decode.TLV{op(decode.Get, "FEPO.CEID", nil)}}.Append(nil))
	}
	for strict, answered := range map[bool]int{false: 5, true: 2} {
		config := standby(fe.ColdStandby, 1)
		config.Strict = strict
		s := start(t, config).accept(ce1).forget()
		s.sendBytes(ce1, decode.HP, query(4)).sendBytes(ce1, decode.HP, query(7))
		s.sendBytes(ce1, decode.HP, query(0)).sendBytes(ce1, decode.LP, query(4)).note(s.Receive(s.now, ce1, decode.HP, 0, query(4)))
		s.equal(fmt.Sprint(len(s.sent), s.sent[1].Flags.Priority()), fmt.Sprint(answered, 7))
	}
}

func TestABadConfigNamesItsFault(t *testing.T) {
	for want, change := range map[string]func(*fe.Config){
		"0x40000000 is not an FE ID: those end at 0x3fffffff":                func(c *fe.Config) { c.ID = 0x40000000 },
		"an FE needs at least one CE":                                        func(c *fe.Config) { c.CEs = nil },
		"0x00000001 is not a CE ID: those run from 0x40000000 to 0x7fffffff": func(c *fe.Config) { c.CEs[1].ID = 1 },
		"CE 0x40000001 is listed twice":                                      func(c *fe.Config) { c.CEs[2].ID = ce1 },
		"the failover policy is 2: want 0 or 1":                              func(c *fe.Config) { c.FailoverPolicy = 2 },
		"FEHI is 1.5ms: want whole milliseconds, from 1ms to 49 days":        func(c *fe.Config) { c.FEHI = 1500 * time.Microsecond },
	} {
		config := standby(fe.HotStandby, 1)
		change(&config)
		if _, err := fe.NewMachine(config); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzReceive has a master send any body in any kind of message.
func FuzzReceive(f *testing.F) {
	for _, body := range []decode.TLV{
		set("FEPO.BackupCEs", "[0x40000003]"), patch("IPv4UcastLPM", "{1=[3: {Prefixlen=8}]}"), op(decode.Del, "IPv4NextHop.1.2", nil),
		op(decode.Get, "FEObject", nil), op(decode.GetProp, "FEPO.AllCEs", nil), subscription(lfb.PrimaryCEDown, 1), ranged(decode.Get, "IPv4UcastLPM.1", 0, 9),
		keyed(decode.Get, 100, nil), decode.Select(2, 1, decode.Commit), injected(0, packetTo("10.0.0.1")),
	} {
		for _, kind := range []decode.MessageType{decode.Config, decode.Query, decode.PacketRedirect} {
			f.Add(byte(kind), uint32(always), must(decode.Message{Body: []decode.TLV{body}}.Append(nil))[decode.HeaderSize:])
		}
	}
	f.Fuzz(func(t *testing.T, kind byte, flags uint32, body []byte) {
		s := hot(t).route("10.0.0.0/8", 2).set("BasicMetadataDispatch.2", "[{1=100, 2=3}]")
		wire, err := decode.Message{Header: decode.Header{Type: decode.MessageType(kind), Src: ce1, Dst: theFE, Flags: decode.Flags(flags)}}.Append(nil)
		testenv.Check(t, err)
		wire = append(wire, body...)
		wire[2], wire[3] = byte(len(wire)/4>>8), byte(len(wire)/4)
		for _, action := range s.Receive(s.now, ce1, decode.HP, 0, wire) {
			if _, err := decode.Parse(action.Data); action.Kind == fe.Send && err != nil {
				t.Fatalf("the FE sent a malformed message: %v", err)
			}
		}
		s.Forward(1, packetTo("10.0.0.1"))
	})
}
