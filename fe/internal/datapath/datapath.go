// Package datapath forwards IP packets as the LFBs of RFC 6956 do: validator,
// longest-prefix match, next hop, and optionally a dispatch on metadata.
package datapath

import (
	"sync/atomic"

	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/store"
)

// Exception is an ExceptionID: why a packet needs a CE.
type Exception uint32

// The exceptions that this path raises (RFC 6956 section 4.4).
const (
	BadTTL                   Exception = 4
	IPv4HeaderLengthMismatch Exception = 5
	RouterAlertOptions       Exception = 6
	IPv6HopLimitZero         Exception = 7
	IPv6NextHeaderHBH        Exception = 8
	SrcAddressException      Exception = 9
	DstAddressException      Exception = 10
	LPMLookupFailed          Exception = 11
	NextHopLookupFailed      Exception = 13
	FragRequired             Exception = 14
	MetadataNoMatching       Exception = 15
)

// Verdict is what to do with a packet. The zero value means to drop it.
type Verdict struct {
	Forward   bool
	Port      uint32
	Exception Exception
}

// Program is all that forwarding needs of the FE's state. It never changes.
type Program struct {
	Routes store.Routes
	// DispatchOn is the metadata whose value Outputs maps to a port. With 0 the
	// port is the next hop's L3PortID.
	DispatchOn uint32
	Outputs    map[uint32]uint32
}

// CanDispatchOn reports whether metadata is a valid DispatchOn.
func CanDispatchOn(metadata uint32) bool {
	return metadata == 0 || metadata == lfb.PHYPortID || metadata == lfb.HopSelector || metadata == lfb.L3PortID
}

// Path is safe for concurrent use, and takes no lock: control work cannot
// stall it. The zero value drops everything.
type Path struct {
	program atomic.Pointer[Program]
	v4, v6  lookupCounters
}

type lookupCounters struct{ forwarded, noRoute atomic.Uint64 }

// Load makes program apply from the next packet on; nil stops forwarding.
func (p *Path) Load(program *Program) { p.program.Store(program) }

// Stats returns the statistics of one of the two UcastLPM classes.
func (p *Path) Stats(class uint32) lfb.Value {
	c := &p.v4
	if class == lfb.IPv6UcastLPM {
		c = &p.v6
	}
	forwarded, noRoute := c.forwarded.Load(), c.noRoute.Load()
	return lfb.Fields(lfb.Number(forwarded+noRoute), lfb.Number(forwarded), lfb.Number(noRoute))
}

// Process judges a packet that came in on a port. It returns the packet less
// any trailing padding, and lowers its TTL in place if it is to be forwarded.
func (p *Path) Process(inPort uint32, packet []byte) (Verdict, []byte) {
	program := p.program.Load()
	var ip ipPacket
	if program == nil || !ip.validate(packet) {
		return Verdict{}, nil
	}
	verdict := Verdict{Exception: ip.exception}
	if verdict.Exception == 0 {
		verdict = p.route(program, inPort, &ip)
	}
	if verdict.Forward {
		ip.age()
	}
	return verdict, ip.bytes
}

func (p *Path) route(program *Program, inPort uint32, ip *ipPacket) Verdict {
	counters := &p.v4
	if ip.destination.Is6() {
		counters = &p.v6
	}
	hopSelector, found := program.Routes.Match(ip.destination)
	if !found {
		counters.noRoute.Add(1)
		return Verdict{Exception: LPMLookupFailed}
	}
	counters.forwarded.Add(1)

	hop, found := program.Routes.NextHop(ip.destination, hopSelector)
	switch {
	case !found:
		return Verdict{Exception: NextHopLookupFailed}
	case hop.MTU != 0 && uint32(len(ip.bytes)) > hop.MTU:
		return Verdict{Exception: FragRequired}
	}
	metadata := hop.Port
	switch program.DispatchOn {
	case 0:
		return Verdict{Forward: true, Port: hop.Port}
	case lfb.PHYPortID:
		metadata = inPort
	case lfb.HopSelector:
		metadata = hopSelector
	}
	if port, found := program.Outputs[metadata]; found {
		return Verdict{Forward: true, Port: port}
	}
	return Verdict{Exception: MetadataNoMatching}
}
