package lfb

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
)

// Ref names an LFB instance, or something in one.
type Ref struct {
	Class, Instance uint32
	Path            []uint32
	// Model, if set, stands in for the built-in class.
	Model *Class
}

// String gives the form that [ParseRef] reads, as in "FEPO.AllCEs[0].CEStatus".
// An instance other than 1 follows the class, after a colon.
func (r Ref) String() string { return Library{}.Name(r) }

// Name is [Ref.String] with the library's names.
func (l Library) Name(r Ref) string {
	class := cmp.Or(r.Model, l.Class(r.Class))
	name := make([]byte, 0, 128)
	if class != nil {
		name = append(name, class.Name...)
	} else {
		name = strconv.AppendUint(append(name, "LFB"...), uint64(r.Class), 10)
	}
	if r.Instance != 1 {
		name = strconv.AppendUint(append(name, ':'), uint64(r.Instance), 10)
	}
	return string(class.appendPath(name, r.Path))
}

// Type returns the type of what r names.
func (r Ref) Type() (*Type, error) {
	if t := cmp.Or(r.Model, Lookup(r.Class)).At(r.Path...); t != nil {
		return t, nil
	}
	return nil, fmt.Errorf("%s is in none of the built-in LFB models", r)
}

// ParseRef reads a path into a built-in class. Letter case does not matter, and
// an ID may stand for any name.
func ParseRef(text string) (Ref, error) { return Library{}.ParseRef(text) }

// ParseRef is [ParseRef] with the library's models of the built-in classes.
func (l Library) ParseRef(text string) (Ref, error) {
	words := strings.Split(strings.NewReplacer("[", ".", "]", "").Replace(strings.TrimSpace(text)), ".")
	className, instance, hasInstance := strings.Cut(words[0], ":")
	var known []Field
	for _, class := range classes {
		known = append(known, Field{ID: class.ID, Name: class.Name})
	}
	class, err := fieldNamed(known, className, "an LFB class")
	if err != nil {
		return Ref{}, err
	}
	r := Ref{Class: class.ID, Instance: 1}
	if l.Class(r.Class) != Lookup(r.Class) {
		r.Model = l.Class(r.Class)
	}
	if hasInstance {
		if r.Instance, err = parseIndex(instance); err != nil {
			return Ref{}, fmt.Errorf("%q is not an instance number", instance)
		}
	}
	for _, word := range words[1:] {
		var field Field
		switch t := l.Class(r.Class).Components.At(r.Path...); t.Kind {
		case Struct:
			field, err = fieldNamed(t.Fields, word, "in "+r.String())
		case Array:
			if field.ID, err = parseIndex(word); err != nil {
				err = fmt.Errorf("%s is a table: want a row number, not %q", r, word)
			}
		default:
			err = fmt.Errorf("%s has no parts", r)
		}
		if err != nil {
			return Ref{}, err
		}
		r.Path = append(r.Path, field.ID)
	}
	return r, nil
}

func parseIndex(word string) (uint32, error) {
	n, err := strconv.ParseUint(word, 10, 32)
	return uint32(n), err
}

func fieldNamed(fields []Field, word, what string) (Field, error) {
	names := make([]string, len(fields))
	for i, field := range fields {
		if strings.EqualFold(word, field.Name) || word == strconv.Itoa(int(field.ID)) {
			return field, nil
		}
		names[i] = field.Name
	}
	return Field{}, fmt.Errorf("%q is not %s: want one of %s", word, what, strings.Join(names, ", "))
}

// NumberAt returns the number that a leaf holds, if it has the given class and
// path. An event may report it in SPARSEDATA.
func NumberAt(leaf decode.Leaf, class uint32, path ...uint32) (uint64, bool) {
	if leaf.Class != class || !slices.Equal(leaf.Path, path) {
		return 0, false
	}
	data := leaf.Data
	if sparse, ok := data.(decode.SparseData); ok && len(sparse) == 1 {
		data = decode.FullData(sparse[0].Value)
	}
	t := Lookup(class).At(path...)
	if t == nil || t.Kind != Uint {
		return 0, false
	}
	v, err := t.Unpack(data)
	return v.Uint, err == nil
}
