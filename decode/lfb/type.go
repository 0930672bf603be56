// Package lfb holds the models of logical function blocks (RFC 5812) that give
// paths their names and data its meaning, and packs values as RFC 5810 section
// 7.1.8 says. The FE, the CE and the decoder all use these models, so treat
// them as read-only.
package lfb

import (
	"cmp"
	"slices"
)

// Kind is the shape of a [Type].
type Kind uint8

// The kinds, and where a [Value] of each keeps its content.
const (
	Uint   Kind = iota // an unsigned number of Size bytes, in Uint
	Bytes              // exactly Size bytes, in Bytes
	String             // UTF-8 text of at most Size bytes, in Bytes
	Struct             // Fields, in Items
	Array              // rows of Elem with any indices, in Items
)

// Type describes a component, or a part of one.
type Type struct {
	Kind   Kind
	Size   int
	Fields []Field
	Elem   *Type
	// Keys maps each content key of an Array to the field of Elem that it is.
	Keys map[uint32]uint32
	// Names makes a Uint an enumeration; a name's index is its value.
	Names []string
	// Min and Max bound a Uint. A Max of 0 means no bound but its size.
	Min, Max uint64

	style style
	// special names some numbers, and leaves the others allowed.
	special map[uint64]string
}

// Access says what a CE may do to a component.
type Access uint8

// The kinds of access of RFC 5812 section 4.7.2 that the built-in classes use.
const (
	ReadWrite Access = iota
	ReadOnly
	ReadReset
)

// Field is a component of a class, or a field of a struct.
type Field struct {
	ID     uint32
	Name   string
	Type   *Type
	Access Access
}

// Field returns the field of a struct that has the given ID.
func (t *Type) Field(id uint32) (Field, bool) {
	for _, field := range t.Fields {
		if field.ID == id {
			return field, true
		}
	}
	return Field{}, false
}

// At returns the type at the end of path, or nil if there can be no such path.
func (t *Type) At(path ...uint32) *Type {
	for _, id := range path {
		if t == nil {
			return nil
		}
		if field, ok := t.Field(id); ok {
			t = field.Type
		} else {
			t = t.Elem
		}
	}
	return t
}

// Zero returns the value that has zero numbers, empty texts and no rows.
func (t *Type) Zero() Value {
	var v Value
	if t.Kind == Bytes {
		v.Bytes = make([]byte, t.Size)
	}
	for _, field := range t.Fields {
		v.Items = append(v.Items, Item{field.ID, field.Type.Zero()})
	}
	return v
}

// Value is a value of some [Type]. Its methods never change it in place.
type Value struct {
	Uint  uint64
	Bytes []byte
	// Items are the fields or rows, in order of their IDs.
	Items []Item
}

// Item is a field with its ID, or a row with its index.
type Item struct {
	ID    uint32
	Value Value
}

func (v Value) find(id uint32) (int, bool) {
	return slices.BinarySearchFunc(v.Items, id, func(item Item, id uint32) int { return cmp.Compare(item.ID, id) })
}

// At returns the value at the end of path.
func (v Value) At(path ...uint32) (Value, bool) {
	for _, id := range path {
		i, found := v.find(id)
		if !found {
			return Value{}, false
		}
		v = v.Items[i].Value
	}
	return v, true
}

// With returns v with the field or row id added or replaced.
func (v Value) With(id uint32, item Value) Value {
	v = v.Without(id)
	i, _ := v.find(id)
	return Value{Items: slices.Concat(v.Items[:i], []Item{{id, item}}, v.Items[i:])}
}

// Without returns v less the field or row id.
func (v Value) Without(id uint32) Value {
	if i, found := v.find(id); found {
		return Value{Items: slices.Concat(v.Items[:i], v.Items[i+1:])}
	}
	return v
}

// Number returns the value of a Uint type.
func Number[N ~uint8 | ~uint16 | ~uint32 | ~uint64](n N) Value { return Value{Uint: uint64(n)} }

// Fields returns a struct whose fields have the IDs 1, 2, 3 and so on.
func Fields(values ...Value) Value { return numbered(1, values) }

// Rows returns an array whose rows have the indices 0, 1, 2 and so on.
func Rows(values ...Value) Value { return numbered(0, values) }

func numbered(first uint32, values []Value) Value {
	items := make([]Item, len(values))
	for i, value := range values {
		items[i] = Item{first + uint32(i), value}
	}
	return Value{Items: items}
}

// InRange reports whether every number in v is one that t allows.
func (t *Type) InRange(v Value) bool {
	if t.Kind == Uint {
		named := t.Names == nil || v.Uint < uint64(len(t.Names))
		return named && v.Uint >= t.Min && (t.Max == 0 || v.Uint <= t.Max) && v.Uint>>(8*t.Size) == 0
	}
	for _, item := range v.Items {
		if inner := t.At(item.ID); inner == nil || !inner.InRange(item.Value) {
			return false
		}
	}
	return true
}
