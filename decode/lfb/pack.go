package lfb

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
)

// ErrTooLong is the error for a text that is longer than its type allows.
var ErrTooLong = errors.New("text is too long")

var (
	be = binary.BigEndian

	fullDataType = uint16(decode.FullData{}.Type())
)

// isVariable reports whether t, inside a struct or a row, is wrapped in a
// FULLDATA of its own.
func (t *Type) isVariable() bool { return t.Kind == String || t.Kind == Array }

func pad(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }

// Pack returns v as FULLDATA. Fixed-size fields and rows are packed tight, as
// real peers pack them.
func (t *Type) Pack(v Value) decode.FullData { return t.pack(nil, v) }

func (t *Type) pack(b []byte, v Value) []byte {
	switch t.Kind {
	case Uint:
		for shift := 8 * (t.Size - 1); shift >= 0; shift -= 8 {
			b = append(b, byte(v.Uint>>shift))
		}
	case Bytes, String:
		b = append(b, v.Bytes...)
	case Struct:
		for _, field := range t.Fields {
			inner, ok := v.At(field.ID)
			if !ok {
				inner = field.Type.Zero()
			}
			b = field.Type.packInner(b, inner)
		}
	case Array:
		for _, row := range v.Items {
			b = t.Elem.packInner(be.AppendUint32(b, row.ID), row.Value)
		}
	}
	return b
}

func (t *Type) packInner(b []byte, v Value) []byte {
	if !t.isVariable() {
		return t.pack(b, v)
	}
	b = pad(b)
	start := len(b)
	b = t.pack(be.AppendUint32(b, uint32(fullDataType)<<16), v)
	be.PutUint16(b[start+2:], uint16(len(b)-start))
	return pad(b)
}

// Unpack reads FULLDATA or SPARSEDATA as a value of t. A struct read from
// SPARSEDATA has only the fields that were sent.
func (t *Type) Unpack(data decode.TLV) (Value, error) {
	switch data := data.(type) {
	case decode.FullData:
		return t.unpackFull(data)
	case decode.SparseData:
		return t.unpackSparse(data)
	}
	return Value{}, errors.New("want FULLDATA or SPARSEDATA")
}

// unpackFull also takes the forms that peers use where RFC 5810 is unclear.
func (t *Type) unpackFull(b []byte) (Value, error) {
	if t.Kind == Uint && t.Size < 4 && len(b) == 4 {
		if n := be.Uint32(b); n>>(8*t.Size) == 0 {
			return Number(n), nil // Widened to a word.
		} else if n<<(8*t.Size) == 0 {
			b = b[:t.Size] // Its padding was counted.
		}
	}
	if t.Kind == String && len(b) >= 4 && be.Uint16(b) == fullDataType {
		if inner, err := (&reader{data: b}).wrapped(); err == nil {
			b = inner
		}
	}
	v, err := t.unpackAll(b, false)
	if err != nil && t.Kind == Array {
		if aligned, err := t.unpackAll(b, true); err == nil {
			return aligned, nil
		}
	}
	return v, err
}

func (t *Type) unpackAll(b []byte, alignRows bool) (Value, error) {
	r := reader{data: b, alignRows: alignRows}
	v, err := r.value(t)
	if err == nil && r.offset < len(b) {
		err = fmt.Errorf("%d bytes too many", len(b)-r.offset)
	}
	return v, err
}

type reader struct {
	data      []byte
	offset    int
	alignRows bool
}

func (r *reader) take(size int) ([]byte, error) {
	if left := len(r.data) - r.offset; size > left {
		return nil, fmt.Errorf("%d bytes too few", size-left)
	}
	r.offset += size
	return r.data[r.offset-size : r.offset], nil
}

func (r *reader) align() { r.offset = min((r.offset+3)&^3, len(r.data)) }

// wrapped takes an inner FULLDATA and returns its value.
func (r *reader) wrapped() ([]byte, error) {
	r.align()
	head, err := r.take(4)
	if err != nil {
		return nil, err
	}
	size := int(be.Uint16(head[2:]))
	if be.Uint16(head) != fullDataType || size < 4 {
		return nil, errors.New("want an inner FULLDATA")
	}
	defer r.align()
	return r.take(size - 4)
}

func (r *reader) value(t *Type) (v Value, err error) {
	if t.style == styleOpaque {
		return v, errors.New("its type has no known encoding")
	}
	switch t.Kind {
	case Uint:
		var digits []byte
		digits, err = r.take(t.Size)
		for _, digit := range digits {
			v.Uint = v.Uint<<8 | uint64(digit)
		}
	case Bytes:
		v.Bytes, err = r.take(t.Size)
	case String:
		if v.Bytes, _ = r.take(len(r.data) - r.offset); len(v.Bytes) > t.Size {
			err = ErrTooLong
		}
	case Struct:
		return r.fields(t)
	case Array:
		return r.rows(t)
	}
	return v, err
}

func (r *reader) inner(t *Type) (Value, error) {
	if !t.isVariable() {
		return r.value(t)
	}
	b, err := r.wrapped()
	if err != nil {
		return Value{}, err
	}
	return t.unpackAll(b, r.alignRows)
}

func (r *reader) fields(t *Type) (Value, error) {
	items := make([]Item, 0, len(t.Fields))
	for _, field := range t.Fields {
		v, err := r.inner(field.Type)
		if err != nil {
			return Value{}, fmt.Errorf("%s: %w", field.Name, err)
		}
		items = append(items, Item{field.ID, v})
	}
	return sorted(items)
}

func (r *reader) rows(t *Type) (Value, error) {
	var items []Item
	for r.offset < len(r.data) {
		index, err := r.take(4)
		if err != nil {
			return Value{}, fmt.Errorf("row index: %w", err)
		}
		row, err := r.inner(t.Elem)
		if err != nil {
			return Value{}, fmt.Errorf("row %d: %w", be.Uint32(index), err)
		}
		items = append(items, Item{be.Uint32(index), row})
		if r.alignRows {
			r.align()
		}
	}
	return sorted(items)
}

func sorted(items []Item) (Value, error) {
	slices.SortFunc(items, func(a, b Item) int { return cmp.Compare(a.ID, b.ID) })
	for i := 1; i < len(items); i++ {
		if items[i].ID == items[i-1].ID {
			return Value{}, fmt.Errorf("%d comes twice", items[i].ID)
		}
	}
	return Value{Items: items}, nil
}
