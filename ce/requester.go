package ce

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// Requester sends a request and waits for the parts of its response, as
// [CE.Request] does. Its methods give whoever drives a [Machine] those of a [CE].
type Requester func(context.Context, decode.Message) ([]decode.Message, error)

// demand makes an error of a refusal.
func (send Requester) demand(ctx context.Context, request decode.Message) ([]decode.Message, error) {
	parts, err := send(ctx, request)
	for _, part := range parts {
		if err := failure(part); err != nil {
			return nil, err
		}
	}
	return parts, err
}

func requestFor(kind decode.MessageType, fe decode.ID, ref lfb.Ref, op decode.OpType, data decode.TLV) decode.Message {
	return decode.Message{
		Header: decode.Header{Type: kind, Dst: fe, Flags: decode.AlwaysACK | decode.ExecuteAllOrNone},
		Body:   []decode.TLV{decode.Select(ref.Class, ref.Instance, op, decode.Path(data, ref.Path...))},
	}
}

// Get is [CE.Get].
func (send Requester) Get(ctx context.Context, fe decode.ID, ref lfb.Ref) (lfb.Value, error) {
	valueType, err := ref.Type()
	if err != nil {
		return lfb.Value{}, err
	}
	parts, err := send.demand(ctx, requestFor(decode.Query, fe, ref, decode.Get, nil))
	if err != nil {
		return lfb.Value{}, err
	}
	var leaves []decode.Leaf
	for _, part := range parts {
		leaves = slices.AppendSeq(leaves, part.Leaves())
	}
	return assemble(valueType, len(ref.Path), leaves)
}

// assemble joins the data of leaves whose first depth IDs name a value of t.
func assemble(t *lfb.Type, depth int, leaves []decode.Leaf) (whole lfb.Value, err error) {
	for len(leaves) > 0 {
		leaf, count := leaves[0], 1
		var v lfb.Value
		if _, isResult := leaf.Result(); isResult {
			leaves = leaves[1:]
			continue
		} else if len(leaf.Path) <= depth {
			v, err = t.Unpack(leaf.Data)
		} else if id := leaf.Path[depth]; t.At(id) == nil {
			err = fmt.Errorf("there is no path %v", leaf.Path)
		} else {
			for count < len(leaves) && len(leaves[count].Path) > depth && leaves[count].Path[depth] == id {
				count++
			}
			v.Items = []lfb.Item{{ID: id}}
			v.Items[0].Value, err = assemble(t.At(id), depth+1, leaves[:count])
		}
		if err != nil {
			return lfb.Value{}, fmt.Errorf("the FE's answer does not fit the model: %w", err)
		}
		v.Items = append(whole.Items, v.Items...)
		whole, leaves = v, leaves[count:]
	}
	slices.SortStableFunc(whole.Items, func(a, b lfb.Item) int { return cmp.Compare(a.ID, b.ID) })
	return whole, nil
}
