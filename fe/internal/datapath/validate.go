package datapath

import (
	"encoding/binary"
	"net/netip"
)

// Sizes, offsets and values in IP headers.
const (
	ipv4HeaderSize, ipv4TTL, ipv4Checksum = 20, 8, 10
	ipv6HeaderSize, ipv6Next, ipv6Limit   = 40, 6, 7

	optionEnd, optionNoOp, optionRouterAlert = 0, 1, 148
	hopByHop                                 = 0
)

var (
	be = binary.BigEndian

	thisNetwork = netip.MustParsePrefix("0.0.0.0/8")
	classE      = netip.MustParsePrefix("240.0.0.0/4")
	broadcast   = netip.MustParseAddr("255.255.255.255")
)

// ipPacket is a valid packet.
type ipPacket struct {
	bytes       []byte
	destination netip.Addr
	exception   Exception
}

// validate is IPv4Validator and IPv6Validator (RFC 6956 section 5.2).
func validate(b []byte) (ipPacket, bool) {
	switch {
	case len(b) >= ipv4HeaderSize && b[0]>>4 == 4:
		return validateIPv4(b)
	case len(b) >= ipv6HeaderSize && b[0]>>4 == 6:
		return validateIPv6(b)
	}
	return ipPacket{}, false
}

func validateIPv4(b []byte) (ipPacket, bool) {
	headerSize, size := 4*int(b[0]&0xf), int(be.Uint16(b[2:]))
	if headerSize < ipv4HeaderSize || size < headerSize || size > len(b) || checksum(b[:headerSize]) != 0 {
		return ipPacket{}, false
	}
	source, destination := netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
	// The martians of RFC 1812 section 5.3.7.
	if source.IsMulticast() || source.IsLoopback() || classE.Contains(source) ||
		destination.IsLoopback() || thisNetwork.Contains(destination) || classE.Contains(destination) && destination != broadcast {
		return ipPacket{}, false
	}
	p := ipPacket{bytes: b[:size], destination: destination}
	switch {
	case b[ipv4TTL] <= 1:
		p.exception = BadTTL
	case hasRouterAlert(b[ipv4HeaderSize:headerSize]):
		p.exception = RouterAlertOptions
	case headerSize > ipv4HeaderSize:
		p.exception = IPv4HeaderLengthMismatch
	case thisNetwork.Contains(source) || source.IsLinkLocalUnicast():
		p.exception = SrcAddressException
	case !destination.IsGlobalUnicast():
		p.exception = DstAddressException
	}
	return p, true
}

func hasRouterAlert(options []byte) bool {
	for len(options) > 1 && options[0] != optionEnd {
		switch options[0] {
		case optionRouterAlert:
			return true
		case optionNoOp:
			options = options[1:]
		default:
			options = options[min(len(options), max(2, int(options[1]))):]
		}
	}
	return false
}

func validateIPv6(b []byte) (ipPacket, bool) {
	size := ipv6HeaderSize + int(be.Uint16(b[4:]))
	source, destination := netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
	if size > len(b) || source.IsMulticast() || source.IsLoopback() || source.Is4In6() ||
		destination.IsUnspecified() || destination.IsLoopback() || destination.Is4In6() {
		return ipPacket{}, false
	}
	p := ipPacket{bytes: b[:size], destination: destination}
	switch {
	case b[ipv6Limit] <= 1:
		p.exception = IPv6HopLimitZero
	case b[ipv6Next] == hopByHop:
		p.exception = IPv6NextHeaderHBH
	case !source.IsGlobalUnicast():
		p.exception = SrcAddressException
	case !destination.IsGlobalUnicast():
		p.exception = DstAddressException
	}
	return p, true
}

// age lowers the TTL or hop limit.
func (p ipPacket) age() {
	if p.destination.Is6() {
		p.bytes[ipv6Limit]--
		return
	}
	p.bytes[ipv4TTL]--
	be.PutUint16(p.bytes[ipv4Checksum:], 0)
	be.PutUint16(p.bytes[ipv4Checksum:], checksum(p.bytes[:ipv4HeaderSize]))
}

// checksum is that of RFC 1071, for an even number of bytes.
func checksum(header []byte) uint16 {
	var sum uint32
	for i := 0; i < len(header); i += 2 {
		sum += uint32(be.Uint16(header[i:]))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}
