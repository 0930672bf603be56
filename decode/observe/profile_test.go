package observe_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

func standingUnder(t *testing.T, p profile.Profile) *script {
	t.Helper()
	s, known := newScript(t), record.Known{Profile: p, FEPO: map[uint32]uint64{haMode: hot, failoverPolicy: 1, cehdi: 2000, cefti: 5000}}
	s.add(record.Record{Kind: record.Begin, Run: record.Run{Known: known}})
	return s.associate(ceC).writes(ceC, decode.SetProp, value(word(1), 61, 1)).associate(ceA, ceB).idle(3000, allThree)
}

func verdictOf(s *script, rule string) (verdict.Rule, string) {
	summary, _ := s.observe()
	return summary.Verdicts[slices.IndexFunc(summary.Verdicts, func(r verdict.Rule) bool { return r.Rule == rule })], strings.Join(failures(summary.Verdicts), "\n")
}

func TestANewMasterMustBeConfirmedInTheTimeOfItsDraft(t *testing.T) {
	for p, limit := range map[profile.Profile]int{profile.Draft05: 2000, profile.Draft01: 5000} {
		for wait, want := range map[int]string{limit: verdict.Pass, limit * 3 / 2: verdict.Fail} {
			s := standingUnder(t, p).dies(ceC).down(ceC, ceA, ceB).idle(wait, bothBackups).writes(ceA, decode.Set, value(word(uint32(ceA)), ceid))
			if got, all := verdictOf(s, "confirmation"); got.Verdict != want || strings.Contains(all, "\n") {
				t.Errorf("%s, after %d ms: %s, with %q", p, wait, got.Verdict, all)
			}
		}
	}
}

func TestWhatABackupMayHaveDependsOnTheProfile(t *testing.T) {
	for p, want := range map[profile.Profile][2]bool{profile.RFC7121: {false, true}, profile.Draft05: {false, true}, profile.Draft01: {true, true}, profile.Draft00: {false, false}} {
		read, _ := verdictOf(standingUnder(t, p).reports(ceA, value(word(500), fehi)).idle(1000, allThree), "fencing")
		written, _ := verdictOf(standingUnder(t, p).writes(ceA, decode.Set, value(word(500), fehi)).idle(1000, allThree), "fencing")
		if got := [2]bool{read.Verdict == verdict.Fail, written.Verdict == verdict.Fail}; got != want {
			t.Errorf("%s: fencing fails for a Query and for a Config: %v, want %v", p, got, want)
		}
	}
}
