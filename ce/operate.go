package ce

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// maxResponseParts bounds a response that is gathered whole. At 30 KB a part it
// is well above a dump of the largest table.
const maxResponseParts = 8192

// FEs returns the associated FEs, in order of their IDs.
func (c *CE) FEs() []FE {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.machine.FEs()
}

// SetRoutes replaces the routes. The FEs of which this CE is the master are
// sent the difference in the background; [FE.Synced] says when that is done.
func (c *CE) SetRoutes(routes *Routes) {
	c.input(func(now time.Time) []Action { return c.machine.SetRoutes(now, routes) })
}

// Teardown ends the association with an FE, which is then free to set up again.
func (c *CE) Teardown(fe decode.ID) (err error) {
	c.input(func(now time.Time) (actions []Action) {
		actions, err = c.machine.Teardown(now, fe)
		return actions
	})
	return err
}

// Request sends a message as [Machine.Request] does, and returns the parts of
// the response, whatever results they hold.
func (c *CE) Request(ctx context.Context, message decode.Message) ([]decode.Message, error) {
	var parts []decode.Message
	done := make(chan error, 2)
	c.input(func(now time.Time) []Action {
		return c.machine.Request(now, message, func(response decode.Message, last bool, err error) {
			if len(parts) > maxResponseParts {
				return
			}
			if response.Type != 0 {
				parts = append(parts, response)
			}
			if len(parts) > maxResponseParts {
				done <- fmt.Errorf("the response has more than %d parts", maxResponseParts)
			} else if last {
				done <- err
			}
		})
	})
	select {
	case err := <-done:
		if err != nil {
			return nil, err
		}
		return parts, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Get reads a component, or a part of one. An FE's refusal is a [*ResultError].
func (c *CE) Get(ctx context.Context, fe decode.ID, ref lfb.Ref) (lfb.Value, error) {
	valueType, err := ref.Type()
	if err != nil {
		return lfb.Value{}, err
	}
	parts, err := c.operate(ctx, fe, ref, decode.Get, nil)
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

// Set writes a component, or a part of one. A struct that lacks some of its
// fields changes only the others; an array replaces all rows.
func (c *CE) Set(ctx context.Context, fe decode.ID, ref lfb.Ref, v lfb.Value) error {
	data, err := Change{ref, v}.pack()
	if err == nil {
		_, err = c.operate(ctx, fe, ref, decode.Set, data)
	}
	return err
}

// Delete removes a row or all rows of an array.
func (c *CE) Delete(ctx context.Context, fe decode.ID, ref lfb.Ref) error {
	_, err := c.operate(ctx, fe, ref, decode.Del, nil)
	return err
}

// HandOver makes another CE the FE's master.
func (c *CE) HandOver(ctx context.Context, fe, to decode.ID) error {
	return c.Set(ctx, fe, lfb.Ref{Class: lfb.FEPO, Instance: instance, Path: []uint32{lfb.CEID}}, lfb.Number(to))
}

func (c *CE) operate(ctx context.Context, fe decode.ID, ref lfb.Ref, op decode.OpType, data decode.TLV) ([]decode.Message, error) {
	request := decode.Message{
		Header: decode.Header{Type: decode.Config, Dst: fe, Flags: decode.AlwaysACK | decode.ExecuteAllOrNone},
		Body:   []decode.TLV{decode.Select(ref.Class, ref.Instance, op, decode.Path(data, ref.Path...))},
	}
	if op == decode.Get {
		request.Type = decode.Query
	} else if master := c.masterOf(fe); master != 0 && master != c.config.ID {
		return nil, fmt.Errorf("FE %s obeys only its master, which is CE %s", fe, master)
	}
	return c.demand(ctx, request)
}

// demand is Request, with a refusal as an error.
func (c *CE) demand(ctx context.Context, request decode.Message) ([]decode.Message, error) {
	parts, err := c.Request(ctx, request)
	for _, part := range parts {
		if err := failure(part); err != nil {
			return nil, err
		}
	}
	return parts, err
}

func (c *CE) masterOf(fe decode.ID) decode.ID {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a := c.machine.association(fe); a != nil {
		return a.master
	}
	return 0
}
