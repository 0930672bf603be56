package fe_test

import (
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
)

// The tests are named after the sections of RFC 7121.

func Test7121_2_1_ColdStandbyAssociatesOnlyWithTheMaster(t *testing.T) {
	s := start(t, standby(fe.ColdStandby, 1)).expect("connect ce1")
	s.accept(ce1).expect("ce1 < AssociationSetup")
	s.wait(time.Minute, ce1).expect().statuses("IsMaster Disconnected Disconnected")
}

func Test7121_2_1_Figure2(t *testing.T) {
	s := cold(t, 1).lose(ce1).expect("close ce1", "connect ce2")
	s.accept(ce2).expect("ce2 < AssociationSetup", "ce2 < PrimaryCEDown(ce1)", "ce2 < PrimaryCEChanged(ce2)")
	s.has("FEPO.CEID", "0x40000002").has("FEPO.LastCEID", "0x40000001")
}

func Test7121_2_1_1_BackupCEsRotate(t *testing.T) {
	s := cold(t, 1).has("FEPO.BackupCEs", "[0: 0x40000002, 1: 0x40000003]").wait(time.Second, ce1)
	s.lose(ce1, ce2).expect("close ce1", "connect ce2", "close ce2", "connect ce3")
	s.lose(ce3).wait(50*ms).expect("close ce3", "connect ce1")
	s.lose(ce1).expect("close ce1", "connect ce2")
	s.accept(ce2).has("FEPO.BackupCEs", "[0: 0x40000003, 1: 0x40000001]").has("FEPO.LastCEID", "0x40000001")
}

func Test7121_2_1_1_TheMasterReordersBackupCEs(t *testing.T) {
	s := cold(t, 1).set("FEPO.BackupCEs", "[0x40000003, 0x40000002]")
	s.equal(s.configure(always, set("FEPO.BackupCEs.0", "0x40000009")), "E_VALUE_OUT_OF_RANGE")
	s.lose(ce1).expect("close ce1", "connect ce3")
}

func Test7121_2_1_1_AnyFailureIsALossOfAssociation(t *testing.T) {
	t.Run("a channel ends", func(t *testing.T) { cold(t, 1).lose(ce1).expect("close ce1", "connect ce2") })
	t.Run("teardown", func(t *testing.T) {
		cold(t, 1).send(ce1, decode.Header{Type: decode.AssociationTeardown}, decode.TeardownNormal).expect("close ce1", "connect ce2")
	})
	t.Run("silence", func(t *testing.T) {
		cold(t, 1).wait(299*ms).expect().wait(ms).expect("ce1 < Teardown(heartbeats lost)", "close ce1", "connect ce2")
	})
}

func Test7121_2_1_1_Policy0StopsAndWipesAtOnce(t *testing.T) {
	s := cold(t, 0).route("10.0.0.0/8", 2).set("FEPO.CEHDI", "1s").set("FEObject.FEName", "edge").forwards("10.0.0.1", "port 2")
	s.lose(ce1).forwards("10.0.0.1", "nowhere").wait(50*ms).expect("close ce1", "connect ce1")
	s.lose(ce1).accept(ce2).expect("close ce1", "connect ce2", "ce2 < AssociationSetup", "ce2 < PrimaryCEDown(ce1)", "ce2 < PrimaryCEChanged(ce2)")
	s.forwards("10.0.0.1", "exception 11").has("IPv4NextHop.1", "[]").has("FEPO.CEHDI", "300 ms").has("FEObject.FEName", `""`)
}

func Test7121_2_1_1_Policy1ForwardsUntilCEFTI(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2).lose(ce1)
	s.wait(1999*ms).forwards("10.0.0.1", "port 2")
	s.forget().wait(ms).forwards("10.0.0.1", "nowhere")
	if status := s.Status(); status.Forwarding || status.Routes != 0 {
		t.Errorf("after CEFTI: %+v", status)
	}
	s.equal(s.transcript[len(s.transcript)-1], "connect ce1")
	s.forget().accept(ce1).expect("ce1 < AssociationSetup", "ce1 < PrimaryCEDown(ce1)", "ce1 < PrimaryCEChanged(ce1)")
	s.has("FEObject.FEState", "OperEnable").forwards("10.0.0.1", "exception 11")
}

