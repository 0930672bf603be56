package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

const (
	// maxPathLength is well above the deepest path of any built-in class.
	maxPathLength = 16

	// figureSelectKey is the key flag as the figure in RFC 5810 draws it.
	figureSelectKey uint16 = 0x8000

	// lastBaseClass ends the classes that RFC 6956 defines.
	lastBaseClass = 17
)

// responseOps lists the operations of each request, with those that answer them.
var responseOps = map[decode.MessageType]map[decode.OpType]decode.OpType{
	decode.Config: {
		decode.Set: decode.SetResponse, decode.SetProp: decode.SetPropResponse, decode.Del: decode.DelResponse,
		decode.Commit: decode.CommitResponse, decode.TransactionComplete: 0,
	},
	decode.Query: {decode.Get: decode.GetResponse, decode.GetProp: decode.GetPropResponse},
}

func takesPaths(op decode.OpType) bool {
	return op != decode.Commit && op != decode.TransactionComplete
}

// Validate says why a Config or Query has a form that no response could mirror.
// The store takes only messages that pass.
func Validate(m decode.Message) error {
	if len(m.Body) == 0 {
		return errors.New("it has no LFBselect")
	}
	for _, tlv := range m.Body {
		selected, ok := tlv.(decode.LFBSelect)
		if !ok {
			return fmt.Errorf("it holds %s where an LFBselect belongs", tlv.Type())
		}
		if len(selected.Ops) == 0 {
			return errors.New("an LFBselect has no operation")
		}
		for _, op := range selected.Ops {
			if _, ok := responseOps[m.Type][op.Type]; !ok {
				return fmt.Errorf("%s does not belong in it", op.Type)
			}
			if takesPaths(op.Type) == (len(op.Body) == 0) || slices.ContainsFunc(op.Body, isNotPath) {
				return fmt.Errorf("%s holds the wrong TLVs", op.Type)
			}
		}
	}
	return nil
}

func isNotPath(tlv decode.TLV) bool {
	_, ok := tlv.(decode.PathData)
	return !ok
}

// target is the end of one path of a request, with keys turned into indices.
type target struct {
	*operation
	path []uint32
	span *decode.TableRange
	data decode.TLV
	// fault is why the path cannot be served, if that is already clear.
	fault outcome
}

// operation is one operation of a request.
type operation struct {
	decode.Operation
	classID, instance uint32
	class             *lfb.Class
	// fields holds the last ID of each path, by the path before it.
	fields map[string]map[uint32]bool
}

// setsWholeRow reports whether the operation has a path for every field of a
// row, which is one way to create it (RFC 6984 section 5).
func (o *operation) setsWholeRow(row []uint32) bool {
	if o.fields == nil {
		o.fields = map[string]map[uint32]bool{}
		for leaf := range (decode.Message{Body: []decode.TLV{decode.Select(0, 0, o.Type, o.Body...)}}).Leaves() {
			if last := len(leaf.Path) - 1; last > 0 && last < maxPathLength {
				parent := fmt.Sprint(leaf.Path[:last])
				if o.fields[parent] == nil {
					o.fields[parent] = map[uint32]bool{}
				}
				o.fields[parent][leaf.Path[last]] = true
			}
		}
	}
	set := o.fields[fmt.Sprint(row)]
	return !slices.ContainsFunc(o.class.At(row...).Fields, func(f lfb.Field) bool { return !set[f.ID] })
}

var classIDs = []uint32{
	lfb.FEObject, lfb.FEPO, lfb.IPv4UcastLPM, lfb.IPv6UcastLPM, lfb.IPv4NextHop, lfb.IPv6NextHop, lfb.RedirectIn, lfb.RedirectOut, lfb.BasicMetadataDispatch,
}

// Classes returns those of which the FE has an instance.
func Classes() []*lfb.Class {
	return slices.DeleteFunc(lfb.Classes(), func(class *lfb.Class) bool { return !slices.Contains(classIDs, class.ID) })
}

func (s *state) classOf(id uint32) *lfb.Class {
	if !slices.Contains(classIDs, id) {
		return nil
	}
	return s.host.Class(id)
}

func (o *operation) selectionFault() outcome {
	switch {
	case o.class == nil && o.classID > 0 && o.classID <= lastBaseClass:
		return fault(decode.ELFBNotFound, "this FE has no LFB of that class")
	case o.class == nil:
		return fault(decode.ELFBUnknown, "unknown LFB class")
	case o.instance != Instance:
		return fault(decode.ELFBInstanceIDNotFound, "the only instance is 1")
	}
	return success
}

