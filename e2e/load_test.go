package e2e

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

func TestALargeLoadCausesNoFailover(t *testing.T) {
	t.Parallel()
	const routes = 100_000
	var file strings.Builder
	for i := range routes {
		fmt.Fprintf(&file, "%d.%d.%d.0/24 port 2\n", 10+i>>16, i>>8&255, i&255)
	}
	d := deploy(t, file.String(), "--ha-mode", "hot")
	if dump := d.operate(2, "get", "fe1", "IPv4UcastLPM.IPv4PrefixTable").exits(0); strings.Count(dump, "\n") != routes {
		t.Errorf("the backup read %d rows", strings.Count(dump, "\n"))
	}
	if log := d.fe.stderr.String(); strings.Contains(log, "lost") {
		t.Errorf("the FE lost a CE:\n%s", log)
	}
	d.operate(1, "handover", "fe1", "ce2").exits(0)
	d.ces[1].await("holds all 100000 routes: read 100001 rows, wrote 0")
}

func TestAFloodOfQueriesStarvesNoOne(t *testing.T) {
	for flooder, name := range []string{"from the master", "from a backup"} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t, loopbackTCP, ce.Config{Routes: manyRoutes(t, 5000)}, "")
			element := n.addFE(fe.Config{ID: 1})
			n.awaitSynced(1, 1)

			var flood sync.WaitGroup
			defer flood.Wait()
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			var answered atomic.Int64
			for range 200 {
				flood.Go(func() {
					dump := message(decode.Query, 0, decode.Select(lfb.IPv4UcastLPM, 1, decode.Get, decode.Path(nil, lfb.PrefixTable)))
					for ctx.Err() == nil {
						if parts, _ := n.ces[flooder].Request(ctx, dump); len(parts) > 1 {
							answered.Add(1)
						}
					}
				})
			}
			// Six heartbeats of the other CE take twice CEHDI.
			heard := func() uint64 { return element.Status().CEs[1-flooder].Statistics.RecvPackets }
			before := heard()
			testenv.Eventually(t, "the other CE has been served", func() bool { return heard() > before+6 && answered.Load() > 200 })
			if status := element.Status(); status.CEs[0].Status != fe.IsMaster || status.CEs[1].Status != fe.Associated {
				t.Errorf("got %+v", status)
			}
			n.expectNoFailover()
		})
	}
}

func TestManyFEsBehindOneProxyAddress(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		const count = 12
		n := startNetwork(t, address, ce.Config{Routes: manyRoutes(t, 10), Strict: true}, "")
		var fes []*fe.FE
		for i := range count {
			// Half have no ID yet, and all send heartbeats only when asked.
			fes = append(fes, n.addFE(fe.Config{ID: decode.ID(i % 2 * i), Strict: true}))
		}
		n.awaitSynced(1, count)
		// A redirect needs the CE to have found which LP channel is whose.
		for _, associated := range n.ces[0].FEs() {
			redirect := message(decode.PacketRedirect, 0, decode.Redirect{})
			redirect.Dst = associated.ID
			testenv.Eventually(t, "the FE has a redirect", func() bool {
				_, _ = n.ces[0].Request(t.Context(), redirect)
				received, _ := n.ces[0].Get(t.Context(), associated.ID, ref(t, "RedirectIn.NumPacketsReceived"))
				return received.Uint > 0
			})
		}
		n.expectNoFailover()

		_, err := n.proxy.AddFault(inject.Fault{Kind: inject.Crash, Link: "ce1"})
		testenv.Check(t, err)
		n.awaitSynced(2, count)
		for _, element := range fes {
			if status := element.Status(); status.Master != names.CE(2) || status.Routes != 10 {
				t.Errorf("got %+v", status)
			}
		}
		if failovers := n.outputs.Sync().Failovers; len(failovers) != count {
			t.Errorf("the observer found %d failovers", len(failovers))
		}
	})
}

// stuckLog blocks whoever logs a loss, until the test ends.
type stuckLog struct {
	t     *testing.T
	stuck chan struct{}
}

func (l stuckLog) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("lost")) && l.t.Context().Err() == nil {
		close(l.stuck)
		<-l.t.Context().Done()
	}
	return len(line), nil
}

func TestForwardingGoesOnWhileControlIsStuck(t *testing.T) {
	prober, err := probe.New(1, []probe.Target{{Address: netip.MustParseAddr("10.0.0.1"), Port: 2}})
	testenv.Check(t, err)
	defer prober.Close()
	log := stuckLog{t, make(chan struct{})}
	n := startNetwork(t, loopbackTCP, ce.Config{Routes: manyRoutes(t, 1)}, "")
	element := n.addFE(fe.Config{
		ID: 1, Logger: slog.New(slog.NewTextHandler(log, nil)),
		Ports: []fe.Port{{ID: 1, Listen: "127.0.0.1:0"}, {ID: 2, Listen: "127.0.0.1:0", Peer: prober.Peers()[2]}},
	})
	n.awaitSynced(1, 1)
	testenv.Check(t, n.ces[0].Teardown(1))
	testenv.Receive(t, "the FE's control loop to be stuck", log.stuck)
	prober.Ingress, _ = element.PortAddress(1)
	testenv.Check(t, prober.Await(tmltest.Context(t)))
}
