package e2e

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

var (
	loopbackTCP = tml.Address{Transport: tml.TCP, Host: "127.0.0.1"}
	loopbackUDP = tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1"}
)

// network is two CEs behind the proxy, all in this process.
type network struct {
	t       *testing.T
	ces     []*ce.CE
	proxy   *proxy.Proxy
	outputs *outputs.Outputs
	running sync.WaitGroup
}

func startNetwork(t *testing.T, address tml.Address, config ce.Config, recording string) *network {
	t.Helper()
	n := &network{t: t}
	var err error
	n.outputs, err = outputs.Open(t.Context(), outputs.Config{Recording: recording})
	testenv.Check(t, err)
	t.Cleanup(n.outputs.Close)
	t.Cleanup(n.running.Wait)
	var links []proxy.Link
	for i := 1; i <= 2; i++ {
		config.ID, config.Listen = names.CE(i), address.String()
		element, err := ce.Listen(t.Context(), config)
		testenv.Check(t, err)
		n.start(element.Run)
		n.ces, links = append(n.ces, element), append(links, proxy.Link{Name: names.Of(config.ID), Listen: address.String(), Upstream: element.Address()})
	}
	n.proxy, err = proxy.Listen(t.Context(), proxy.Config{Links: links, Record: n.outputs.Put})
	testenv.Check(t, err)
	n.start(n.proxy.Run)
	return n
}

func (n *network) start(run func(context.Context)) { n.running.Go(func() { run(n.t.Context()) }) }

// addFE starts an FE in hot standby.
func (n *network) addFE(config fe.Config) *fe.FE {
	n.t.Helper()
	config.HAMode, config.FailoverPolicy, config.CEHDI = fe.HotStandby, 1, cehdi
	for i, link := range n.proxy.Links() {
		config.CEs = append(config.CEs, fe.CE{ID: names.CE(i + 1), Address: link.Listen})
	}
	element, err := fe.New(config)
	testenv.Check(n.t, err)
	n.start(element.Run)
	return element
}

// awaitSynced waits until ce1 or ce2 has synchronised so many FEs, and the other
// is associated with them too unless it is down.
func (n *network) awaitSynced(master, fes int) {
	n.t.Helper()
	testenv.Eventually(n.t, "the FEs hold their routes", func() bool {
		synced := slices.DeleteFunc(n.ces[master-1].FEs(), func(f ce.FE) bool { return !f.Synced })
		return len(synced) == fes && (master == 2 || len(n.ces[1].FEs()) == fes)
	})
}

func (n *network) expectNoFailover() {
	n.t.Helper()
	if failovers := n.outputs.Sync().Failovers; len(failovers) > 0 {
		n.t.Errorf("there was a failover: %+v", failovers[0])
	}
}

// manyRoutes returns consecutive /24 routes from 10.0.0.0 on, out of port 2.
func manyRoutes(t *testing.T, count int) *ce.Routes {
	t.Helper()
	routes := &ce.Routes{}
	for i := range count {
		testenv.Check(t, routes.Add(ce.Route{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(10 + i>>16), byte(i >> 8), byte(i), 0}), 24), Port: 2}))
	}
	return routes
}

func ref(t *testing.T, name string) lfb.Ref {
	t.Helper()
	r, err := lfb.ParseRef(name)
	testenv.Check(t, err)
	return r
}

func message(kind decode.MessageType, flags decode.Flags, body ...decode.TLV) decode.Message {
	return decode.Message{Header: decode.Header{Type: kind, Dst: 1, Flags: flags}, Body: body}
}
