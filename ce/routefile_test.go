package ce_test

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestRoutesAsPeopleSaveThem(t *testing.T) {
	want := routes(t, "0.0.0.0/0 via 192.0.2.1 port 1", "10.0.0.0/8 port 2 mtu 1400", "10.1.1.1/32 port 1", "::/0 via 2001:db8::1 port 1")
	const typed = "# Zürich\nDEFAULT Via 192.0.2.1\n\n\t10.0.0.0/8\u00a0 MTU 1400 port 02 # core\n10.1.1.1\n10.1.1.1\ndefault via 2001:DB8::1"
	for _, saved := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), charmap.Windows1252,
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			text := strings.ReplaceAll(typed, "\n", ending)
			if saved == charmap.Windows1252 {
				text = strings.ReplaceAll(text, "\u00a0", "")
			}
			file, err := saved.NewEncoder().String(text)
			testenv.Check(t, err)
			if got, err := ce.ReadRoutes(strings.NewReader(file)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%v with %q: got %v, %v", saved, ending, got, err)
			}
		}
	}
}

func TestABadRouteNamesItsLineAndFault(t *testing.T) {
	for line, want := range map[string]string{
		"10.0.0.1/8":                    "10.0.0.1/8 has bits set past its length: did you mean 10.0.0.0/8?",
		"10.0.0.0/33":                   `"10.0.0.0/33" is not a prefix, such as 192.0.2.0/24`,
		"10.0.0.0/8 dev eth0":           `unknown word "dev": want PREFIX [via ADDRESS] [port NUMBER] [mtu BYTES]`,
		"10.0.0.0/8 via":                `"via" needs a value`,
		"10.0.0.0/8 via gateway":        `via "gateway": want an IP address`,
		"10.0.0.0/8 via ::1":            "10.0.0.0/8 and its next hop ::1 are of different IP versions",
		"10.0.0.0/8 port -1":            `port "-1": want a number below 2^32`,
		"10.0.0.0/8 port 0":             "10.0.0.0/8 has port 0: ports are numbered from 1",
		"10.0.0.0/8 port 1 PORT 2":      `"port" comes twice`,
		"11.0.0.0/8 port 2":             "11.0.0.0/8 already has another next hop",
		"\x7fELF\x00":                   "this is not a text file",
		strings.Repeat("long ", 20_000): "longer than 65536 bytes",
	} {
		if _, err := ce.ReadRoutes(strings.NewReader("11.0.0.0/8\r\n" + line)); err == nil || err.Error() != "line 2: "+want {
			t.Errorf("%.30q: got %v, want %s", line, err, want)
		}
	}
}
