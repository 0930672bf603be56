// Package relaying measures the proxy beside other relays. The FEs and the CE are
// played by this process, and each relay is one of its own.
package relaying

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2/client"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const loopback = "127.0.0.1"

// entrant is a way from an FE to a CE.
type entrant struct {
	name      string
	transport tml.Transport
	// start runs a relay from the route's front to its CE. It is nil for none.
	start func(context.Context, *rig.Rig, *route) error
}

var (
	direct       = &entrant{"direct", tml.TCP, nil}
	bare         = &entrant{"bare Go relay", tml.TCP, startBare}
	haproxy      = &entrant{"HAProxy", tml.TCP, startHAProxy}
	toxic        = &entrant{"Toxiproxy", tml.TCP, startToxiproxy}
	ours         = &entrant{"fpchaos", tml.TCP, startOurs}
	recording    = &entrant{"fpchaos, recording", tml.TCP, startRecording}
	directInUDP  = &entrant{"direct, sctp+udp", tml.SCTPInUDP, nil}
	oursInUDP    = &entrant{"fpchaos, sctp+udp", tml.SCTPInUDP, startOurs}
	errNotAtHand = errors.New("it is not at hand")
)

// route is an entrant that is running.
type route struct {
	*entrant
	ce      *tml.Listener
	front   tml.Address
	process *rig.Process
	// api is set for our proxy.
	api localhttp.Client
	// delay holds back what the CE sends, if the relay can.
	delay func(time.Duration) error
	conns []tml.Conn
}

// open leaves out a peer that is missing, and says so.
func open(ctx context.Context, r *rig.Rig, entrants ...*entrant) (routes []*route, err error) {
	for _, e := range entrants {
		way := &route{entrant: e}
		if way.ce, err = tml.Listen(ctx, tml.Address{Transport: e.transport, Host: loopback}); err != nil {
			return routes, err
		}
		if way.front = way.ce.Address(); e.start != nil {
			if way.front, err = freeAddress(ctx, e.transport); err == nil {
				err = e.start(ctx, r, way)
			}
		}
		if errors.Is(err, errNotAtHand) {
			r.Skip(e.name, err)
			way.close()
		} else if routes = append(routes, way); err != nil {
			return routes, fmt.Errorf("%s: %w", e.name, err)
		}
	}
	return routes, nil
}

func closeAll(routes []*route) {
	for _, way := range routes {
		way.close()
	}
}

func (way *route) close() {
	for _, conn := range way.conns {
		conn.Abort()
	}
	if way.ce.Close(); way.process != nil {
		way.process.Stop()
	}
}

func freeAddress(ctx context.Context, transport tml.Transport) (tml.Address, error) {
	listener, err := tml.Listen(ctx, tml.Address{Transport: transport, Host: loopback})
	if err != nil {
		return tml.Address{}, err
	}
	defer listener.Close()
	return listener.Address(), nil
}

func hostPort(a tml.Address, channel decode.Channel) string {
	return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port)+int(channel)))
}

var channels = []decode.Channel{decode.HP, decode.MP, decode.LP}

func startBare(ctx context.Context, r *rig.Rig, way *route) error {
	program, err := r.Build(ctx, "github.com/fpchaos/fpchaos/bench/internal/relaying/bare")
	if err != nil {
		return err
	}
	var args []string
	for _, channel := range channels {
		args = append(args, hostPort(way.front, channel), hostPort(way.ce.Address(), channel))
	}
	way.process, err = r.Start(ctx, program, args...)
	return err
}

func startHAProxy(ctx context.Context, r *rig.Rig, way *route) error {
	program, err := rig.Find("haproxy")
	if err != nil {
		return fmt.Errorf("%w: %w", errNotAtHand, err)
	}
	config := "defaults\n mode tcp\n timeout connect 10s\n timeout client 1h\n timeout server 1h\n"
	for _, channel := range channels {
		config += fmt.Sprintf("listen %s\n bind %s\n server ce %s\n", channel, hostPort(way.front, channel), hostPort(way.ce.Address(), channel))
	}
	path := filepath.Join(r.Dir, "haproxy.cfg")
	if err = os.WriteFile(path, []byte(config), 0o600); err == nil {
		way.process, err = r.Start(ctx, program, "-db", "-f", path)
	}
	return err
}

// startToxiproxy builds the version that go.mod names.
func startToxiproxy(ctx context.Context, r *rig.Rig, way *route) error {
	program, err := r.Build(ctx, "github.com/Shopify/toxiproxy/v2/cmd/server")
	if err != nil {
		return fmt.Errorf("%w: %w", errNotAtHand, err)
	}
	api, err := way.apiAddress(ctx)
	if err == nil {
		way.process, err = r.Start(ctx, program, "-host", loopback, "-port", fmt.Sprint(api.Port))
	}
	if err != nil {
		return err
	}
	var proxies []toxiproxy.Proxy
	for _, channel := range channels {
		proxies = append(proxies, toxiproxy.Proxy{Name: channel.String(), Listen: hostPort(way.front, channel), Upstream: hostPort(way.ce.Address(), channel), Enabled: true})
	}
	client := toxiproxy.NewClient(hostPort(api, 0))
	way.delay = func(delay time.Duration) error {
		_, err := client.AddToxic(&toxiproxy.ToxicOptions{
			ProxyName: decode.LP.String(), ToxicType: "latency", Stream: "downstream", Toxicity: 1, Attributes: toxiproxy.Attributes{"latency": delay.Milliseconds()},
		})
		return err
	}
	return way.process.Await(ctx, func() error {
		_, err := client.Populate(proxies)
		return err
	})
}

// apiAddress is clear of the front's ports, which are not yet taken.
func (way *route) apiAddress(ctx context.Context) (tml.Address, error) {
	for {
		if api, err := freeAddress(ctx, tml.TCP); err != nil || !api.Overlaps(ctx, way.front) {
			return api, err
		}
	}
}

func startOurs(ctx context.Context, r *rig.Rig, way *route) error { return way.startProxy(ctx, r) }

func startRecording(ctx context.Context, r *rig.Rig, way *route) error {
	return way.startProxy(ctx, r, "--record", filepath.Join(r.Dir, "run.pcapng"), "--overwrite")
}

func (way *route) startProxy(ctx context.Context, r *rig.Rig, flags ...string) error {
	api, err := way.apiAddress(ctx)
	if err != nil {
		return err
	}
	way.api = localhttp.Client{Address: hostPort(api, 0)}
	args := []string{"proxy", "--api", way.api.Address, "--link", fmt.Sprintf("ce1=%s,%s", way.front, way.ce.Address())}
	if way.process, err = r.Start(ctx, r.Fpchaos, append(args, flags...)...); err != nil {
		return err
	}
	way.delay = func(delay time.Duration) error {
		fault := inject.Fault{Kind: inject.Delay, Link: "ce1", Filter: inject.Filter{Direction: inject.ToFE}, Delay: inject.Duration(delay)}
		return localhttp.Send(ctx, way.api, http.MethodPost, "/api/v1/faults", fault)
	}
	return way.process.Await(ctx, func() error {
		_, err := way.scrape(ctx)
		return err
	})
}
