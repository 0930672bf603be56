package demo

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	feID       decode.ID = 1
	ceCount              = 3
	routeCount           = 1000
	routesFile           = "routes.txt"
)

// Probes go in at port 1, and are routed to these in turn.
var egressPorts = []uint32{2, 3}

// network is the FE, the CEs, the proxy between them, and the prober.
type network struct {
	proxy   *proxy.Proxy
	prober  *probe.Prober
	ingress netip.AddrPort

	processes []*process
	stopProxy context.CancelFunc
	relaying  sync.WaitGroup
}

// start leaves it to stop to clean up, also after an error.
func (n *network) start(ctx context.Context, config Config, put func(record.Record)) error {
	targets, err := writeRoutes(config.Dir)
	if err != nil {
		return err
	}
	anyPort := tml.Address{Transport: config.Transport, Host: "127.0.0.1"}.String()
	var links []proxy.Link
	for i := 1; i <= ceCount; i++ {
		id := names.CE(i)
		ce, err := start(ctx, config.Dir, names.Of(id),
			"ce", "--id", id.String(), "--listen", anyPort, "--routes", filepath.Join(config.Dir, routesFile), "--admin", "127.0.0.1:0")
		if err != nil {
			return err
		}
		n.processes = append(n.processes, ce)
		links = append(links, proxy.Link{Name: ce.name, Listen: anyPort, Upstream: ce.address, Kill: ce.kill})
	}
	if n.proxy, err = proxy.Listen(ctx, proxy.Config{Links: links, Record: put}); err != nil {
		return err
	}
	relayCtx, stopProxy := context.WithCancel(context.WithoutCancel(ctx))
	n.stopProxy = stopProxy
	n.relaying.Go(func() { n.proxy.Run(relayCtx) })

	if n.prober, err = probe.New(feID, targets); err != nil {
		return err
	}
	return n.startFE(ctx, config)
}

func (n *network) startFE(ctx context.Context, config Config) error {
	args := []string{"fe", "--id", feID.String(), "--ha-mode", "hot", "--failover-policy", "1", "--fehb-policy", "1",
		"--cehdi", config.CEHDI.String(), "--fehi", "100ms", "--cefti", "2s", "--port", "1=127.0.0.1:0"}
	for _, port := range egressPorts {
		args = append(args, "--port", fmt.Sprintf("%d=127.0.0.1:0,%s", port, n.prober.Peer(port)))
	}
	for i, link := range n.proxy.Links() {
		args = append(args, "--ce", fmt.Sprintf("%s=%s", names.CE(i+1), link.Listen))
	}
	fe, err := start(ctx, config.Dir, names.Of(feID), args...)
	if err != nil {
		return err
	}
	n.processes = append(n.processes, fe)
	n.ingress, err = netip.ParseAddrPort(fe.address)
	return err
}

func (n *network) stop() {
	for _, p := range slices.Backward(n.processes) {
		p.stop()
	}
	if n.stopProxy != nil {
		n.stopProxy()
		n.relaying.Wait()
	}
	if n.prober != nil {
		n.prober.Close()
	}
}

// ownFiles names what a network writes to the output folder.
func ownFiles() []string {
	files := []string{routesFile, logFile(names.Of(feID))}
	for i := 1; i <= ceCount; i++ {
		files = append(files, logFile(names.Of(names.CE(i))))
	}
	return files
}

// writeRoutes writes the CEs' routes, and returns an address in each.
func writeRoutes(dir string) ([]probe.Target, error) {
	var (
		text    strings.Builder
		targets []probe.Target
	)
	for i := range routeCount {
		target := probe.Target{Address: netip.AddrFrom4([4]byte{10, byte(i >> 8), byte(i), 1}), Port: egressPorts[i%len(egressPorts)]}
		targets = append(targets, target)
		fmt.Fprintf(&text, "%s via 198.51.100.%d port %d\n", netip.PrefixFrom(target.Address, 24).Masked(), target.Port, target.Port)
	}
	return targets, os.WriteFile(filepath.Join(dir, routesFile), []byte(text.String()), 0o600)
}
