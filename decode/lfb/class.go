package lfb

import (
	"slices"
	"strconv"
	"strings"
)

// The IDs of the built-in classes.
const (
	FEObject        uint32 = 1
	FEPO            uint32 = 2
	EtherPHYCop     uint32 = 3
	EtherMACIn      uint32 = 4
	EtherClassifier uint32 = 5
	EtherEncap      uint32 = 6
	EtherMACOut     uint32 = 7
	IPv4Validator   uint32 = 8
	IPv6Validator   uint32 = 9
	IPv4UcastLPM    uint32 = 10
	IPv6UcastLPM    uint32 = 11
	IPv4NextHop     uint32 = 12
	IPv6NextHop     uint32 = 13
	RedirectIn      uint32 = 14
	RedirectOut     uint32 = 15

	BasicMetadataDispatch uint32 = 16
	GenericScheduler      uint32 = 17
)

// Class is the model of an LFB.
type Class struct {
	ID            uint32
	Name, Version string
	// Components is a struct of the components, and then the capabilities.
	Components *Type
	// Events are found under the path EventBase. Each has the type of its report.
	EventBase uint32
	Events    *Type
	// reports names what each event reports, if that is one thing.
	reports map[uint32]string
}

var classes = []*Class{
	feObjectClass, fepoClass,
	phyClass, macInClass, classifierClass, encapClass, macOutClass,
	validatorClass(IPv4Validator, "IPv4", "badTTLPkts", "badChecksumPkts"), validatorClass(IPv6Validator, "IPv6", "badHopLimitPkts"),
	lpmClass(IPv4UcastLPM, "IPv4", 4), lpmClass(IPv6UcastLPM, "IPv6", 16),
	nextHopClass(IPv4NextHop, "IPv4", 4), nextHopClass(IPv6NextHop, "IPv6", 16),
	redirectClass(RedirectIn, "RedirectIn", "NumPacketsReceived"),
	redirectClass(RedirectOut, "RedirectOut", "NumPacketsSent"),
	dispatchClass, schedulerClass, cepoClass,
}

// Classes returns the built-in classes, in order of their IDs.
func Classes() []*Class { return slices.Clone(classes) }

// Lookup returns the built-in class with the given ID, or nil.
func Lookup(id uint32) *Class {
	for _, class := range classes {
		if class.ID == id {
			return class
		}
	}
	return nil
}

// root returns the type in which path starts, and the rest of the path.
func (c *Class) root(path []uint32) (*Type, []uint32) {
	if c == nil {
		return nil, path
	}
	if c.Events != nil && len(path) > 1 && path[0] == c.EventBase {
		return c.Events, path[1:]
	}
	return c.Components, path
}

// At returns the type of a component or of an event's report. It is nil if the
// class has no such path, or if c is nil.
func (c *Class) At(path ...uint32) *Type {
	root, rest := c.root(path)
	return root.At(rest...)
}

// Report returns the type of what an event reports and, if that is one thing, its
// name. The path may go on with the indices of rows. The type is nil for any other
// path.
func (c *Class) Report(path []uint32) (name string, t *Type) {
	if len(path) < 2 || !c.IsEvent(path[:2]) {
		return "", nil
	}
	return c.reports[path[1]], c.At(path[:2]...)
}

// PathName writes a path with names, as in "AllCEs[0].CEStatus", and with
// numbers from where the class, which may be nil, knows no more.
func (c *Class) PathName(path []uint32) string {
	return strings.TrimPrefix(string(c.appendPath(make([]byte, 0, 128), path)), ".")
}

func (c *Class) appendPath(name []byte, path []uint32) []byte {
	t, rest := c.root(path)
	for _, id := range rest {
		inner := t.At(id)
		switch {
		case inner == nil:
			name = strconv.AppendUint(append(name, '.'), uint64(id), 10)
		case t.Kind == Array:
			name = append(strconv.AppendUint(append(name, '['), uint64(id), 10), ']')
		default:
			field, _ := t.Field(id)
			name = append(append(name, '.'), field.Name...)
		}
		t = inner
	}
	return name
}

// The types from which the built-in classes are made.
var (
	uchar   = &Type{Kind: Uint, Size: 1}
	uint16T = &Type{Kind: Uint, Size: 2}
	uint32T = &Type{Kind: Uint, Size: 4}
	uint64T = &Type{Kind: Uint, Size: 8}
	boolean = enum("false", "true")
	idType  = &Type{Kind: Uint, Size: 4, style: styleID}
	// A timer of zero would fire without pause.
	timer = &Type{Kind: Uint, Size: 4, Min: 1, style: styleMilliseconds}
	// RFC 5812 leaves the bound of a plain string to the FE.
	anyText = text(255)
)

func enum(names ...string) *Type { return &Type{Kind: Uint, Size: 1, Names: names} }

func upTo(limit uint64) *Type { return &Type{Kind: Uint, Size: 1, Max: limit} }

func text(size int) *Type { return &Type{Kind: String, Size: size} }

func address(size int) *Type { return &Type{Kind: Bytes, Size: size, style: styleAddress} }

func styled(s style, t *Type) *Type {
	changed := *t
	changed.style = s
	return &changed
}

func arrayOf(row *Type) *Type { return &Type{Kind: Array, Elem: row} }

func structOf(fields ...Field) *Type { return &Type{Kind: Struct, Fields: fields} }

func rw(id uint32, name string, t *Type) Field { return Field{id, name, t, ReadWrite} }

func ro(id uint32, name string, t *Type) Field { return Field{id, name, t, ReadOnly} }

func counters(names ...string) *Type {
	t := structOf()
	for i, name := range names {
		t.Fields = append(t.Fields, rw(uint32(i+1), name, uint64T))
	}
	return t
}
