package ce

import (
	"context"
	"errors"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// Change is a value for a component, as [CE.Set] takes it.
type Change struct {
	Ref   lfb.Ref
	Value lfb.Value
}

func (c Change) pack() (decode.TLV, error) {
	valueType, err := c.Ref.Type()
	if err != nil {
		return nil, err
	}
	if valueType.Kind == lfb.Struct && len(c.Value.Items) < len(valueType.Fields) {
		return valueType.PackSparse(c.Value), nil
	}
	return valueType.Pack(c.Value), nil
}

func packAll(changes []Change) (body []decode.TLV, err error) {
	for _, change := range changes {
		data, err := change.pack()
		if err != nil {
			return nil, err
		}
		body = append(body, decode.Select(change.Ref.Class, change.Ref.Instance, decode.Set, decode.Path(data, change.Ref.Path...)))
	}
	if body == nil {
		return nil, errors.New("there is nothing to write")
	}
	return body, nil
}

func (send Requester) config(ctx context.Context, fe decode.ID, flags decode.Flags, body ...decode.TLV) error {
	_, err := send.demand(ctx, decode.Message{Header: decode.Header{Type: decode.Config, Dst: fe, Flags: flags | decode.ExecuteAllOrNone}, Body: body})
	return err
}

// Configure is [CE.Configure].
func (send Requester) Configure(ctx context.Context, fe decode.ID, changes ...Change) error {
	body, err := packAll(changes)
	if err != nil {
		return err
	}
	return send.config(ctx, fe, decode.AlwaysACK, body...)
}

// Transact is [CE.Transact].
func (send Requester) Transact(ctx context.Context, fe decode.ID, changes ...Change) error {
	body, err := packAll(changes)
	if err != nil {
		return err
	}
	commit := decode.Select(lfb.FEPO, instance, decode.Commit)
	for i, part := range append(body, commit) {
		phase := decode.MiddleOfTransaction
		if i == 0 {
			phase = decode.StartOfTransaction
		} else if i == len(body) {
			phase = decode.EndOfTransaction
		}
		if err := send.config(ctx, fe, decode.AlwaysACK|decode.Atomic|phase, part); err != nil {
			_ = send.config(ctx, fe, decode.Atomic|decode.AbortTransaction, commit)
			return err
		}
	}
	return send.config(ctx, fe, decode.Atomic|decode.EndOfTransaction, decode.Select(lfb.FEPO, instance, decode.TransactionComplete))
}
