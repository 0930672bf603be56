package tml

import (
	"context"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
)

// Transport is the scheme of an address.
type Transport string

// The transports.
const (
	KernelSCTP Transport = "sctp"
	SCTPInUDP  Transport = "sctp+udp"
	TCP        Transport = "tcp"
)

// ParseTransport accepts a transport's name in any letter case.
func ParseTransport(name string) (Transport, error) {
	switch t := Transport(strings.ToLower(name)); t {
	case KernelSCTP, SCTPInUDP, TCP:
		return t, nil
	}
	return "", fmt.Errorf("unknown transport %q: want sctp, sctp+udp or tcp", name)
}

// Check says why the transport does not work on this host, if it does not.
func (t Transport) Check() error {
	if t == KernelSCTP && !HasKernelSCTP() {
		return errNoKernelSCTP
	}
	return nil
}

// Address is where a CE listens, with all three channels.
type Address struct {
	Transport Transport
	// Host is a name or an IP address. For KernelSCTP it may be several, joined
	// by slashes, which makes the association multi-homed.
	Host string
	// Port is the UDP port for SCTPInUDP, else the port of the HP channel.
	// A listener given 0 picks free ports.
	Port uint16
}

// ParseAddress reads TRANSPORT://HOST:PORT, or HOST:PORT for kernel SCTP.
func ParseAddress(text string) (Address, error) {
	a := Address{Transport: KernelSCTP}
	hostPort := text
	if scheme, rest, found := strings.Cut(text, "://"); found {
		var err error
		if a.Transport, err = ParseTransport(scheme); err != nil {
			return Address{}, fmt.Errorf("address %q: %w", text, err)
		}
		hostPort = rest
	}
	hosts := strings.Split(strings.TrimSuffix(hostPort, "/"), "/")
	lastHost, portText, err := net.SplitHostPort(hosts[len(hosts)-1])
	for i, host := range hosts {
		hosts[i] = strings.Trim(host, "[]")
	}
	if hosts[len(hosts)-1] = lastHost; err != nil || len(hosts) > 1 && slices.Contains(hosts, "") {
		return Address{}, fmt.Errorf("address %q: want TRANSPORT://HOST:PORT, such as sctp+udp://127.0.0.1:9899", text)
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port > uint64(a.highestPort()) {
		return Address{}, fmt.Errorf("address %q: the port must be a number up to %d", text, a.highestPort())
	}
	if len(hosts) > 1 && a.Transport != KernelSCTP {
		return Address{}, fmt.Errorf("address %q: only sctp:// takes several hosts", text)
	}
	a.Host, a.Port = strings.Join(hosts, "/"), uint16(port)
	return a, nil
}

// ParsePeerAddress is [ParseAddress] for an address to connect to. It refuses
// one that could never be reached from this host.
func ParsePeerAddress(text string) (Address, error) {
	a, err := ParseAddress(text)
	switch {
	case err != nil:
		return Address{}, err
	case a.Host == "" || a.Port == 0:
		return Address{}, fmt.Errorf("address %q: connecting needs a host, and a port other than 0", text)
	case a.Transport.Check() != nil:
		return Address{}, fmt.Errorf("address %q: %w", text, a.Transport.Check())
	}
	return a, nil
}

// ParseSource reads an IP address of this host from which to connect to peer.
func ParseSource(ctx context.Context, text string, peer Address) (netip.Addr, error) {
	source, err := netip.ParseAddr(text)
	if err != nil {
		return source, fmt.Errorf("source %.64q: want an IP address", text)
	}
	source = source.Unmap()
	if ips, err := peer.Resolve(ctx); err == nil && ips[0].Is4() != source.Is4() {
		return source, fmt.Errorf("source %s: it and %s are of different IP versions", source, ips[0])
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 0)))
	if err != nil {
		return source, fmt.Errorf("source %s: want an address of this host: %w", source, Cause(err))
	}
	return source, socket.Close()
}

func (a Address) highestPort() uint16 {
	if a.Transport == SCTPInUDP {
		return math.MaxUint16
	}
	return math.MaxUint16 - uint16(decode.LP)
}

func (a Address) String() string {
	hosts := strings.Split(a.Host, "/")
	for i, host := range hosts {
		hosts[i] = strings.TrimSuffix(net.JoinHostPort(host, ""), ":")
	}
	return fmt.Sprintf("%s://%s:%d", a.Transport, strings.Join(hosts, "/"), a.Port)
}

// Resolve returns an IP address for each host.
func (a Address) Resolve(ctx context.Context) ([]netip.Addr, error) {
	var ips []netip.Addr
	for host := range strings.SplitSeq(a.Host, "/") {
		ip, err := resolveHost(ctx, host)
		if err != nil {
			return nil, err
		}
		ips = append(ips, ip)
	}
	return ips, nil
}

// resolveHost prefers IPv4, so that both ends agree on "localhost". An empty
// host means every IPv4 address.
func resolveHost(ctx context.Context, host string) (netip.Addr, error) {
	if host == "" {
		return netip.IPv4Unspecified(), nil
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.Unmap(), nil
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.Addr{}, err
	}
	for _, ip := range ips {
		if ip.Unmap().Is4() {
			return ip.Unmap(), nil
		}
	}
	return ips[0], nil
}

func unmapped(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}

// Overlaps reports whether connecting to peer would plainly reach a listener on
// a, with any of the channels.
func (a Address) Overlaps(ctx context.Context, peer Address) bool {
	apart := max(a.Port, peer.Port) - min(a.Port, peer.Port)
	if a.Transport != peer.Transport || a.Port == 0 || apart > math.MaxUint16-a.highestPort() {
		return false
	}
	locals, _ := a.Resolve(ctx)
	remotes, _ := peer.Resolve(ctx)
	return slices.ContainsFunc(locals, func(local netip.Addr) bool {
		return slices.ContainsFunc(remotes, func(remote netip.Addr) bool {
			return local == remote || local.IsUnspecified() && remote.IsLoopback() || local.IsLoopback() && remote.IsUnspecified()
		})
	})
}
