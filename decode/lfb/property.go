package lfb

import "github.com/fpchaos/fpchaos/decode"

// The properties (RFC 5812 section 4.8) that have a use outside a whole set.
const (
	Accessibility uint32 = 1 // of everything
	Registration  uint32 = 2 // of an event
)

var (
	accessibility = ro(Accessibility, "accessibility", enum("none", "read-only", "write-only", "read-write"))

	basicProperties = structOf(accessibility)
	textProperties  = structOf(accessibility, ro(2, "stringLength", uint32T), ro(3, "maxLength", uint32T))
	arrayProperties = structOf(accessibility,
		ro(2, "entryCount", uint32T), ro(3, "highestUsedSubscript", uint32T), ro(4, "firstUnusedSubscript", uint32T))
	eventProperties = structOf(accessibility, rw(Registration, "registration", uint32T),
		rw(3, "threshold", uint32T), rw(4, "eventHysteresis", uint32T), rw(5, "eventCount", uint32T), rw(6, "eventInterval", uint32T))
)

// IsEvent reports whether path names one of the class's events.
func (c *Class) IsEvent(path []uint32) bool {
	return len(path) == 2 && c.At(path...) != nil && c.Events != nil && path[0] == c.EventBase
}

// Properties reads the path of a GET-PROP or SET-PROP. It returns the path of
// the component or event, the struct of its properties, and the ID of the one
// property that the path goes on to name, or 0 for all. The struct is nil if
// there is no such path.
//
// No RFC says where a property's ID goes. It is taken from the end of the path
// wherever it could not be a field or a row.
func (c *Class) Properties(path []uint32) (owner []uint32, properties *Type, id uint32) {
	if owner = path; len(path) > 1 && c.At(path...) == nil {
		owner, id = path[:len(path)-1], path[len(path)-1]
	}
	switch t := c.At(owner...); {
	case t == nil || t.isCompound() && len(owner) < len(path):
		return path, nil, 0
	case c.IsEvent(owner):
		properties = eventProperties
	case t.Kind == Array:
		properties = arrayProperties
	case t.Kind == String:
		properties = textProperties
	default:
		properties = basicProperties
	}
	if len(owner) < len(path) && properties.At(id) == nil {
		return path, nil, 0
	}
	return owner, properties, id
}

// PropertyType returns the type of the data of a SET-PROP or a GET-PROP-RESPONSE,
// and the ID of the one property that it is, or 0. Real CEs subscribe to an event
// with four bytes and no property ID.
func (c *Class) PropertyType(path []uint32, data decode.TLV) (t *Type, id uint32) {
	_, t, id = c.Properties(path)
	if full, _ := data.(decode.FullData); id == 0 && len(full) == 4 && c.IsEvent(path) {
		id = Registration
	}
	if id != 0 {
		t = t.At(id)
	}
	return t, id
}
