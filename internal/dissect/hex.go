package dissect

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/textfile"
)

// maxHexSize bounds the text, in bytes.
const maxHexSize = 16 << 20

var (
	// offsets start the lines of tcpdump -x.
	offsets    = regexp.MustCompile(`(?m)^\s*0x[0-9a-f]{4}:\s`)
	separators = regexp.MustCompile(`0x|\\x|[\s\x{a0},:_-]`)
)

func digitsOf(text string) string {
	return separators.ReplaceAllString(offsets.ReplaceAllString(strings.ToLower(text), ""), "")
}

func isNotHex(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) }

// LooksLikeHex reports whether text is hex that could hold a header.
func LooksLikeHex(text string) bool {
	digits := digitsOf(text)
	return len(digits) >= 2*decode.HeaderSize && !strings.ContainsFunc(digits, isNotHex)
}

// ReadHex returns a record, with no time, for each message in the text. That may have
// spaces, colons, commas, 0x and \x among its digits.
func ReadHex(source io.Reader) (records []record.Record, err error) {
	text, err := io.ReadAll(io.LimitReader(textfile.AsUTF8(source), maxHexSize+1))
	digits := digitsOf(string(text))
	switch wrong := strings.IndexFunc(digits, isNotHex); {
	case err != nil:
		return nil, err
	case len(text) > maxHexSize:
		return nil, fmt.Errorf("there are more than %d bytes of it", maxHexSize)
	case wrong >= 0:
		return nil, fmt.Errorf("%.1q, after %d digits, is no hex digit", digits[wrong:], wrong)
	case len(digits)%2 != 0:
		return nil, fmt.Errorf("there is an odd number of digits: %d", len(digits))
	case digits == "":
		return nil, errors.New("there are no digits")
	}
	data, err := hex.DecodeString(digits)
	for message := range decode.Split(data) {
		h, _ := decode.ParseHeader(message)
		r := record.Record{Kind: record.Message, Conn: record.Conn{Channel: h.Type.Channel()}, From: record.FE, Data: message}
		if h.Src.IsCE() {
			r.From = record.CE
		}
		records = append(records, r)
	}
	return records, err
}
