package lfb

import (
	"encoding/hex"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/fpchaos/fpchaos/decode"
)

// style is how people write a type, where its kind does not tell.
type style uint8

const (
	stylePlain style = iota
	styleID
	styleMilliseconds
	styleAddress
	styleMAC
	styleSigned
	styleFloat
	// styleOctets is a String that is no text.
	styleOctets
	// styleOpaque fits no data.
	styleOpaque
	// stylePrefix is a row of a prefix table.
	stylePrefix
)

// Format returns v as one line for people. Text from the wire is quoted.
func (t *Type) Format(v Value) string { return string(t.appendValue(nil, v, false)) }

// Describe is [Type.Format] made shorter, in a form that [Type.Parse] does not
// read: a row of a prefix table is its prefix, and then its fields that are not 0.
func (t *Type) Describe(v Value) string { return string(t.appendValue(make([]byte, 0, 128), v, true)) }

func (t *Type) appendValue(b []byte, v Value, isBrief bool) []byte {
	switch address, isAddress := netip.AddrFromSlice(v.Bytes); {
	case t.Kind == Uint:
		return append(b, t.formatNumber(v.Uint)...)
	case t.style == styleAddress && isAddress:
		return address.AppendTo(b)
	case t.style == styleMAC:
		return append(b, net.HardwareAddr(v.Bytes).String()...)
	case t.Kind == Bytes || t.style == styleOctets:
		return hex.AppendEncode(append(b, "0x"...), v.Bytes)
	case t.Kind == String:
		return strconv.AppendQuote(b, string(v.Bytes))
	case t.Kind == Array:
		return append(t.appendItems(append(b, '['), v.Items, isBrief), ']')
	}
	const hopSelector = 6
	items := v.Items
	if length, _ := v.At(2); isBrief && t.style == stylePrefix && len(items) == len(t.Fields) {
		b = append(strconv.AppendUint(append(v.address(1).AppendTo(b), '/'), length.Uint, 10), ' ')
		items = slices.DeleteFunc(slices.Clone(items[2:]), func(item Item) bool { return item.Value.Uint == 0 && item.ID != hopSelector })
	}
	return append(t.appendItems(append(b, '{'), items, isBrief), '}')
}

func (t *Type) appendItems(b []byte, items []Item, isBrief bool) []byte {
	for i, item := range items {
		if i > 0 {
			b = append(b, ", "...)
		}
		if field, ok := t.Field(item.ID); ok {
			b = field.Type.appendValue(append(append(b, field.Name...), '='), item.Value, isBrief)
		} else {
			b = t.Elem.appendValue(append(strconv.AppendUint(b, uint64(item.ID), 10), ": "...), item.Value, isBrief)
		}
	}
	return b
}

func (t *Type) formatNumber(n uint64) string {
	switch unused := 64 - 8*t.Size; {
	case n < uint64(len(t.Names)):
		return t.Names[n]
	case t.special[n] != "":
		return t.special[n]
	case t.style == styleID:
		return decode.ID(n).String()
	case t.style == styleMilliseconds:
		return strconv.FormatUint(n, 10) + " ms"
	case t.style == styleSigned:
		return strconv.FormatInt(int64(n<<unused)>>unused, 10)
	case t.style == styleFloat && t.Size == 4:
		return fmt.Sprint(math.Float32frombits(uint32(n)))
	case t.style == styleFloat:
		return fmt.Sprint(math.Float64frombits(n))
	}
	return strconv.FormatUint(n, 10)
}
