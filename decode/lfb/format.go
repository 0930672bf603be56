package lfb

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
)

// style is how people write a type, where its kind does not tell.
type style uint8

const (
	stylePlain style = iota
	styleID
	styleMilliseconds
	styleAddress
)

// Format returns v as one line for people. Text from the wire is quoted.
func (t *Type) Format(v Value) string {
	switch t.Kind {
	case Uint:
		return t.formatNumber(v.Uint)
	case Bytes:
		if address, ok := netip.AddrFromSlice(v.Bytes); ok && t.style == styleAddress {
			return address.String()
		}
		return "0x" + hex.EncodeToString(v.Bytes)
	case String:
		return strconv.Quote(string(v.Bytes))
	}
	parts := make([]string, len(v.Items))
	for i, item := range v.Items {
		if field, ok := t.Field(item.ID); ok {
			parts[i] = field.Name + "=" + field.Type.Format(item.Value)
		} else {
			parts[i] = fmt.Sprintf("%d: %s", item.ID, t.Elem.Format(item.Value))
		}
	}
	if t.Kind == Array {
		return "[" + strings.Join(parts, ", ") + "]"
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func (t *Type) formatNumber(n uint64) string {
	switch {
	case n < uint64(len(t.Names)):
		return t.Names[n]
	case t.style == styleID:
		return decode.ID(n).String()
	case t.style == styleMilliseconds:
		return fmt.Sprintf("%d ms", n)
	}
	return strconv.FormatUint(n, 10)
}
