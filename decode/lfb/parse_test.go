package lfb_test

import (
	"fmt"
	"testing"

	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestParseRef(t *testing.T) {
	for text, want := range map[string]string{
		"fepo.allces[1].cestatus": "FEPO.AllCEs[1].CEStatus",
		"2.15.1.3":                "FEPO.AllCEs[1].CEStatus",
		"IPv4NextHop:2":           "IPv4NextHop:2",
		"FEPO:x":                  `"x" is not an instance number`,
		"FEPO.AllCEs.first":       `FEPO.AllCEs is a table: want a row number, not "first"`,
		"FEPO.CEHDI.1":            "FEPO.CEHDI has no parts",
		"RedirectIn.Count":        `"Count" is not in RedirectIn: want one of NumPacketsReceived`,
	} {
		ref, err := lfb.ParseRef(text)
		if got := ref.String(); err == nil && got != want || err != nil && err.Error() != want {
			t.Errorf("%s: got %s, %v; want %s", text, got, err, want)
		}
	}
}

var typed = []struct{ component, text, want string }{
	{"FEPO.CEHDI", "1.5s", "1500 ms"},
	{"FEPO.CEHDI", " 300 ", "300 ms"},
	{"FEPO.HAMode", "hotstandby", "HotStandby"},
	{"FEPO.BackupCEs", "[0X40000002, 7: 1073741827, 0x40000004,]", "[0: 0x40000002, 7: 0x40000003, 8: 0x40000004]"},
	{"FEObject.FEName", "rack 1, {left}", `"rack 1, {left}"`},
	{"FEObject.FENeighbors", `[{NeighborInterface="a\"],", neighborid=3}]`, `[0: {NeighborID=0x00000003, NeighborInterface="a\"],"}]`},
	{"IPv6NextHop.1", "[3:{NextHopIPAddr=2001:db8::1}]", "[3: {NextHopIPAddr=2001:db8::1}]"},
	{"FEPO.CEHDI", "1us", `want whole milliseconds, such as 300ms or 2s, not "1us"`},
	{"FEPO.HAMode", "warm", `want one of NoHA, ColdStandby, HotStandby, not "warm"`},
	{"FEPO.CEHBPolicy", "256", `want a number of up to 8 bits, not "256"`},
	{"FEPO.CEHBPolicy", "1, 2", `"," follows the value`},
	{"FEPO.BackupCEs", "1", `want rows in [ ], not "1"`},
	{"FEPO.BackupCEs", "[1", "want a comma or ] after each item"},
	{"FEPO.BackupCEs", "[0: 1, 0: 2]", "0 comes twice"},
	{"IPv4NextHop.1.0", "{MTU}", "want = after MTU"},
	{"IPv4NextHop.1.0.3", "::1", `want an IP address of 32 bits, not "::1"`},
}

func typeOf(t testing.TB, component string) *lfb.Type {
	t.Helper()
	ref, err := lfb.ParseRef(component)
	testenv.Check(t, err)
	valueType, err := ref.Type()
	testenv.Check(t, err)
	return valueType
}

func TestParse(t *testing.T) {
	for _, c := range typed {
		valueType := typeOf(t, c.component)
		v, err := valueType.Parse(c.text)
		got := fmt.Sprint(err)
		if err == nil {
			got = valueType.Format(v)
		}
		if got != c.want {
			t.Errorf("%s = %s: got %s, want %s", c.component, c.text, got, c.want)
		}
	}
}

// FuzzParse checks that what is printed can be typed back in.
func FuzzParse(f *testing.F) {
	for i, c := range typed {
		f.Add(uint8(i), c.text)
	}
	f.Fuzz(func(t *testing.T, pick uint8, text string) {
		valueType := typeOf(t, typed[int(pick)%len(typed)].component)
		v, err := valueType.Parse(text)
		if err != nil {
			return
		}
		if again, err := valueType.Parse(valueType.Format(v)); err != nil || valueType.Format(again) != valueType.Format(v) {
			t.Errorf("%s came back as %s, %v", valueType.Format(v), valueType.Format(again), err)
		}
	})
}
