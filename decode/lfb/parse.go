package lfb

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// token matches quoted text, a punctuation mark, or a run of anything else. A
// colon belongs to the run, for IPv6 addresses.
var token = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[{}\[\],=]|[^{}\[\],=\s][^{}\[\],=]*`)

// Parse reads what [Type.Format] writes. Names may have any letter case, a timer
// any unit, and a text on its own needs no quotes. A struct may leave out fields,
// and an array its indices.
func (t *Type) Parse(text string) (Value, error) {
	if t.Kind == String && !strings.HasPrefix(text, `"`) {
		text = strconv.Quote(text)
	}
	p := valueParser{rest: text}
	v, err := p.value(t)
	if err == nil && p.peek() != "" {
		err = fmt.Errorf("%.40q follows the value", p.peek())
	}
	return v, err
}

type valueParser struct{ rest string }

func (p *valueParser) peek() string { return strings.TrimSpace(token.FindString(p.rest)) }

func (p *valueParser) next() string {
	next := p.peek()
	p.rest = strings.TrimSpace(p.rest)[len(next):]
	return next
}

func (p *valueParser) value(t *Type) (Value, error) {
	word := p.next()
	switch t.Kind {
	case Uint:
		return t.parseNumber(word)
	case Bytes:
		return t.parseBytes(word)
	case String:
		text, err := strconv.Unquote(word)
		if err != nil {
			return Value{}, fmt.Errorf("want text in double quotes, not %.40q", word)
		} else if len(text) > t.Size {
			return Value{}, fmt.Errorf("%w: the limit is %d bytes", ErrTooLong, t.Size)
		}
		return Value{Bytes: []byte(text)}, nil
	case Struct:
		if word != "{" {
			return Value{}, fmt.Errorf("want {%s=..., ...}, not %.40q", t.Fields[0].Name, word)
		}
		return p.items(t, "}")
	}
	if word != "[" {
		return Value{}, fmt.Errorf("want rows in [ ], not %.40q", word)
	}
	return p.items(t, "]")
}

func (p *valueParser) items(t *Type, closer string) (Value, error) {
	var items []Item
	for id := uint32(0); p.peek() != closer; id++ {
		var err error
		if id, err = p.itemID(t, id); err != nil {
			return Value{}, err
		}
		v, err := p.value(t.At(id))
		if err != nil {
			return Value{}, err
		}
		if items = append(items, Item{id, v}); p.peek() != closer && p.next() != "," {
			return Value{}, fmt.Errorf("want a comma or %s after each item", closer)
		}
	}
	p.next()
	return sorted(items)
}

var rowIndex = regexp.MustCompile(`^\s*(\d+):(\s|[{\["])`)

// itemID reads "name=" or "index: ". A row without an index follows the last.
func (p *valueParser) itemID(t *Type, following uint32) (uint32, error) {
	if t.Kind == Struct {
		field, err := fieldNamed(t.Fields, p.next(), "a field")
		if err == nil && p.next() != "=" {
			err = fmt.Errorf("want = after %s", field.Name)
		}
		return field.ID, err
	}
	match := rowIndex.FindStringSubmatch(p.rest)
	if match == nil {
		return following, nil
	}
	p.rest = p.rest[len(match[0])-1:]
	index, err := parseIndex(match[1])
	if err != nil {
		return 0, fmt.Errorf("the row index %s is too large", match[1])
	}
	return index, nil
}

func (t *Type) parseNumber(word string) (Value, error) {
	if i := slices.IndexFunc(t.Names, func(name string) bool { return strings.EqualFold(name, word) }); i >= 0 {
		return Value{Uint: uint64(i)}, nil
	}
	for _, n := range slices.Sorted(maps.Keys(t.special)) {
		if strings.EqualFold(t.special[n], word) {
			return Value{Uint: n}, nil
		}
	}
	digits, base := strings.ToLower(word), 10
	if hexDigits, isHex := strings.CutPrefix(digits, "0x"); isHex {
		digits, base = hexDigits, 16
	} else if d, err := time.ParseDuration(strings.ReplaceAll(digits, " ", "")); t.style == styleMilliseconds && err == nil && d%time.Millisecond == 0 {
		digits = strconv.FormatInt(d.Milliseconds(), 10)
	}
	n, err := strconv.ParseUint(digits, base, 8*t.Size)
	switch {
	case err == nil:
		return Value{Uint: n}, nil
	case t.Names != nil:
		return Value{}, fmt.Errorf("want one of %s, not %.40q", strings.Join(t.Names, ", "), word)
	case t.style == styleMilliseconds:
		return Value{}, fmt.Errorf("want whole milliseconds, such as 300ms or 2s, not %.40q", word)
	}
	return Value{}, fmt.Errorf("want a number of up to %d bits, not %.40q", 8*t.Size, word)
}

func (t *Type) parseBytes(word string) (Value, error) {
	b, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.ReplaceAll(word, ":", "")), "0x"))
	want := fmt.Sprintf("%d bytes in hex", t.Size)
	if t.style == styleAddress {
		var address netip.Addr
		address, err = netip.ParseAddr(word)
		b, want = address.AsSlice(), fmt.Sprintf("an IP address of %d bits", 8*t.Size)
	}
	if err != nil || len(b) != t.Size {
		return Value{}, fmt.Errorf("want %s, not %.60q", want, word)
	}
	return Value{Bytes: b}, nil
}
