// Package dissect shows ForCES messages as text and as JSON, with the names and
// values of the LFB models.
package dissect

import (
	"encoding/hex"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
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

// Dissector shows messages by a library's models. The zero value has the built-in
// ones.
type Dissector struct{ lfb.Library }

// Following returns d with a profile's FEPO, unless it has been given another.
func (d Dissector) Following(p profile.Profile) Dissector {
	if p != "" && d.Class(lfb.FEPO) == lfb.Lookup(lfb.FEPO) {
		d.Library = d.With(p.Traits().FEPO)
	}
	return d
}

// nameOf knows the one private TLV of the Fr interface.
func nameOf(tlv decode.TLV) string {
	if _, ok := appliesTo(tlv); ok {
		return "APPLIES-TO"
	}
	return tlv.Type().String()
}

func appliesTo(tlv decode.TLV) (decode.ID, bool) {
	raw, _ := tlv.(decode.RawTLV)
	return raw.AppliesTo()
}

// place is where in the model a TLV is.
type place struct {
	Dissector
	class *lfb.Class
	op    decode.OpType
	path  []uint32
	// isKeyed is set below a key: in a row whose index is not known.
	isKeyed bool
}

// valueOf returns data as the model writes it, or "" if it does not fit. The name
// is set if the path does not say what the data is.
func (p place) valueOf(data decode.TLV) (name, value string) {
	t := p.class.At(p.path...)
	if reportName, report := p.class.Report(p.path); p.op == decode.Report && report != nil {
		name, t = reportName, report
	} else if p.op == decode.SetProp || p.op == decode.GetPropResponse {
		t, _ = p.class.PropertyType(p.path, data)
	}
	// An event may report its one value in SPARSEDATA.
	if sparse, _ := data.(decode.SparseData); name != "" && len(sparse) == 1 && t.Kind < lfb.Struct {
		data = decode.FullData(sparse[0].Value)
	}
	return name, describeValue(t, data)
}

func describeValue(t *lfb.Type, data decode.TLV) string {
	if t == nil {
		return ""
	}
	v, err := t.Unpack(data)
	if err != nil {
		return ""
	}
	return t.Describe(v)
}

// keyNode names a key that is one field.
func (p place) keyNode(key decode.KeyInfo) node {
	n := node{ID: &key.KeyID, Body: place{Dissector: p.Dissector}.nodes(key.Body)}
	if table := p.class.At(p.path...); table != nil && table.Elem != nil && len(key.Body) == 1 {
		if field, ok := table.Elem.Field(table.Keys[key.KeyID]); ok {
			n.Body[0].Name, n.Body[0].Value = field.Name, describeValue(field.Type, key.Body[0])
		}
	}
	return n
}

func (d Dissector) metadataNodes(ilvs []decode.ILV) []node {
	nodes := ilvNodes(ilvs)
	for i, ilv := range ilvs {
		if field, ok := d.Metadata(ilv.ID); ok {
			nodes[i].Name, nodes[i].Value = field.Name, describeValue(field.Type, decode.FullData(ilv.Value))
		}
	}
	return nodes
}

func hexOf(b []byte) *string { return new(hex.EncodeToString(b)) }

func (p place) nodes(tlvs []decode.TLV) []node {
	nodes := make([]node, len(tlvs))
	for i, tlv := range tlvs {
		nodes[i] = p.node(tlv)
		nodes[i].Type = nameOf(tlv)
		if _, isKey := tlv.(decode.KeyInfo); isKey {
			p.path, p.isKeyed = append(slices.Clip(p.path), 0), true
		}
	}
	return nodes
}

func (p place) node(tlv decode.TLV) node {
	switch tlv := tlv.(type) {
	case decode.LFBSelect:
		return p.selectNode(tlv)
	case decode.PathData:
		p.path = slices.Concat(p.path, tlv.IDs)
		n := node{Flags: &tlv.Flags, IDs: append([]uint32{}, tlv.IDs...), Body: p.nodes(tlv.Body)}
		if p.class != nil && !p.isKeyed {
			n.Name = p.class.PathName(p.path)
		}
		return n
	case decode.KeyInfo:
		return p.keyNode(tlv)
	case decode.TableRange:
		return node{First: &tlv.First, Last: &tlv.Last}
	case decode.FullData:
		name, value := p.valueOf(tlv)
		return node{Name: name, Hex: hexOf(tlv), Value: value}
	case decode.SparseData:
		name, value := p.valueOf(tlv)
		return node{Name: name, Value: value, Body: ilvNodes(tlv)}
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
		return node{Body: p.metadataNodes(tlv)}
	case decode.RedirectData:
		return node{Hex: hexOf(tlv)}
	}
	raw, _ := tlv.(decode.RawTLV)
	if fe, ok := raw.AppliesTo(); ok {
		return node{Hex: hexOf(raw.Value), Value: fe.String()}
	}
	return node{Hex: hexOf(raw.Value)}
}

func (d Dissector) selectNode(selected decode.LFBSelect) node {
	class := d.Class(selected.Class)
	n := node{Class: &selected.Class, Instance: &selected.Instance}
	if class != nil {
		n.Name = class.Name
	}
	for _, op := range selected.Ops {
		child := node{Type: op.Type.String(), Body: place{Dissector: d, class: class, op: op.Type}.nodes(op.Body)}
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
