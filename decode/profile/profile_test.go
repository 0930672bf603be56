package profile_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/dissect"
)

func TestNames(t *testing.T) {
	for name, want := range map[string]profile.Profile{"RFC 7121": profile.RFC7121, "Draft05": profile.Draft05, "draft_01": profile.Draft01, "draft-02": "", "": ""} {
		if got, err := profile.Parse(name); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: %q, %v", name, got, err)
		}
	}
}

func TestTranslation(t *testing.T) {
	for _, c := range []struct {
		profile    profile.Profile
		path       []uint32
		data, want string
	}{
		{profile.Draft05, []uint32{15}, "02", "FEPO.HAMode = HotStandby"},
		{profile.Draft05, []uint32{16}, "01", ""},
		{profile.Draft05, []uint32{61, 2}, "4000000240000001", "FEPO.PrimaryCEChanged CEID=0x40000002"},
		{profile.Draft05, []uint32{14}, "000000004000000104", "CEStatus=Unreachable"},
		{profile.Draft01, []uint32{9}, "000000004000000102", "CEStatus=Associated"},
		{profile.Draft01, []uint32{9, 0, 1}, "40000001", ""},
		{profile.Draft01, []uint32{10}, "03", "FEPO.HAMode = HotStandby;FEPO.CEFailoverPolicy = 1"},
		{profile.Draft01, []uint32{10}, "00", "FEPO.HAMode = ColdStandby;FEPO.CEFailoverPolicy = 0"},
		{profile.Draft00, []uint32{5}, "0000012c", "FEPO.CEHDI = 300 ms"},
	} {
		data, _ := hex.DecodeString(c.data)
		var leaves []string
		for leaf := range c.profile.Traits().Translate(decode.Message{Body: []decode.TLV{decode.Select(lfb.FEPO, 1, decode.Report, decode.Path(decode.FullData(data), c.path...))}}).Leaves() {
			if len(leaf.Path) > 0 {
				leaves = append(leaves, dissect.Dissector{}.Leaf(leaf, 1000))
			}
		}
		if got := strings.Join(leaves, ";"); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s %v: %s, want %s", c.profile, c.path, got, c.want)
		}
	}
}