func Test7121_2_1_1_AssociatingCancelsCEFTI(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2).lose(ce1).wait(200 * ms).accept(ce2).forget()
	s.wait(time.Minute, ce2).expect().forwards("10.0.0.1", "port 2")
}

func Test7121_2_1_1_FEStateTurnsForwardingOffAndOn(t *testing.T) {
	s := hot(t).route("10.0.0.0/8", 2).set("FEObject.FEState", "AdminDisable").forwards("10.0.0.1", "nowhere")
	s.lose(ce1).has("FEObject.FEState", "AdminDisable").forwards("10.0.0.1", "nowhere")
	s.equal(s.configure(always, set("FEObject.FEState", "OperDisable")), "E_VALUE_OUT_OF_RANGE")
	s.set("FEObject.FEState", "OperEnable").forwards("10.0.0.1", "port 2")
}

func Test7121_2_1_1_WritingCEIDHandsOver(t *testing.T) {
	t.Run("cold", func(t *testing.T) {
		s := cold(t, 1).route("10.0.0.0/8", 2).set("FEPO.CEID", "0x40000003")
		s.expect("ce1 < ConfigResponse", "ce1 < Teardown(normal)", "close ce1", "connect ce3")
		s.accept(ce3).expect("ce3 < AssociationSetup", "ce3 < PrimaryCEDown(ce1)", "ce3 < PrimaryCEChanged(ce3)")
		s.has("FEPO.BackupCEs", "[0: 0x40000002, 1: 0x40000001]").forwards("10.0.0.1", "port 2")
	})
	t.Run("policy 0 wipes", func(t *testing.T) {
		s := cold(t, 0).route("10.0.0.0/8", 2).set("FEPO.CEID", "0x40000003")
		s.expect("ce1 < ConfigResponse", "ce1 < Teardown(normal)", "close ce1", "connect ce3").accept(ce3).has("IPv4UcastLPM.1", "[]")
	})
	t.Run("hot", func(t *testing.T) {
		hot(t).set("FEPO.CEID", "0x40000003").expect("ce1 < ConfigResponse",
			"ce1 < PrimaryCEDown(ce1)", "ce2 < PrimaryCEDown(ce1)", "ce3 < PrimaryCEDown(ce1)",
			"ce1 < PrimaryCEChanged(ce3)", "ce2 < PrimaryCEChanged(ce3)", "ce3 < PrimaryCEChanged(ce3)",
		).statuses("Associated Associated IsMaster")
	})
	t.Run("to a CE that is down", func(t *testing.T) {
		s := hot(t).lose(ce2).set("FEPO.CEID", "0x40000002").forget().wait(50*ms, ce1, ce3).expect("connect ce2")
		s.statuses("Associated LostConnection Associated").lose(ce2).statuses("Associated LostConnection IsMaster")
	})
	t.Run("to itself or a stranger", func(t *testing.T) {
		s := hot(t).set("FEPO.CEID", "0x40000001")
		s.equal(s.configure(always, set("FEPO.CEID", "0x40000009")), "E_VALUE_OUT_OF_RANGE").expect()
	})
	t.Run("undone with its Config", func(t *testing.T) {
		s := hot(t)
		s.configure(always, set("FEPO.CEID", "0x40000002"), set("FEPO.FEID", "7"))
		s.expect().statuses("IsMaster Associated Associated")
	})
}

func Test7121_3_1_NoHAKeepsToOneCE(t *testing.T) {
	s := start(t, standby(fe.NoHA, 1)).accept(ce1).forget().lose(ce1).wait(50*ms).expect("close ce1", "connect ce1")
	s.lose(ce1).wait(50*ms).expect("close ce1", "connect ce1")
}

