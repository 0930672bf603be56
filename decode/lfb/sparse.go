package lfb

import (
	"errors"
	"fmt"

	"github.com/fpchaos/fpchaos/decode"
)

func (t *Type) isCompound() bool { return t.Kind == Struct || t.Kind == Array }

// PackSparse returns the fields or rows of v as SPARSEDATA.
func (t *Type) PackSparse(v Value) decode.SparseData {
	ilvs := make(decode.SparseData, len(v.Items))
	for i, item := range v.Items {
		ilvs[i].ID = item.ID
		if inner := t.At(item.ID); inner.isCompound() {
			ilvs[i].Value = decode.AppendILVs(nil, inner.PackSparse(item.Value))
		} else {
			ilvs[i].Value = inner.Pack(item.Value)
		}
	}
	return ilvs
}

func (t *Type) unpackSparse(ilvs []decode.ILV) (Value, error) {
	if !t.isCompound() {
		return Value{}, errors.New("SPARSEDATA needs a struct or an array")
	}
	items := make([]Item, len(ilvs))
	for i, ilv := range ilvs {
		inner := t.At(ilv.ID)
		if inner == nil {
			return Value{}, fmt.Errorf("there is no field %d", ilv.ID)
		}
		v, err := inner.unpackILV(ilv.Value)
		if err != nil {
			return Value{}, fmt.Errorf("%d: %w", ilv.ID, err)
		}
		items[i] = Item{ilv.ID, v}
	}
	return sorted(items)
}

// unpackILV reads a struct as further ILVs, or else packed: RFC 7391 does not
// say which form the rows of a table range take.
func (t *Type) unpackILV(b []byte) (Value, error) {
	if t.isCompound() {
		if ilvs, err := decode.ParseILVs(b); err == nil {
			if v, err := t.unpackSparse(ilvs); err == nil {
				return v, nil
			}
		}
	}
	return t.unpackFull(b)
}

// Merge returns base with the fields and rows of patch laid over it. A row
// that base lacks starts from zero.
func (t *Type) Merge(base, patch Value) Value {
	if !t.isCompound() {
		return patch
	}
	for _, item := range patch.Items {
		inner := t.At(item.ID)
		old, found := base.At(item.ID)
		if !found {
			old = inner.Zero()
		}
		base = base.With(item.ID, inner.Merge(old, item.Value))
	}
	return base
}
