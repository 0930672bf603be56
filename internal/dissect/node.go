// Package dissect shows ForCES messages as text and as JSON, with the names and
// values of the LFB models.
package dissect

import (
	"encoding/hex"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// node is a TLV or an operation; docs/cli.md says which has what fields.
type node struct {
	Type     string   `json:"type"`
	Class    *uint32  `json:"class,omitempty"`
	Instance *uint32  `json:"instance,omitempty"`
	Flags    *uint16  `json:"flags,omitempty"`
	IDs      []uint32 `json:"ids,omitzero"`
	ID       *uint32  `json:"id,omitempty"`
	First    *uint32  `json:"first,omitempty"`
	Last     *uint32  `json:"last,omitempty"`
	Code     *uint32  `json:"code,omitempty"`
	Name     string   `json:"name,omitempty"`
	Cause    string   `json:"cause,omitempty"`
	Value    string   `json:"value,omitempty"`
	Hex      *string  `json:"hex,omitempty"`
	Body     []node   `json:"body,omitempty"`
}

// place is where in the model a TLV is.
type place struct {
	class *lfb.Class
	op    decode.OpType
	path  []uint32
}

// valueOf returns data as the model writes it, or "" if it does not fit.
func (p place) valueOf(data decode.TLV) string {
	t := p.class.At(p.path...)
	if p.op == decode.SetProp || p.op == decode.GetPropResponse {
		_, properties, id := p.class.Properties(p.path)
		if full, _ := data.(decode.FullData); id == 0 && len(full) == 4 && p.class.IsEvent(p.path) {
			id = lfb.Registration
		}
		if t = properties; id != 0 {
			t = properties.At(id)
		}
	}
	if t == nil {
		return ""
	}
	v, err := t.Unpack(data)
	if err != nil {
		return ""
	}
	return t.Format(v)
}

func hexOf(b []byte) *string { return new(hex.EncodeToString(b)) }

func (p place) nodes(tlvs []decode.TLV) []node {
	nodes := make([]node, len(tlvs))
	for i, tlv := range tlvs {
		nodes[i] = p.node(tlv)
		nodes[i].Type = tlv.Type().String()
		if _, isKey := tlv.(decode.KeyInfo); isKey {
			p.class = nil // What follows is in a row whose index is not known.
		}
	}
	return nodes
}

func (p place) node(tlv decode.TLV) node {
	switch tlv := tlv.(type) {
	case decode.LFBSelect:
		return selectNode(tlv)
	case decode.PathData:
		p.path = slices.Concat(p.path, tlv.IDs)
		n := node{Flags: &tlv.Flags, IDs: append([]uint32{}, tlv.IDs...), Body: p.nodes(tlv.Body)}
		if p.class != nil {
			n.Name = p.class.PathName(p.path)
		}
		return n
	case decode.KeyInfo:
		return node{ID: &tlv.KeyID, Body: place{}.nodes(tlv.Body)}
	case decode.TableRange:
		return node{First: &tlv.First, Last: &tlv.Last}
	case decode.FullData:
		return node{Hex: hexOf(tlv), Value: p.valueOf(tlv)}
	case decode.SparseData:
		return node{Value: p.valueOf(tlv), Body: ilvNodes(tlv)}
	case decode.Result:
		return node{Code: new(uint32(tlv.Code)), Name: tlv.Code.String(), Body: place{}.nodes(tlv.Body)}
	case decode.ExtendedResult:
		return node{Code: new(uint32(tlv.Code)), Name: tlv.Code.String(), Cause: tlv.Cause}
	case decode.ASResult:
		return node{Code: new(uint32(tlv)), Name: tlv.String()}
	case decode.ASTReason:
		return node{Code: new(uint32(tlv)), Name: tlv.String()}
	case decode.Redirect:
		return node{Body: p.nodes(tlv)}
	case decode.Metadata:
		return node{Body: ilvNodes(tlv)}
	case decode.RedirectData:
		return node{Hex: hexOf(tlv)}
	}
	raw, _ := tlv.(decode.RawTLV)
	return node{Hex: hexOf(raw.Value)}
}

func selectNode(selected decode.LFBSelect) node {
	class := lfb.Lookup(selected.Class)
	n := node{Class: &selected.Class, Instance: &selected.Instance}
	if class != nil {
		n.Name = class.Name
	}
	for _, op := range selected.Ops {
		child := node{Type: op.Type.String(), Body: place{class: class, op: op.Type}.nodes(op.Body)}
		if !op.Type.Known() {
			child.Hex = hexOf(op.Raw)
		}
		n.Body = append(n.Body, child)
	}
	return n
}

func ilvNodes(ilvs []decode.ILV) []node {
	nodes := make([]node, len(ilvs))
	for i, ilv := range ilvs {
		nodes[i] = node{Type: "ILV", ID: &ilv.ID, Hex: hexOf(ilv.Value)}
	}
	return nodes
}