func Test7121_3_1_AllSixStatuses(t *testing.T) {
	s := start(t, standby(fe.HotStandby, 1)).statuses("Disconnected Disconnected Disconnected")
	s.connected(ce1).statuses("Connected Disconnected Disconnected")
	s.answerSetup(ce1, decode.SetupAccepted).accept(ce2).statuses("IsMaster Associated Disconnected")
	s.lose(ce3).wait(50*ms, ce1, ce2).lose(ce3).wait(100*ms, ce1, ce2).lose(ce3, ce2)
	s.statuses("IsMaster LostConnection Unreachable").has("FEPO.AllCEs.1.CEStatus", "LostConnection").has("FEPO.AllCEs.2.CEID", "0x40000003")
}

func Test7121_3_1_TheEightStatistics(t *testing.T) {
	s := hot(t)                                                                        // a 24-byte setup out, a 32-byte response in
	s.send(ce2, decode.Header{Type: decode.Heartbeat, Flags: decode.AlwaysACK})        // 24 in, 24 out
	s.send(ce2, decode.Header{Type: decode.Config, Flags: always}, set("FEPO.5", "9")) // 60 in, fenced
	s.sendBytes(ce2, decode.HP, []byte("garbage"))
	s.SendFailed(ce2, 1, 24)
	s.has("FEPO.AllCEs.1.Statistics",
		"{RecvPackets=4, RecvErrPackets=2, RecvBytes=123, RecvErrBytes=67, TxmitPackets=2, TxmitErrPackets=1, TxmitBytes=48, TxmitErrBytes=24}")
	s.equal(s.configure(always, set("FEPO.AllCEs.1.Statistics.RecvPackets", "0")), "E_READ_ONLY")
}

func Test7121_3_2_TheFirstCEIsTriedFirstAndThenTheRest(t *testing.T) {
	s := start(t, standby(fe.HotStandby, 1)).expect("connect ce1")
	s.lose(ce1).expect("close ce1", "connect ce2")
	s.connected(ce2).answerSetup(ce2, decode.SetupDenied).expect("ce2 < AssociationSetup", "close ce2", "connect ce3")
	s.connected(ce3).wait(300*ms).expect("ce3 < AssociationSetup", "close ce3", "connect ce1")
	// There was no master before, so there is nothing to announce.
	s.lose(ce1).accept(ce2).expect("close ce1", "connect ce2", "ce2 < AssociationSetup").has("FEPO.CEID", "0x40000002")
}

func Test7121_3_2_HotStandbyAssociatesWithAllAfterTheMaster(t *testing.T) {
	start(t, standby(fe.HotStandby, 1)).expect("connect ce1").accept(ce1).expect("ce1 < AssociationSetup", "connect ce2", "connect ce3")
	start(t, standby(fe.HotStandby, 0)).expect("connect ce1").accept(ce1).expect("ce1 < AssociationSetup")
}

func Test7121_3_2_ModeAndPolicyTakeEffectAtOnce(t *testing.T) {
	s := cold(t, 0).set("FEPO.HAMode", "HotStandby").expect()
	s.set("FEPO.CEFailoverPolicy", "1").expect("ce1 < ConfigResponse", "connect ce2", "connect ce3").accept(ce2).forget()
	s.set("FEPO.HAMode", "ColdStandby").expect("ce1 < ConfigResponse", "ce2 < Teardown(normal)", "close ce2", "close ce3")
	s.set("FEPO.CEFTI", "100ms").route("10.0.0.0/8", 2).lose(ce1).wait(100*ms).forwards("10.0.0.1", "nowhere")
}

func Test7121_3_2_Figure5(t *testing.T) {
	s := hot(t).route("10.0.0.0/8", 2).wait(300*ms, ce2, ce3).expect("ce1 < Teardown(heartbeats lost)", "close ce1",
		"ce2 < PrimaryCEDown(ce1)", "ce3 < PrimaryCEDown(ce1)", "ce2 < PrimaryCEChanged(ce2)", "ce3 < PrimaryCEChanged(ce2)")
	s.statuses("LostConnection IsMaster Associated").forwards("10.0.0.1", "port 2").route("11.0.0.0/8", 3)
}

