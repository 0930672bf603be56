package scenario

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/internal/probe"
)

const (
	// IngressPort is where probes go in. They are routed to the two after it in turn.
	IngressPort = 1

	maxTargets = 4096
)

// Route returns the nth of the CEs' routes: 10.0.0.0/24 and on.
func Route(n int) ce.Route {
	address, _ := netip.AddrFromSlice(binary.BigEndian.AppendUint32(nil, 10<<24+uint32(n)<<8))
	port := IngressPort + 1 + uint32(n%2)
	return ce.Route{Prefix: netip.PrefixFrom(address, 24), Via: netip.AddrFrom4([4]byte{198, 51, 100, byte(port)}), Port: port}
}

// RouteLine returns that route as a routes file has it.
func RouteLine(n int) string {
	r := Route(n)
	return fmt.Sprintf("%s via %s port %d", r.Prefix, r.Via, r.Port)
}

// Targets returns what is probed through one of our own FEs: addresses spread over
// the table, with the last route among them.
func (s *Scenario) Targets(fe Element) []probe.Target {
	if fe.Probe != nil {
		return []probe.Target{{Address: netip.MustParseAddr(fe.Probe.To), Port: fe.Probe.Port}}
	}
	routes := s.LastingRoutes()
	targets := make([]probe.Target, min(routes, maxTargets))
	for i := range targets {
		r := Route(int(int64(i+1)*int64(routes)/int64(len(targets))) - 1)
		targets[i] = probe.Target{Address: r.Prefix.Addr().Next(), Port: r.Port}
	}
	return targets
}

// LastingRoutes is how many of the routes no step takes away. Those are probed.
func (s *Scenario) LastingRoutes() int {
	count := s.Routes
	for _, step := range s.Steps {
		if step.Do == ChangeRoutes {
			count = min(count, step.Routes)
		}
	}
	return count
}

// IsProbed reports whether probes go through an FE.
func (s *Scenario) IsProbed(fe Element) bool {
	return s.ProbeRate > 0 && (fe.Probe != nil || fe.IsOurs() && s.LastingRoutes() > 0)
}
