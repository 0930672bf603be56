package proxy_test

import (
	"context"
	"net"
	"sync"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

// BenchmarkWire times a heartbeat and its answer. docs/deployment.md has the command.
func BenchmarkWire(b *testing.B) {
	if devices, _ := net.Interfaces(); len(devices) != 1 {
		b.Skip("sets firewall rules, and so needs a network namespace with only loopback")
	}
	b.Run("direct", func(b *testing.B) { timeRoundTrips(b, nil) })
	b.Run("passive", func(b *testing.B) { timeRoundTrips(b, &proxy.Config{Passive: "lo"}) })
	b.Run("inline", func(b *testing.B) { timeRoundTrips(b, &proxy.Config{Inline: true}) })
}

func timeRoundTrips(b *testing.B, mode *proxy.Config) {
	var running sync.WaitGroup
	ctx, cancel := context.WithCancel(b.Context())
	defer cancel()
	listener, err := tml.Listen(ctx, tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1"})
	testenv.Check(b, err)
	defer listener.Close()
	seen := 0
	if mode != nil {
		mode.Links = []proxy.Link{{Name: "ce1", Upstream: listener.Address().String()}}
		mode.Record = func(r record.Record) {
			if r.Kind == record.Message {
				seen++
			}
		}
		p, err := proxy.Listen(ctx, *mode)
		testenv.Check(b, err)
		running.Go(func() { p.Run(ctx) })
	}
	fe, err := tml.Dial(ctx, listener.Address(), decode.HP)
	testenv.Check(b, err)
	defer fe.Abort()
	ce, _, err := listener.Accept(ctx)
	testenv.Check(b, err)
	defer ce.Abort()
	heartbeat, err := (&decode.Message{Header: decode.Header{Type: decode.Heartbeat, Src: 1, Dst: 0x40000001}}).Append(nil)
	testenv.Check(b, err)

	for b.Loop() {
		for _, way := range [][2]tml.Conn{{fe, ce}, {ce, fe}} {
			testenv.Check(b, way[0].Write(tml.Packet{Data: heartbeat}))
			_, err := way[1].Read()
			testenv.Check(b, err)
		}
	}
	cancel()
	// A proxy that lets packets pass unseen would look fast.
	if running.Wait(); mode != nil {
		b.ReportMetric(float64(seen)/float64(2*b.N), "seen/message")
	}
}