func Test7121_3_2_TheNextAssociatedCEBecomesMaster(t *testing.T) {
	hot(t).lose(ce2, ce1).statuses("LostConnection LostConnection IsMaster")

	// The old master comes back as a backup, and is next only after ce3.
	s := hot(t).lose(ce1).wait(50*ms, ce2, ce3).forget().accept(ce1).expect("ce1 < AssociationSetup").statuses("Associated IsMaster Associated")
	s.lose(ce2).statuses("Associated LostConnection IsMaster").lose(ce3).statuses("IsMaster LostConnection LostConnection")
}

func Test7121_3_2_WithNoBackupTheSearchStartsFromTheTop(t *testing.T) {
	s := hot(t).lose(ce1).wait(50*ms, ce2, ce3).lose(ce1, ce3).forget()
	s.lose(ce2).wait(50*ms).expect("close ce2", "connect ce1")
	s.lose(ce1).expect("close ce1", "connect ce2").lose(ce2).expect("close ce2", "connect ce3")
	s.accept(ce3).expect("ce3 < AssociationSetup", "ce3 < PrimaryCEDown(ce2)", "ce3 < PrimaryCEChanged(ce3)")
}

func Test7121_3_2_HotStandbyGivesUpAtCEFTI(t *testing.T) {
	s := hot(t).route("10.0.0.0/8", 2).lose(ce3, ce2, ce1)
	s.wait(1999*ms).forwards("10.0.0.1", "port 2").wait(ms).forwards("10.0.0.1", "nowhere")
}

func Test7121_3_2_UnreachableCEsAreRetriedLessAndLessOften(t *testing.T) {
	s := hot(t).lose(ce3).wait(50*ms, ce1, ce2).forget()
	for _, pause := range []time.Duration{50 * ms, 100 * ms, 200 * ms, 400 * ms, 800 * ms, time.Second, time.Second} {
		s.lose(ce3).wait(pause-ms, ce1, ce2).expect("close ce3").wait(ms, ce1, ce2).expect("connect ce3")
	}
	s.accept(ce3).statuses("IsMaster Associated Associated")
}

func TestFEsThatHaveAMasterDialALostCELateAndOutOfStep(t *testing.T) {
	for id, pause := range map[decode.ID]time.Duration{1: 2050 * ms, 2: 1550 * ms, 3: 2550 * ms} {
		config := standby(fe.HotStandby, 1)
		config.ID, config.CEHDI, config.CEHBPolicy = id, 3*time.Second, 1
		s := start(t, config)
		for _, ce := range []decode.ID{ce1, ce2, ce3} {
			s.connected(ce).send(ce, decode.Header{Type: decode.AssociationSetupResponse, Dst: id, Correlator: s.setups[ce]}, decode.SetupAccepted)
		}
		s.lose(ce1).forget().wait(pause - ms).expect().wait(ms).expect("connect ce1")
		// With no CE left, it is in a hurry again.
		s.lose(ce1, ce2, ce3).forget().wait(50*ms).expect("connect ce1").lose(ce1).expect("close ce1", "connect ce2")
	}
}

func Test7121_3_2_ABackupsConfigIsDroppedAndCounted(t *testing.T) {
	s := hot(t).route("10.0.0.0/8", 2)
	for _, body := range []decode.TLV{
		set("FEPO.CEID", "0x40000002"), op(decode.Del, "IPv4UcastLPM.1", nil), subscription(lfb.PrimaryCEDown, 0), decode.Select(2, 1, decode.Commit),
	} {
		s.send(ce2, decode.Header{Type: decode.Config, Flags: always}, body).expect()
	}
	s.has("FEPO.AllCEs.1.Statistics.RecvErrPackets", "4").has("FEPO.CEID", "0x40000001").forwards("10.0.0.1", "port 2")

	// The old master is fenced from the moment that it hands over.
	s.set("FEPO.CEID", "0x40000003").forget().send(ce1, decode.Header{Type: decode.Config, Flags: always}, set("FEPO.CEID", "0x40000001")).expect()
}

func Test7121_3_2_ABackupsQueriesAndHeartbeatsAreAnswered(t *testing.T) {
	s := hot(t).send(ce2, decode.Header{Type: decode.Query, Correlator: 7}, op(decode.Get, "FEPO.CEID", nil))
	s.equal(ends(s.sent), "0x40000001").expect("ce2 < QueryResponse")
	s.send(ce3, decode.Header{Type: decode.Heartbeat, Flags: decode.AlwaysACK}).expect("ce3 < Heartbeat")
}

