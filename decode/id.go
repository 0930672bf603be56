package decode

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// ID names an FE, a CE or a group of them (RFC 5810 section 6.1).
type ID uint32

// The broadcast IDs, valid only as a destination.
const (
	AllCEs      ID = 0xFFFFFFFD
	AllFEs      ID = 0xFFFFFFFE
	AllElements ID = 0xFFFFFFFF
)

// IsFE reports whether id is in the FE range. That includes 0, with which an
// FE asks to be given an ID.
func (id ID) IsFE() bool { return id>>30 == 0 }

// IsCE reports whether id is in the CE range.
func (id ID) IsCE() bool { return id>>30 == 1 }

// IsMulticast reports whether id is in the range for groups.
func (id ID) IsMulticast() bool { return id >= 0xC0000000 && id <= 0xFFFFFFEF }

// String gives eight hex digits, as in "0x40000001".
func (id ID) String() string { return string(appendHex(make([]byte, 0, 10), uint32(id))) }

// AppendText appends the same form as String. It never fails.
func (id ID) AppendText(b []byte) ([]byte, error) { return appendHex(b, uint32(id)), nil }

func appendHex(b []byte, n uint32) []byte {
	return hex.AppendEncode(append(b, "0x"...), be.AppendUint32(make([]byte, 0, 4), n))
}

// MarshalText gives the same form as String.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText accepts a decimal number, or hex after "0x".
func (id *ID) UnmarshalText(text []byte) error {
	digits, isHex := strings.CutPrefix(strings.ToLower(string(text)), "0x")
	base := 10
	if isHex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	if err != nil {
		return fmt.Errorf("%q is not an ID: want a 32-bit number such as 2 or 0x40000001", text)
	}
	*id = ID(n)
	return nil
}
