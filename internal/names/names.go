// Package names gives FEs and CEs their short names: fe1 has the ID 1, and ce1
// the ID 0x40000001.
package names

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
)

const (
	ceBase decode.ID = 0x40000000
	// highest is the last number that is easier to read than the ID.
	highest = 9999
)

// CE returns the ID of ceN.
func CE(n int) decode.ID { return ceBase + decode.ID(n) }

// Of returns the short name of an ID, or the ID if it has none.
func Of(id decode.ID) string {
	switch {
	case id > 0 && id <= highest:
		return fmt.Sprint("fe", uint32(id))
	case id > ceBase && id <= ceBase+highest:
		return fmt.Sprint("ce", uint32(id-ceBase))
	}
	return id.String()
}

// ParseFE reads an FE's name or ID.
func ParseFE(text string) (decode.ID, error) {
	id, ok := parse(text, "fe", 0)
	if !ok || !id.IsFE() {
		return 0, fmt.Errorf("%.40q is not an FE: want an ID up to 0x3fffffff, or a name such as fe1", text)
	}
	return id, nil
}

// ParseCE reads a CE's name or ID.
func ParseCE(text string) (decode.ID, error) {
	id, ok := parse(text, "ce", ceBase)
	if !ok || !id.IsCE() {
		return 0, fmt.Errorf("%.40q is not a CE: want an ID from 0x40000000 to 0x7fffffff, or a name such as ce1", text)
	}
	return id, nil
}

func parse(text, prefix string, base decode.ID) (id decode.ID, ok bool) {
	if number, isName := strings.CutPrefix(strings.ToLower(text), prefix); isName {
		n, err := strconv.ParseUint(number, 10, 30)
		return base + decode.ID(n), err == nil
	}
	err := id.UnmarshalText([]byte(text))
	return id, err == nil
}
