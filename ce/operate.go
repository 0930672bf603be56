package ce

import (
	"context"
	"fmt"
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
	return Requester(c.Request).Get(ctx, fe, ref)
}

// Configure writes all of the changes or none, in one message. Unlike [CE.Set], a
// backup sends it too, and should get [ErrNoResponse].
func (c *CE) Configure(ctx context.Context, fe decode.ID, changes ...Change) error {
	return Requester(c.Request).Configure(ctx, fe, changes...)
}

// Transact is [CE.Configure] as a two-phase commit, with a message for each change
// (RFC 5810 section 4.3.1.2). An FE has one transaction at a time.
func (c *CE) Transact(ctx context.Context, fe decode.ID, changes ...Change) error {
	return Requester(c.Request).Transact(ctx, fe, changes...)
}

// Set writes a component, or a part of one. A struct that lacks some of its
// fields changes only the others; an array replaces all rows.
func (c *CE) Set(ctx context.Context, fe decode.ID, ref lfb.Ref, v lfb.Value) error {
	data, err := Change{ref, v}.pack()
	if err == nil {
		err = c.write(ctx, fe, ref, decode.Set, data)
	}
	return err
}

// Delete removes a row or all rows of an array.
func (c *CE) Delete(ctx context.Context, fe decode.ID, ref lfb.Ref) error {
	return c.write(ctx, fe, ref, decode.Del, nil)
}

// HandOver makes another CE the FE's master.
func (c *CE) HandOver(ctx context.Context, fe, to decode.ID) error {
	return c.Set(ctx, fe, lfb.Ref{Class: lfb.FEPO, Instance: instance, Path: []uint32{lfb.CEID}}, lfb.Number(to))
}

func (c *CE) write(ctx context.Context, fe decode.ID, ref lfb.Ref, op decode.OpType, data decode.TLV) error {
	if master := c.masterOf(fe); master != 0 && master != c.config.ID {
		return fmt.Errorf("FE %s obeys only its master, which is CE %s", fe, master)
	}
	_, err := Requester(c.Request).demand(ctx, requestFor(decode.Config, fe, ref, op, data))
	return err
}

func (c *CE) masterOf(fe decode.ID) decode.ID {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a := c.machine.association(fe); a != nil {
		return a.master
	}
	return 0
}
