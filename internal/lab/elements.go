package lab

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	anyLoopbackPort = "127.0.0.1:0"
	shortestLinger  = 250 * time.Millisecond
)

func (l *Lab) newProcess(e scenario.Element) *process {
	p := &process{name: e.Name, log: filepath.Join(l.dir, LogFile(e)), isOurs: e.IsOurs(), died: func(err error) {
		select {
		case l.Deaths <- err:
		default:
		}
	}}
	l.processes[e.ID] = p
	return p
}

// userCommand tells a user's own command, in FPCHAOS_ variables, what ours is told
// in flags.
func (l *Lab) userCommand(e scenario.Element, variables ...string) (*exec.Cmd, error) {
	program, err := os.Executable()
	variables = append(variables, "PROGRAM="+program, "NAME="+e.Name, "ID="+e.ID.String(), "OUT="+l.dir, "PROFILE="+string(cmp.Or(l.scenario.Profile, profile.RFC7121)))
	for i := range variables {
		variables[i] = "FPCHAOS_" + variables[i]
	}
	return e.Command.Prepare(context.Background(), l.scenario.Dir, variables), err
}

// startCE returns its address, once it listens there.
func (l *Lab) startCE(ctx context.Context, ce scenario.Element) (address string, err error) {
	var routes string
	if l.scenario.Routes > 0 {
		routes = l.routesPath()
	}
	if ce.IsOurs() {
		p := l.processes[ce.ID]
		p.prepare = func() (*exec.Cmd, error) {
			return ownCommand(append([]string{"ce", "--id", ce.ID.String(), "--routes", routes,
				"--listen", cmp.Or(p.address, l.anyPort().String()), "--admin", cmp.Or(p.admin, anyLoopbackPort)}, l.variantFlags(ce)...)...)
		}
		err := p.start(ctx)
		return p.address, err
	}
	if address = ce.Address; address == "" {
		free, err := tml.Listen(ctx, l.anyPort())
		if err != nil {
			return "", err
		}
		free.Close()
		address = free.Address().String()
	}
	if ce.Command.IsSet() {
		p := l.processes[ce.ID]
		p.prepare = func() (*exec.Cmd, error) {
			return l.userCommand(ce, append(addressVariables("LISTEN", address), "ROUTES="+routes, "PEERS="+strings.Join(l.peersOf(ce), " "))...)
		}
		if err := p.start(ctx); err != nil {
			return "", err
		}
	}
	return address, l.awaitListening(ctx, ce, address)
}

// peersOf returns ID=ADDRESS for each.
func (l *Lab) peersOf(ce scenario.Element) (peers []string) {
	for _, fr := range l.scenario.FrLinks() {
		if link, err := l.Proxy.Link(fr.Name); err == nil && fr.From.ID == ce.ID {
			peers = append(peers, fr.To.ID.String()+"="+link.Listen)
		}
	}
	return peers
}

// variantFlags tell one of our elements of the profile, the groups and the cluster.
func (l *Lab) variantFlags(e scenario.Element) []string {
	s := l.scenario
	flags := []string{"--profile", string(cmp.Or(s.Profile, profile.RFC7121))}
	for _, ce := range s.CEs {
		if ce.Group != 0 && ce.ID == e.ID {
			flags = append(flags, "--group", ce.Group.String())
		} else if ce.Group != 0 && e.ID.IsFE() {
			flags = append(flags, "--group", ce.Group.String()+"="+ce.ID.String())
		}
	}
	for _, peer := range l.peersOf(e) {
		flags = append(flags, "--peer", peer, "--peer-dead-interval", time.Duration(s.HA.CEHDI).String())
	}
	return flags
}

func addressVariables(name, address string) []string {
	parsed, _ := tml.ParseAddress(address)
	return []string{name + "=" + address, name + "_HOST=" + parsed.Host, fmt.Sprint(name, "_PORT=", parsed.Port)}
}

