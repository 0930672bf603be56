package fe_test

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/fe"
)

func hotUnder(t *testing.T, p profile.Profile) *script {
	t.Helper()
	config := standby(fe.HotStandby, 1)
	config.Profile = p
	return start(t, config).accept(ce1, ce2, ce3).forget()
}

// reads returns the bytes of an FEPO component, or the name of the error.
func (s *script) reads(id uint32) string {
	leaf := slices.Collect(s.request(decode.Query, 0, decode.Select(lfb.FEPO, 1, decode.Get, decode.Path(nil, id)))[0].Leaves())[0]
	if code, isResult := leaf.Result(); isResult {
		return code.String()
	}
	data, _ := leaf.Data.(decode.FullData)
	return hex.EncodeToString(data)
}

// The bytes are worked out from the drafts' own tables.
func TestEachProfileHasItsOwnNumbers(t *testing.T) {
	const rows = "00000000 40000001 02 00000001 40000002 02 00000002 40000003 03"
	for p, components := range map[profile.Profile]map[uint32]string{
		profile.Draft05: {10: "01", 14: rows, 15: "02", 16: "01", 31: "00000000 00 00000001 01 00000002 02", 32: "00000040"},
		profile.Draft01: {9: rows, 10: "03", 14: "E_INVALID_PATH", 15: "E_INVALID_PATH"},
		profile.Draft00: {9: "00000000 40000002 00000001 40000003", 10: "01", 14: "E_INVALID_PATH", 16: "E_INVALID_PATH"},
	} {
		s := hotUnder(t, p).lose(ce3)
		for id, want := range components {
			if got := s.reads(id); got != strings.ReplaceAll(want, " ", "") {
				t.Errorf("%s: component %d is %s, want %s", p, id, got, want)
			}
		}
	}
}

func TestWhatEachProfileTakesFromABackup(t *testing.T) {
	for p, want := range map[profile.Profile][]string{
		profile.RFC7121: {"ce2 < QueryResponse", "ce2 < Heartbeat"}, profile.Draft05: {"ce2 < QueryResponse", "ce2 < Heartbeat"},
		profile.Draft01: {"ce2 < Heartbeat"}, profile.Draft00: {"ce2 < QueryResponse", "ce2 < ConfigResponse", "ce2 < Heartbeat"},
	} {
		hotUnder(t, p).send(ce2, decode.Header{Type: decode.Query}, op(decode.Get, "FEPO.CEID", nil)).
			send(ce2, decode.Header{Type: decode.Config, Flags: always}, set("FEPO.FEHI", "50")).
			send(ce2, decode.Header{Type: decode.Heartbeat, Flags: decode.AlwaysACK}).expect(want...)
	}
	s := hotUnder(t, profile.Draft05)
	s.configure(always, decode.Select(lfb.FEPO, 1, decode.Set, decode.Path(decode.FullData{0}, lfb.AcceptBackupGets)))
	s.send(ce2, decode.Header{Type: decode.Query}, op(decode.Get, "FEPO.CEID", nil)).expect()
}

func TestWhoHearsOfANewMasterInEachProfile(t *testing.T) {
	hotUnder(t, profile.Draft00).lose(ce1).expect("close ce1", "ce2 < PrimaryCEDown(ce1)")
	hotUnder(t, profile.Draft01).lose(ce1).expect("close ce1", "ce2 < PrimaryCEDown(ce1)", "ce3 < PrimaryCEDown(ce1)")
	s := hotUnder(t, profile.Draft05).lose(ce1)
	last := slices.Collect(s.sent[len(s.sent)-1].Leaves())[0]
	if data, _ := last.Data.(decode.FullData); len(s.sent) != 4 || !slices.Equal(last.Path, []uint32{61, 2}) || hex.EncodeToString(data) != "4000000240000001" {
		t.Errorf("the last of %d events is %v", len(s.sent), last)
	}
}

func TestANewMasterMustConfirmUnderDraft05(t *testing.T) {
	s := hotUnder(t, profile.Draft05).lose(ce1)
	for _, step := range []struct {
		wait time.Duration
		want decode.ID
	}{{299 * ms, ce2}, {ms, ce3}, {300 * ms, ce2}} {
		if got := s.wait(step.wait, ce2, ce3).Status().Master; got != step.want {
			t.Fatalf("the master is %s, want %s", got, step.want)
		}
	}
	if status := s.set("FEPO.CEID", "0x40000002").wait(5*time.Second, ce2, ce3).Status(); status.Master != ce2 || !status.Forwarding {
		t.Errorf("once confirmed: %+v", status)
	}
}

func TestCEFTIRunsUntilAMasterConfirms(t *testing.T) {
	for _, p := range []profile.Profile{profile.Draft05, profile.Draft01} {
		s := hotUnder(t, p).lose(ce1)
		if !s.wait(1999*ms, ce2, ce3).Status().Forwarding || s.wait(ms).Status().Forwarding {
			t.Errorf("%s: %+v", p, s.Status())
		}
	}
}
