package names

import "testing"

func TestWhichLinksAFaultOnFrIsOn(t *testing.T) {
	links := []string{"ce1", "fr.paris", "fr.ce1.ce2", "fr.ce2.ce1", "fr.ce3.ce1", "fr.ce2.ce12"}
	for target, want := range map[string]string{
		"": "111111", "ce1": "100000", "fr": "001111", "fr.ce1": "001110", "fr.ce1.ce2": "001100", "fr.ce1.ce1": "000000", "fr.paris": "010000", "fr.": "000000",
	} {
		for i, link := range links {
			if Covers(target, link) != (want[i] == '1') {
				t.Errorf("%q on %q: %t", target, link, Covers(target, link))
			}
		}
	}
}
