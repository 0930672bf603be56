package names

import "strings"

// Fr names all links between CEs at once.
const Fr = "fr"

// FrLink names the link over which one CE associates with another, as in "fr.ce2.ce1".
func FrLink(from, to string) string { return Fr + "." + from + "." + to }

// frEnds returns the CEs that follow "fr" in a name, of which there may be none or one.
// It is asked of every message, and allocates nothing.
func frEnds(name string) (first, second string, ok bool) {
	rest, ok := strings.CutPrefix(name, Fr+".")
	if !ok {
		return "", "", name == Fr
	}
	first, second, hasTwo := strings.Cut(rest, ".")
	return first, second, isCE(first) && (!hasTwo || isCE(second) && second != first)
}

func isCE(word string) bool {
	number, ok := strings.CutPrefix(word, "ce")
	return ok && number != "" && strings.Trim(number, "0123456789") == ""
}

// IsFrLink reports whether a name is of the form that [FrLink] gives. In merged
// records, a proxy's name and "/" come first.
func IsFrLink(name string) bool {
	_, second, ok := frEnds(name[strings.LastIndexByte(name, '/')+1:])
	return ok && second != ""
}

// Covers reports whether a fault on target is on a link. "fr" stands for all links between
// CEs, "fr.ce1" for those of ce1, and "fr.ce1.ce2" for both between the two.
func Covers(target, link string) bool {
	if target == "" || target == link {
		return true
	}
	first, second, isOfFr := frEnds(target)
	from, to, _ := frEnds(link)
	isAnEnd := func(ce string) bool { return ce == "" || ce == from || ce == to }
	return isOfFr && IsFrLink(link) && isAnEnd(first) && isAnEnd(second)
}