func subscription(event uint32, on byte) decode.LFBSelect {
	return decode.Select(lfb.FEPO, 1, decode.SetProp, decode.Path(decode.FullData{0, 0, 0, on}, lfb.FEPOEvents, event))
}

func Test7121_3_2_EventsFollowTheMastersSubscription(t *testing.T) {
	s := hot(t)
	s.equal(s.configure(always, subscription(lfb.PrimaryCEDown, 0)), "E_SUCCESS")
	s.lose(ce1).expect("close ce1", "ce2 < PrimaryCEChanged(ce2)", "ce3 < PrimaryCEChanged(ce2)")
	s.equal(s.configure(always, subscription(lfb.PrimaryCEDown, 1), subscription(lfb.PrimaryCEChanged, 0)), "E_SUCCESS E_SUCCESS")
	s.lose(ce2).expect("close ce2", "ce3 < PrimaryCEDown(ce2)")

	// A wipe subscribes again.
	s = cold(t, 0)
	s.configure(always, subscription(lfb.PrimaryCEDown, 0), subscription(lfb.PrimaryCEChanged, 0))
	s.lose(ce1).wait(50*ms).forget().accept(ce1).expect("ce1 < AssociationSetup", "ce1 < PrimaryCEDown(ce1)", "ce1 < PrimaryCEChanged(ce1)")
}

func Test7121_3_2_HeartbeatSettingsAreGlobal(t *testing.T) {
	s := hot(t).set("FEPO.FEHBPolicy", "1").wait(100*ms).expect("ce1 < Heartbeat", "ce2 < Heartbeat", "ce3 < Heartbeat")
	s.set("FEPO.FEHBPolicy", "0").set("FEPO.CEHDI", "1s").wait(999*ms, ce1, ce2).expect()
	s.wait(ms, ce1, ce2).expect("ce3 < Teardown(heartbeats lost)", "close ce3").statuses("IsMaster Associated LostConnection")
}

func Test7121_3_2_RedirectsGoOnlyToTheMaster(t *testing.T) {
	s := hot(t)
	redirect := func() *script { return s.note(s.Redirect(s.now, 1, s.Forward(1, packetTo("10.0.0.1")))) }
	redirect().expect("ce1 < PacketRedirect").lose(ce1).forget()
	redirect().expect("ce2 < PacketRedirect").lose(ce3, ce2).forget()
	redirect().expect()
}

func Test7121_5_ASetupFromACEIsDropped(t *testing.T) {
	hot(t).send(ce1, decode.Header{Type: decode.AssociationSetup, Correlator: 1}).expect().has("FEPO.AllCEs.0.Statistics.RecvErrPackets", "1")
}

func Test7121_AppendixA_Defaults(t *testing.T) {
	s := start(t, fe.Config{ID: theFE, CEs: []fe.CE{{ID: ce1}}}).accept(ce1)
	s.equal(s.query(decode.Select(lfb.FEPO, 1, decode.Get, decode.Path(nil))), "{CurrentRunningVersion=1, FEID=0x00000002, MulticastFEIDs=[], "+
		"CEHBPolicy=0, CEHDI=30000 ms, FEHBPolicy=0, FEHI=500 ms, CEID=0x40000001, BackupCEs=[], CEFailoverPolicy=0, CEFTI=300000 ms, "+
		"FERestartPolicy=FromScratch, LastCEID=0x00000000, HAMode=NoHA, AllCEs=[0: {CEID=0x40000001, Statistics={RecvPackets=2, RecvErrPackets=0, "+
		"RecvBytes=80, RecvErrBytes=0, TxmitPackets=1, TxmitErrPackets=0, TxmitBytes=24, TxmitErrBytes=0}, CEStatus=IsMaster}], EResultAdmin=1, "+
		"SupportableVersions=[0: 1], HACapabilities=[0: GracefulRestart, 1: HA], EResultCapab=[0: 1, 1: 2]}")
}
