package lfb

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var opaque = &Type{Kind: Bytes, style: styleOpaque}

// anyLength is above what a TLV can hold.
const anyLength = 1 << 16

// baseTypes are those of RFC 5812 section 4.5, and the ones of RFC 6956 that other
// libraries borrow.
var baseTypes = map[string]*Type{
	"uchar": uchar, "uint16": uint16T, "uint32": uint32T, "uint64": uint64T, "boolean": boolean, "string": text(anyLength),
	"char": styled(styleSigned, uchar), "int16": styled(styleSigned, uint16T), "int32": styled(styleSigned, uint32T), "int64": styled(styleSigned, uint64T),
	"float32": styled(styleFloat, uint32T), "float64": styled(styleFloat, uint64T),

	"IPv4Addr": address(4), "IPv6Addr": address(16), "IEEEMAC": mac, "PortStatusType": portStatus,
	"LANSpeedType": linkSpeed, "DuplexType": duplex, "VlanIDType": uint16T, "VlanPriorityType": uchar,
}

var sizedType = regexp.MustCompile(`^(string|byte|octetstring)\s*\[\s*(\d{1,9})\s*\]$`)

// builder makes the types of one file.
type builder struct {
	definitions    map[string]*element
	built, earlier map[string]*Type
	// depth is how many types are being made, one inside the other.
	depth int
}

// named returns the type of a name that is used at an element.
func (b *builder) named(at *element, name string) (*Type, error) {
	if t := b.built[name]; t != nil {
		return t, nil
	}
	if definition := b.definitions[name]; definition != nil {
		t, err := b.declared(definition)
		if base := baseTypes[name]; err == nil && base != nil {
			t = restyled(t, base)
		}
		b.built[name] = t
		return t, err
	}
	for _, known := range []map[string]*Type{b.earlier, baseTypes} {
		if known[name] != nil {
			return known[name], nil
		}
	}
	match := sizedType.FindStringSubmatch(name)
	if match == nil {
		return nil, at.errorf("the type %q is not known: if another library defines it, load that first", name)
	}
	switch size, _ := strconv.Atoi(match[2]); {
	case size == 0:
		return nil, at.errorf("%s has no room for anything", name)
	case match[1] == "byte":
		return &Type{Kind: Bytes, Size: size}, nil
	case match[1] == "octetstring":
		return styled(styleOctets, text(size)), nil
	default:
		return text(size), nil
	}
}

// declared returns the type that one of an element's children declares.
func (b *builder) declared(e *element) (*Type, error) {
	if b.depth++; b.depth > maxTypeDepth {
		return nil, e.errorf("this type contains itself, or is nested more than %d deep", maxTypeDepth)
	}
	defer func() { b.depth-- }()
	for _, child := range e.children {
		switch child.name {
		case "typeRef", "alias":
			return b.named(child, child.word())
		case "atomic":
			return b.atomic(child)
		case "array":
			return b.array(child)
		case "struct":
			return b.structure(child, e)
		case "union":
			return opaque, nil
		}
	}
	return nil, e.errorf("<%s> %s has no type", e.name, e.first("name").word())
}

func (b *builder) atomic(e *element) (*Type, error) {
	base, err := b.named(e, e.first("baseType").word())
	values := e.all("specialValues", "specialValue")
	if err != nil || base.Kind != Uint || len(values) == 0 {
		return base, err
	}
	t := &Type{Kind: Uint, Size: base.Size, style: base.style, special: map[uint64]string{}}
	for _, value := range values {
		digits, isNegative := strings.CutPrefix(value.attribute("value"), "-")
		if n, err := parseInteger(digits, 64); err == nil && isNegative {
			t.special[-n<<(64-8*t.Size)>>(64-8*t.Size)] = value.first("name").word()
		} else if err == nil {
			t.special[n] = value.first("name").word()
		}
	}
	return t, nil
}

func (b *builder) array(e *element) (*Type, error) {
	row, err := b.declared(e)
	if err != nil {
		return nil, err
	}
	t := &Type{Kind: Array, Elem: row, Keys: map[uint32]uint32{}}
	for _, key := range e.all("contentKey") {
		id, _ := parseInteger(key.attribute("contentKeyID"), 32)
		name := key.first("contentKeyField").word()
		if i := slices.IndexFunc(row.Fields, func(field Field) bool { return field.Name == name }); i >= 0 && len(key.all("contentKeyField")) == 1 {
			t.Keys[uint32(id)] = row.Fields[i].ID
		}
	}
	return t, nil
}

// structure takes <derivedFrom> inside the struct, or beside it in its owner.
func (b *builder) structure(e, owner *element) (t *Type, err error) {
	t = structOf()
	for _, parent := range append(e.all("derivedFrom"), owner.all("derivedFrom")...) {
		if t, err = b.named(parent, parent.word()); err != nil {
			return nil, err
		}
	}
	// A struct that takes no bytes could be read for ever.
	if t, err = b.extend(t, e.all("component")); err == nil && len(t.Fields) == 0 {
		return opaque, nil
	}
	return t, err
}

// extend returns a struct with the fields of base, and then the members.
func (b *builder) extend(base *Type, members []*element) (*Type, error) {
	t := structOf(slices.Clone(base.Fields)...)
	for _, member := range members {
		field, err := b.field(member, "componentID")
		if err != nil {
			return nil, err
		} else if other, isTaken := t.Field(field.ID); isTaken {
			return nil, member.errorf("%s and %s both have the ID %d", other.Name, field.Name, field.ID)
		} else if len(t.Fields) == maxFields {
			return nil, member.errorf("there are more than %d components", maxFields)
		}
		t.Fields = append(t.Fields, field)
	}
	return t, nil
}

func (b *builder) field(e *element, idName string) (field Field, err error) {
	if field.ID, field.Name, err = e.identity(idName); err != nil {
		return field, err
	}
	if access := e.attribute("access"); access == "read-only" || e.name == "capability" {
		field.Access = ReadOnly
	} else if access == "read-reset" {
		field.Access = ReadReset
	}
	field.Type, err = b.declared(e)
	return field, err
}
