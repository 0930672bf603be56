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

// Lines replaces what does not print, but for line ends.
func Lines(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
