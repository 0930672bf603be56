package names

import (
	"slices"
	"strings"
)

// Fr names all links between CEs at once.
const Fr = "fr"

// FrLink names the link over which one CE associates with another, as in "fr.ce2.ce1".
func FrLink(from, to string) string { return Fr + "." + from + "." + to }

// frEnds returns the CEs that follow "fr" in a name.
func frEnds(name string) (ends []string, ok bool) {
	if len(name) < len(Fr) || !strings.EqualFold(name[:len(Fr)], Fr) {
		return nil, false
	}
	words := strings.Split(strings.ToLower(name), ".")
	return words[1:], words[0] == Fr && !slices.ContainsFunc(words[1:], func(word string) bool {
		_, err := ParseCE(word)
		return err != nil
	})
}

// IsFrLink reports whether a name is of the form that [FrLink] gives.
func IsFrLink(name string) bool {
	ends, ok := frEnds(name)
	return ok && len(ends) == 2
}

// Covers reports whether a fault on target is on a link. "fr" stands for all links between
// CEs, "fr.ce1" for those of ce1, and "fr.ce1.ce2" for both between the two.
func Covers(target, link string) bool {
	if target == "" || target == link {
		return true
	}
	wanted, isOfFr := frEnds(target)
	if !isOfFr || len(wanted) > 2 || len(wanted) == 2 && wanted[0] == wanted[1] {
		return false
	}
	ends, ok := frEnds(link)
	return ok && len(ends) == 2 && !slices.ContainsFunc(wanted, func(ce string) bool { return !slices.Contains(ends, ce) })
}
