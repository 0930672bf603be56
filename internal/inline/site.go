package inline

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// Site is an address at which a CE listens. A multi-homed CE has several.
type Site struct {
	Link      string
	Transport tml.Transport
	// Host is unset for any.
	Host netip.Addr
	// Port is as in a [tml.Address].
	Port uint16
}

// StandardSites are where a machine with a [Config.Found] looks for CEs.
func StandardSites() []Site {
	return []Site{{Transport: tml.KernelSCTP, Port: decode.HP.Port()}, {Transport: tml.SCTPInUDP, Port: sctpwire.UDPPort}, {Transport: tml.TCP, Port: decode.HP.Port()}}
}

// SitesOf resolves a link's address.
func SitesOf(ctx context.Context, link string, address tml.Address) (sites []Site, err error) {
	hosts, err := address.Resolve(ctx)
	if err != nil {
		return nil, err
	}
	for _, host := range hosts {
		if host.IsUnspecified() || address.Port == 0 {
			return nil, fmt.Errorf("address %q: want the CE's own host, and a port other than 0", address)
		}
		sites = append(sites, Site{link, address.Transport, host.WithZone(""), address.Port})
	}
	return sites, nil
}

func siteOf(seen capture.Packet) Site {
	key := keyOf(seen.CE)
	if key.transport != tml.SCTPInUDP {
		key.port -= uint16(seen.Conn.Channel)
	}
	return Site{seen.Conn.Link, key.transport, key.host, key.port}
}

// Address is the inverse of [SitesOf].
func (s Site) Address() tml.Address {
	return tml.Address{Transport: s.Transport, Host: s.Host.String(), Port: s.Port}
}

// Ports returns those that the site's packets have outermost.
func (s Site) Ports() []uint16 {
	if s.Transport == tml.SCTPInUDP {
		return []uint16{s.Port}
	}
	return []uint16{s.Port, s.Port + 1, s.Port + 2}
}

// Overlaps reports whether a packet could be for both.
func (s Site) Overlaps(other Site) bool {
	return s.Transport == other.Transport && s.Host == other.Host && slices.ContainsFunc(s.Ports(), func(port uint16) bool { return slices.Contains(other.Ports(), port) })
}

// siteKey has an outermost port.
type siteKey struct {
	transport tml.Transport
	host      netip.Addr
	port      uint16
}

type place struct {
	link    string
	channel decode.Channel
}

func keyOf(e capture.Endpoint) siteKey {
	switch {
	case e.IsTCP:
		return siteKey{tml.TCP, e.Address.Addr(), e.Address.Port()}
	case e.UDPPort != 0:
		return siteKey{tml.SCTPInUDP, e.Address.Addr(), e.UDPPort}
	}
	return siteKey{tml.KernelSCTP, e.Address.Addr(), e.Address.Port()}
}

// SetSites says where the CEs are. The packets that a link holds pass if it has lost
// a site.
func (m *Machine) SetSites(sites []Site) {
	old := m.sites
	m.sites = map[siteKey]place{}
	for _, s := range sites {
		for channel, port := range s.Ports() {
			m.sites[siteKey{s.Transport, s.Host, port}] = place{s.Link, decode.Channel(channel)}
		}
	}
	moved := map[string]bool{}
	for key, was := range old {
		if m.sites[key] != was && !moved[was.link] {
			moved[was.link] = true
			m.tap.Forget(was.link)
		}
	}
	if len(moved) > 0 {
		m.forget(func(a *association) bool { return moved[a.conn.Link] })
	}
}

func (m *Machine) locate(e capture.Endpoint) (link string, channel decode.Channel, isCE bool) {
	found, isCE := m.sites[keyOf(e)]
	if e.UDPPort == 0 {
		return found.link, found.channel, isCE
	}
	inner := e.Address.Port() - decode.HP.Port()
	return found.link, decode.Channel(inner), isCE && inner <= uint16(decode.LP)
}
