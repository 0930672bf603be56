package decode

import (
	"iter"
	"slices"
)

// Leaf is the end of one path in a message. Flat and nested paths mean the
// same (RFC 5810 section 7.1.2), and give the same leaves.
type Leaf struct {
	Class, Instance uint32
	Op              OpType
	Path            []uint32
	// Selector is the last KeyInfo or TableRange on the way, or nil.
	Selector TLV
	// Data is what the path ends in: data, a result, or nil.
	Data TLV
}

// Result returns the code that the leaf ends in, if it ends in a [Result] or
// an [ExtendedResult].
func (l Leaf) Result() (ResultCode, bool) {
	switch data := l.Data.(type) {
	case Result:
		return data.Code, true
	case ExtendedResult:
		return data.Code, true
	}
	return 0, false
}

// Leaves yields the end of every path in m, in order. An operation that holds
// no path, such as COMMIT, gives one leaf with an empty Path.
func (m Message) Leaves() iter.Seq[Leaf] {
	return func(yield func(Leaf) bool) {
		for _, tlv := range m.Body {
			selected, ok := tlv.(LFBSelect)
			if !ok {
				continue
			}
			for _, op := range selected.Ops {
				if !yieldLeaves(Leaf{Class: selected.Class, Instance: selected.Instance, Op: op.Type}, op.Body, yield) {
					return
				}
			}
		}
	}
}

func yieldLeaves(leaf Leaf, body []TLV, yield func(Leaf) bool) bool {
	nested := false
	for _, tlv := range body {
		switch tlv := tlv.(type) {
		case PathData:
			nested = true
			child := leaf
			child.Path, child.Data = slices.Concat(leaf.Path, tlv.IDs), nil
			if !yieldLeaves(child, tlv.Body, yield) {
				return false
			}
		case KeyInfo, TableRange:
			leaf.Selector = tlv
		default:
			leaf.Data = tlv
		}
	}
	return nested || yield(leaf)
}

// Path returns a PathData that ends in data, or in nothing if data is nil.
func Path(data TLV, ids ...uint32) PathData {
	if data == nil {
		return PathData{IDs: ids}
	}
	return PathData{IDs: ids, Body: []TLV{data}}
}

// Select returns an LFBSelect with one operation.
func Select(class, instance uint32, op OpType, paths ...TLV) LFBSelect {
	return LFBSelect{Class: class, Instance: instance, Ops: []Operation{{Type: op, Body: paths}}}
}
