// Package printable keeps text from files and requests from steering a terminal.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// Text quotes text if it has anything that does not print.
func Text(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