// mirror serves each target of m in order, and returns a body of the same shape
// that ends in what serve returned.
func (s *state) mirror(m decode.Message, serve func(target) decode.TLV) []decode.TLV {
	var body []decode.TLV
	for _, tlv := range m.Body {
		selected, _ := tlv.(decode.LFBSelect)
		reply := decode.LFBSelect{Class: selected.Class, Instance: selected.Instance}
		for _, op := range selected.Ops {
			t := target{operation: &operation{Operation: op, classID: selected.Class, instance: selected.Instance, class: s.classOf(selected.Class)}}
			answer := decode.Operation{Type: responseOps[m.Type][op.Type]}
			if takesPaths(op.Type) {
				t.fault = t.selectionFault()
				answer.Body = s.mirrorPaths(t, op.Body, serve)
			} else {
				answer.Body = []decode.TLV{serve(t)}
			}
			reply.Ops = append(reply.Ops, answer)
		}
		body = append(body, reply)
	}
	return body
}

func (s *state) mirrorPaths(parent target, paths []decode.TLV, serve func(target) decode.TLV) []decode.TLV {
	replies := make([]decode.TLV, len(paths))
	for i, tlv := range paths {
		path, _ := tlv.(decode.PathData)
		t, rest := s.follow(parent, path)
		reply := decode.PathData{IDs: t.path[len(parent.path):]}
		switch {
		case len(t.path) > maxPathLength:
			t.fault, rest = noSuchPath, nil
		case len(rest) == 1 && isNotPath(rest[0]):
			t.data, rest = rest[0], nil
		case slices.ContainsFunc(rest, isNotPath):
			t.fault, rest = fault(decode.EInvalidTLV, "data beside other TLVs"), nil
		}
		if len(rest) > 0 {
			reply.Body = s.mirrorPaths(t, rest, serve)
		} else {
			reply.Body = []decode.TLV{serve(t)}
		}
		replies[i] = reply
	}
	return replies
}

// follow extends t by a path and its selector, and returns the TLVs after them.
func (s *state) follow(t target, path decode.PathData) (target, []decode.TLV) {
	t.path = slices.Concat(t.path, path.IDs)
	var selector decode.TLV
	rest := path.Body
	if len(rest) > 0 && (rest[0].Type() == decode.KeyInfo{}.Type() || rest[0].Type() == decode.TableRange{}.Type()) {
		selector, rest = rest[0], rest[1:]
	}
	if t.fault != success {
		return t, rest
	}
	key, hasKey := selector.(decode.KeyInfo)
	span, hasSpan := selector.(decode.TableRange)
	array := t.class.Components.At(t.path...)
	switch {
	case selector == nil && path.Flags == 0:
	case array == nil:
		t.fault = noSuchPath
	case hasKey && (path.Flags == decode.SelectKey || path.Flags == figureSelectKey):
		t.path, t.fault = s.findByKey(t, array, key)
	case hasSpan && path.Flags == decode.SelectRange && array.Kind == lfb.Array && len(rest) == 0 && (t.Type == decode.Get || t.Type == decode.Del):
		t.span = &span
	default:
		t.fault = fault(decode.EInvalidTFlags, "path flags or selector misused")
	}
	return t, rest
}

func (s *state) findByKey(t target, array *lfb.Type, key decode.KeyInfo) ([]uint32, outcome) {
	field, ok := array.Keys[key.KeyID]
	if !ok {
		return t.path, fault(decode.EInvalidPath, "no such content key")
	}
	if len(key.Body) != 1 {
		return t.path, fault(decode.EInvalidTLV, "KEYINFO needs one FULLDATA")
	}
	keyType := array.Elem.At(field)
	wanted, err := keyType.Unpack(key.Body[0])
	if err != nil {
		return t.path, fault(decode.EInvalidParameters, "key: "+err.Error())
	}
	rows, _ := s.at(t.classID, t.path)
	for _, row := range rows.Items {
		if v, _ := row.Value.At(field); bytes.Equal(keyType.Pack(v), keyType.Pack(wanted)) {
			return append(t.path, row.ID), success
		}
	}
	return t.path, fault(decode.ENotFound, "no row has that key")
}

// mapEnds replaces what each path of a response ends in. Paths that then end in
// nil are left out.
func mapEnds(body []decode.TLV, replace func(decode.TLV) decode.TLV) []decode.TLV {
	var kept []decode.TLV
	for _, tlv := range body {
		switch tlv := tlv.(type) {
		case decode.LFBSelect:
			ops := tlv.Ops
			tlv.Ops = nil
			for _, op := range ops {
				if op.Body = mapEnds(op.Body, replace); len(op.Body) > 0 {
					tlv.Ops = append(tlv.Ops, op)
				}
			}
			if len(tlv.Ops) > 0 {
				kept = append(kept, tlv)
			}
		case decode.PathData:
			if tlv.Body = mapEnds(tlv.Body, replace); len(tlv.Body) > 0 {
				kept = append(kept, tlv)
			}
		default:
			if end := replace(tlv); end != nil {
				kept = append(kept, end)
			}
		}
	}
	return kept
}
