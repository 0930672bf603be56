package profile

import (
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

var modern = lfb.Lookup(lfb.FEPO)

// Translate returns m with what it says of FEPO put as RFC 7121 would put it, so that one
// reader serves all profiles. What has no counterpart is left out, and no status in AllCEs
// is IsMaster. It is for reading, not for sending.
func (t *Traits) Translate(m decode.Message) decode.Message {
	if t.moved == nil {
		return m
	}
	var body []decode.TLV
	for _, tlv := range m.Body {
		if selected, _ := tlv.(decode.LFBSelect); selected.Class != lfb.FEPO {
			body = append(body, tlv)
			continue
		}
		for leaf := range (decode.Message{Body: []decode.TLV{tlv}}).Leaves() {
			body = append(body, decode.Select(lfb.FEPO, leaf.Instance, leaf.Op, t.translate(leaf)...))
		}
	}
	m.Body = body
	return m
}

func (t *Traits) translate(leaf decode.Leaf) (paths []decode.TLV) {
	v, hasValue := t.valueOf(leaf)
	switch {
	case len(leaf.Path) == 0 && hasValue:
		for _, item := range v.Items {
			leaf.Path, leaf.Data = []uint32{item.ID}, t.FEPO.At(item.ID).Pack(item.Value)
			paths = append(paths, t.translate(leaf)...)
		}
		return paths
	case len(leaf.Path) == 0:
		return []decode.TLV{decode.Path(leaf.Data)}
	case !hasValue:
	case slices.Equal(leaf.Path, []uint32{lfb.FEPOEvents, lfb.HAPrimaryCEDown}):
		ce, _ := v.At(1)
		return []decode.TLV{pathTo(ce, lfb.FEPOEvents, lfb.PrimaryCEChanged)}
	case leaf.Path[0] == lfb.CEFailoverPolicy && t.HotByPolicy:
		return []decode.TLV{pathTo(lfb.Number(lfb.ColdStandby+v.Uint/2), lfb.HAMode), pathTo(lfb.Number(v.Uint%2), lfb.CEFailoverPolicy)}
	case slices.Equal(leaf.Path, []uint32{t.Component(lfb.AllCEs)}):
		return []decode.TLV{pathTo(modernCEs(v), lfb.AllCEs)}
	}
	_, isResult := leaf.Result()
	switch id := leaf.Path[0]; {
	case id == t.Component(lfb.HAMode):
		return []decode.TLV{decode.Path(leaf.Data, lfb.HAMode)}
	case t.Component(id) == id || isResult:
		return []decode.TLV{decode.Path(leaf.Data, leaf.Path...)}
	}
	return nil
}

func (t *Traits) valueOf(leaf decode.Leaf) (lfb.Value, bool) {
	valueType := t.FEPO.At(leaf.Path...)
	if valueType == nil || leaf.Op != decode.Set && leaf.Op != decode.GetResponse && leaf.Op != decode.Report {
		return lfb.Value{}, false
	}
	v, err := valueType.Unpack(leaf.Data)
	return v, err == nil
}

func pathTo(v lfb.Value, path ...uint32) decode.TLV {
	return decode.Path(modern.At(path...).Pack(v), path...)
}

func modernCEs(rows lfb.Value) (all lfb.Value) {
	for _, row := range rows.Items {
		ce, _ := row.Value.At(1)
		status, _ := row.Value.At(2)
		if status.Uint > lfb.StatusAssociated {
			status.Uint++
		}
		all.Items = append(all.Items, lfb.Item{ID: row.ID, Value: modern.At(lfb.AllCEs, 0).Zero().With(1, ce).With(3, status)})
	}
	return all
}
