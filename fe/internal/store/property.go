package store

import (
	"sort"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// The values of the accessibility property (RFC 5812 section 4.8.1).
const (
	accessReadOnly  uint8 = 1
	accessReadWrite uint8 = 3
)

// Subscribed reports whether an event is to be sent.
func (s *Store) Subscribed(class *lfb.Class, event uint32) bool {
	return s.current.registration(class, event).Uint != 0
}

func (s *state) registration(class *lfb.Class, event uint32) lfb.Value {
	registration, _ := s.values[Component{class.ID, class.EventBase}].At(event)
	return registration
}

// setProperty changes the registration of an event: all other properties are
// read-only, or are filters, which are optional (RFC 5812 section 4.8.5).
func (s *state) setProperty(t target) outcome {
	owner, properties, id := t.class.Properties(t.path)
	switch {
	case properties == nil:
		return noSuchPath
	case !t.class.IsEvent(owner) || id == lfb.Accessibility:
		return readOnly
	}
	dataType, id := t.class.PropertyType(t.path, t.data)
	written, result := unpack(dataType, t.data)
	if id != 0 {
		written = lfb.Value{}.With(id, written)
	}
	if result != success {
		return result
	}
	for _, property := range written.Items {
		if property.ID > lfb.Registration && property.Value.Uint != 0 {
			return fault(decode.ENotSupported, "this FE has no event filters")
		}
	}
	if registration, ok := written.At(lfb.Registration); ok {
		events := Component{t.classID, t.class.EventBase}
		s.values[events] = s.values[events].With(owner[1], registration)
	}
	return success
}

func (q *query) getProperties(t target) decode.TLV {
	owner, properties, id := t.class.Properties(t.path)
	if properties == nil {
		return noSuchPath
	}
	values, exists := q.properties(t.class, owner)
	if !exists {
		return noSuchRow
	}
	if id == 0 {
		return properties.Pack(values)
	}
	value, _ := values.At(id)
	return properties.At(id).Pack(value)
}

func (q *query) properties(class *lfb.Class, path []uint32) (lfb.Value, bool) {
	if class.IsEvent(path) {
		return lfb.Fields(lfb.Number(accessReadOnly), q.registration(class, path[1])), true
	}
	accessibility := lfb.Number(accessReadWrite)
	if len(path) == 0 {
		return lfb.Fields(accessibility), true
	}
	if access(class, path[0]) == lfb.ReadOnly {
		accessibility = lfb.Number(accessReadOnly)
	}
	if t := q.table(Component{class.ID, path[0]}); t != nil && len(path) == 1 {
		return arrayProperties(accessibility, t.rows.Len(), func(i int) uint32 {
			index, _, _ := t.rows.GetAt(i)
			return index
		}), true
	}
	v, exists := q.lookUp(class.ID, path)
	switch t := class.At(path...); t.Kind {
	case lfb.Array:
		return arrayProperties(accessibility, len(v.Items), func(i int) uint32 { return v.Items[i].ID }), exists
	case lfb.String:
		return lfb.Fields(accessibility, lfb.Number(uint32(len(v.Bytes))), lfb.Number(uint32(t.Size))), exists
	default:
		return lfb.Fields(accessibility), exists
	}
}

func arrayProperties(accessibility lfb.Value, rows int, indexOf func(position int) uint32) lfb.Value {
	var highest uint32
	if rows > 0 {
		highest = indexOf(rows - 1)
	}
	firstUnused := sort.Search(rows, func(position int) bool { return indexOf(position) != uint32(position) })
	return lfb.Fields(accessibility, lfb.Number(uint32(rows)), lfb.Number(highest), lfb.Number(uint32(firstUnused)))
}
