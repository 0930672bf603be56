package store

import (
	"bytes"
	"errors"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// write serves one target of a Config. If it fails, it changes nothing.
func (s *state) write(t target) outcome {
	switch {
	case t.fault != success:
		return t.fault
	case t.Type == decode.SetProp:
		return s.setProperty(t)
	case t.class.Components.At(t.path...) == nil:
		return noSuchPath
	case len(t.path) > 0 && access(t.class, t.path[0]) == lfb.ReadOnly:
		return readOnly
	case t.Type == decode.Del:
		return s.delete(t)
	}
	if row, isFull := t.data.(decode.FullData); isFull && len(t.path) == 2 {
		if rows := s.table(Component{t.classID, t.path[0]}); rows != nil && rows.takesAsItIs(row) {
			return rows.put(t.path[1], row)
		}
	}
	v, result := unpack(t.class.At(t.path...), t.data)
	if result != success {
		return result
	}
	if len(t.path) == 0 {
		return s.setInstance(t, v)
	}
	return s.set(t, v)
}

func access(class *lfb.Class, component uint32) lfb.Access {
	field, _ := class.Components.Field(component)
	return field.Access
}

func unpack(t *lfb.Type, data decode.TLV) (lfb.Value, outcome) {
	if _, isFull := data.(decode.FullData); !isFull && !isSparse(data) {
		return lfb.Value{}, fault(decode.EInvalidTLV, "want FULLDATA or SPARSEDATA")
	}
	v, err := t.Unpack(data)
	switch {
	case errors.Is(err, lfb.ErrTooLong):
		return v, fault(decode.EContentsTooLong, err.Error())
	case err != nil:
		return v, fault(decode.EInvalidParameters, err.Error())
	}
	return v, success
}

func isSparse(data decode.TLV) bool {
	_, ok := data.(decode.SparseData)
	return ok
}

// setInstance sets the components that v holds. FULLDATA has to hold the
// read-only ones too, so there they are passed over.
func (s *state) setInstance(t target, v lfb.Value) outcome {
	draft := s.copy()
	for _, component := range v.Items {
		t.path = []uint32{component.ID}
		switch allowed := access(t.class, component.ID); {
		case allowed == lfb.ReadOnly && isSparse(t.data):
			return readOnly
		case allowed == lfb.ReadWrite || isSparse(t.data):
			if result := draft.set(t, component.Value); result != success {
				return result
			}
		}
	}
	*s = *draft
	return success
}

func (s *state) set(t target, v lfb.Value) outcome {
	c, valueType := Component{t.classID, t.path[0]}, t.class.At(t.path...)
	rows := s.table(c)
	switch {
	case !valueType.InRange(v):
		return fault(decode.EValueOutOfRange, "a value is out of range")
	case access(t.class, c.ID) == lfb.ReadReset && slices.Max(valueType.Pack(v)) != 0:
		return fault(decode.EValueOutOfRange, "a counter can only be reset to 0")
	case rows != nil && len(t.path) == 1:
		return setRows(rows, v, isSparse(t.data))
	case rows == nil && len(v.Items) > MaxRows:
		return tooManyRows
	}
	updated, ok := t.graft(s.view(c.Class, t.path), 1, v)
	switch {
	case !ok:
		return noSuchRow
	case rows != nil:
		return rows.put(t.path[1], rows.array.Elem.Pack(updated.Items[0].Value))
	}
	return s.store(c, updated)
}

// graft returns old, the value at the first depth IDs of the path, with v at the
// path's end. It fails if a row on the way is missing.
func (t target) graft(old lfb.Value, depth int, v lfb.Value) (lfb.Value, bool) {
	if depth == len(t.path) {
		if isSparse(t.data) {
			return t.class.At(t.path...).Merge(old, v), true
		}
		return v, true
	}
	path := t.path[:depth+1]
	inner, exists := old.At(path[depth])
	if !exists {
		if len(path) < len(t.path) && !t.setsWholeRow(path) {
			return old, false
		}
		inner = t.class.At(path...).Zero()
	}
	inner, ok := t.graft(inner, depth+1, v)
	return old.With(path[depth], inner), ok
}

// setRows lays rows over a table, or replaces it by them.
func setRows(t *table, rows lfb.Value, merge bool) outcome {
	draft := newTable(t.class)
	if merge {
		draft = t.copy()
	}
	for _, row := range rows.Items {
		if merge {
			old, exists := draft.get(row.ID)
			if !exists {
				old = t.array.Elem.Zero()
			}
			row.Value = t.array.Elem.Merge(old, row.Value)
		}
		if result := draft.put(row.ID, t.array.Elem.Pack(row.Value)); result != success {
			return result
		}
	}
	*t = *draft
	return success
}

// store sets a component that is not a table.
func (s *state) store(c Component, v lfb.Value) outcome {
	valueType := s.host.Class(c.Class).At(c.ID)
	packed := valueType.Pack(v)
	switch {
	case len(v.Items) > MaxRows || len(packed) > MaxValueSize:
		return tooManyRows
	case hasDuplicateKey(valueType, v):
		return fault(decode.EExists, "another row has that key")
	case bytes.Equal(packed, valueType.Pack(s.value(c))):
		return success
	}
	if code := s.host.Vet(c, v); code != decode.ESuccess {
		return fault(code, "this FE does not take that value")
	}
	if live, ok := s.host.Live(c); ok {
		v = subtract(live, v)
	}
	s.values[c] = v
	return success
}

func hasDuplicateKey(array *lfb.Type, rows lfb.Value) bool {
	for _, field := range array.Keys {
		seen := map[string]bool{}
		for _, row := range rows.Items {
			key, _ := row.Value.At(field)
			seen[string(array.Elem.At(field).Pack(key))] = true
		}
		if len(seen) < len(rows.Items) {
			return true
		}
	}
	return false
}

// delete removes a row, a range of rows or all rows, or resets counters.
func (s *state) delete(t target) outcome {
	doomed := t.class.At(t.path...)
	t.data = nil
	switch last := len(t.path) - 1; {
	case last >= 0 && access(t.class, t.path[0]) == lfb.ReadReset, doomed.Kind == lfb.Array && t.span == nil:
		return s.set(t, doomed.Zero())
	case t.span != nil:
		return s.deleteRows(t, *t.span, noRows)
	case last > 0 && t.class.At(t.path[:last]...).Kind == lfb.Array:
		row := decode.TableRange{First: t.path[last], Last: t.path[last]}
		t.path = t.path[:last]
		return s.deleteRows(t, row, fault(decode.ENotFound, "no such row"))
	}
	return fault(decode.ENotSupported, "only rows can be deleted")
}

func (s *state) deleteRows(t target, span decode.TableRange, ifNone outcome) outcome {
	if rows := s.table(Component{t.classID, t.path[0]}); rows != nil {
		if !rows.removeRange(span) {
			return ifNone
		}
		return success
	}
	rows, _ := s.at(t.classID, t.path)
	kept := slices.DeleteFunc(slices.Clone(rows.Items), func(row lfb.Item) bool { return inSpan(span, row.ID) })
	if len(kept) == len(rows.Items) {
		return ifNone
	}
	return s.set(t, lfb.Value{Items: kept})
}

func inSpan(span decode.TableRange, index uint32) bool {
	return index >= span.First && index <= span.Last
}
