package doctor

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

const feID, ceID decode.ID = 1, 0x40000001

// exchanged is how many messages [exchange] sends.
const exchanged = 2 * int(decode.LP+1)

var loopback = tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1"}

// transport returns a trial that connects to its own listener on host.
func transport(kind tml.Transport, host string) func(context.Context) error {
	return func(ctx context.Context) error {
		if kind.Check() != nil {
			// The remedy has the advice that this error would repeat.
			return errors.New("the kernel refuses to open an SCTP socket")
		}
		ce, err := tml.Listen(ctx, tml.Address{Transport: kind, Host: host})
		if err != nil {
			return err
		}
		defer ce.Close()
		return exchange(ctx, ce.Address(), ce)
	}
}

// relay connects to its own listener through a proxy.
func relay(ctx context.Context) error {
	ce, err := tml.Listen(ctx, loopback)
	if err != nil {
		return err
	}
	defer ce.Close()
	p, err := proxy.Listen(ctx, proxy.Config{Links: []proxy.Link{{Name: "ce1", Listen: loopback.String(), Upstream: ce.Address().String()}}})
	if err != nil {
		return err
	}
	defer start(ctx, p.Run)()
	link, err := tml.ParseAddress(p.Links()[0].Listen)
	if err != nil {
		return err
	}
	return exchange(ctx, link, ce)
}

// onTheWire returns a trial in which an inline or passive proxy must see all that is
// exchanged with its own listener. The exchange alone proves nothing: both fail open.
func onTheWire(mode proxy.Config) func(context.Context) error {
	return func(ctx context.Context) error {
		ce, err := tml.Listen(ctx, loopback)
		if err != nil {
			return err
		}
		defer ce.Close()
		config, unseen, sawAll := mode, exchanged, make(chan struct{})
		config.Links = []proxy.Link{{Name: "ce1", Upstream: ce.Address().String()}}
		config.Record = func(r record.Record) {
			if r.Kind != record.Message {
				return
			} else if unseen--; unseen == 0 {
				close(sawAll)
			}
		}
		p, err := proxy.Listen(ctx, config)
		if err != nil {
			return err
		}
		defer start(ctx, p.Run)()
		if err := exchange(ctx, ce.Address(), ce); err != nil {
			return err
		}
		select {
		case <-sawAll:
			return nil
		case <-ctx.Done():
			return errors.New("packets passed unseen")
		}
	}
}

// makeTUN starts an FE on a new device, which goes when the FE does.
func makeTUN(ctx context.Context) error {
	// An FE must have a CE, and may try to reach it before it stops.
	ce, err := tml.Listen(ctx, loopback)
	if err != nil {
		return err
	}
	defer ce.Close()
	// The kernel puts a free number in place of %d.
	element, err := fe.New(fe.Config{ID: feID, CEs: []fe.CE{{ID: ceID, Address: ce.Address().String()}}, Ports: []fe.Port{{ID: 1, TUN: "fpchaos%d"}}})
	if err != nil {
		return err
	}
	start(ctx, element.Run)()
	return nil
}

// start calls run in the background. Stopping it waits until it has returned.
func start(ctx context.Context, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		run(ctx)
	}()
	return func() {
		cancel()
		<-done
	}
}

// exchange sends a heartbeat each way on each channel, between address and the
// listener that it leads to.
func exchange(ctx context.Context, address tml.Address, ce *tml.Listener) error {
	for channel := decode.HP; channel <= decode.LP; channel++ {
		if err := exchangeOn(ctx, channel, address, ce); err != nil {
			return err
		}
	}
	return nil
}

func exchangeOn(ctx context.Context, channel decode.Channel, address tml.Address, ce *tml.Listener) error {
	near, err := tml.Dial(ctx, address, channel)
	if err != nil {
		return err
	}
	defer near.Abort()
	far, _, err := ce.Accept(ctx)
	if err != nil {
		return fmt.Errorf("accept the %s channel: %w", channel, err)
	}
	defer far.Abort()
	defer context.AfterFunc(ctx, func() {
		near.Abort()
		far.Abort()
	})()
	if err = pass(near, far, feID, ceID); err == nil {
		err = pass(far, near, ceID, feID)
	}
	if err != nil {
		return fmt.Errorf("send on the %s channel: %w", channel, err)
	}
	return nil
}

func pass(from, to tml.Conn, src, dst decode.ID) error {
	heartbeat := decode.Message{Header: decode.Header{Type: decode.Heartbeat, Src: src, Dst: dst}}
	sent, err := heartbeat.Append(nil)
	if err != nil {
		return err
	}
	if err := from.Write(tml.Packet{Data: sent}); err != nil {
		return err
	}
	got, err := to.Read()
	if err == nil && !bytes.Equal(got.Data, sent) {
		return fmt.Errorf("%x arrived as %x", sent, got.Data)
	}
	return err
}