// awaitListening keeps an FE from passing over a CE that is slow to start.
func (l *Lab) awaitListening(ctx context.Context, ce scenario.Element, address string) error {
	parsed, err := tml.ParsePeerAddress(address)
	if err != nil {
		return err
	}
	return l.await(ctx, func(ctx context.Context) error {
		conn, err := tml.Dial(ctx, parsed, decode.HP)
		if err != nil {
			return fmt.Errorf("%s does not listen: %w", ce.Name, err)
		}
		conn.Close()
		return nil
	})
}

// prepareFE makes an FE's prober and its process, and starts neither.
func (l *Lab) prepareFE(fe scenario.Element) error {
	if !fe.Running {
		p := l.newProcess(fe)
		p.prepare = func() (*exec.Cmd, error) { return l.feCommand(fe, p) }
	}
	if !l.scenario.IsProbed(fe) {
		return nil
	}
	prober, err := l.newProber(fe)
	if err == nil {
		l.probers[fe.ID], prober.Rate = prober, l.scenario.ProbeRate
		// A run should end on time, and a host that stalls for CEHDI spoils it anyway.
		prober.Linger = min(prober.Linger, max(shortestLinger, time.Duration(l.scenario.HA.CEHDI)))
	}
	return err
}

func (l *Lab) newProber(fe scenario.Element) (*probe.Prober, error) {
	if !fe.IsOurs() {
		return probe.Open(fe.ID, fe.Probe.Path)
	}
	return probe.New(fe.ID, l.scenario.Targets(fe))
}

func (l *Lab) feCommand(fe scenario.Element, p *process) (*exec.Cmd, error) {
	ha := l.scenario.HA
	text := func(d inject.Duration) string { return time.Duration(d).String() }
	var args, variables, ces []string
	for _, setting := range [][2]string{
		{"ha-mode", ha.Mode}, {"failover-policy", fmt.Sprint(ha.FailoverPolicy)}, {"cehb-policy", fmt.Sprint(ha.CEHBPolicy)},
		{"fehb-policy", fmt.Sprint(ha.FEHBPolicy)}, {"cehdi", text(ha.CEHDI)}, {"fehi", text(ha.FEHI)}, {"cefti", text(ha.CEFTI)},
	} {
		args = append(args, "--"+setting[0], setting[1])
		variables = append(variables, strings.ToUpper(strings.ReplaceAll(setting[0], "-", "_"))+"="+setting[1])
	}
	for _, ce := range l.scenario.CEs {
		link, err := l.Proxy.Link(ce.Name)
		if err != nil {
			return nil, err
		}
		ces = append(ces, ce.ID.String()+"="+link.Listen)
		args, variables = append(args, "--ce", ces[len(ces)-1]), append(variables, addressVariables(strings.ToUpper(ce.Name), link.Listen)...)
	}
	if !fe.IsOurs() {
		return l.userCommand(fe, append(variables, "CES="+strings.Join(ces, " "))...)
	}
	args = append(args, l.variantFlags(fe)...)
	peers := map[uint32]string{scenario.IngressPort: ""}
	if prober := l.probers[fe.ID]; prober != nil {
		maps.Copy(peers, prober.Peers())
	}
	for _, port := range slices.Sorted(maps.Keys(peers)) {
		listen := anyLoopbackPort
		if port == scenario.IngressPort {
			listen = cmp.Or(p.address, listen)
		}
		args = append(args, "--port", strings.TrimSuffix(fmt.Sprintf("%d=%s,%s", port, listen, peers[port]), ","))
	}
	return ownCommand(append([]string{"fe", "--id", fe.ID.String(), "--admin", cmp.Or(p.admin, anyLoopbackPort)}, args...)...)
}

func (l *Lab) startFE(ctx context.Context, fe scenario.Element) error {
	p, prober := l.processes[fe.ID], l.probers[fe.ID]
	if p == nil {
		return nil
	}
	err := p.start(ctx)
	if err == nil && prober != nil && fe.IsOurs() {
		prober.Ingress, err = netip.ParseAddrPort(p.address)
	}
	return err
}
