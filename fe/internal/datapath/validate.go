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

var be = binary.BigEndian

// ipPacket is a valid packet.
type ipPacket struct {
	bytes       []byte
	destination netip.Addr
	exception   Exception
}

// validate is IPv4Validator and IPv6Validator (RFC 6956 section 5.2).
func (p *ipPacket) validate(b []byte) bool {
	switch {
	case len(b) >= ipv4HeaderSize && b[0]>>4 == 4:
		return p.validateIPv4(b)
	case len(b) >= ipv6HeaderSize && b[0]>>4 == 6:
		return p.validateIPv6(b)
	}
	return false
}

// ipv4 is an address as a number: asking netip about it takes longer than the lookup.
type ipv4 uint32

func (a ipv4) isThisNetwork() bool { return a>>24 == 0 }
func (a ipv4) isLoopback() bool    { return a>>24 == 127 }
func (a ipv4) isLinkLocal() bool   { return a>>16 == 169<<8|254 }
func (a ipv4) isUnicast() bool     { return a>>24 < 224 }
func (a ipv4) isReserved() bool    { return a>>24 >= 240 && a != 0xffffffff }

func (p *ipPacket) validateIPv4(b []byte) bool {
	headerSize, size := 4*int(b[0]&0xf), int(be.Uint16(b[2:]))
	if headerSize < ipv4HeaderSize || size < headerSize || size > len(b) || checksum(b[:headerSize]) != 0 {
		return false
	}
	source, destination := ipv4(be.Uint32(b[12:])), ipv4(be.Uint32(b[16:]))
	// The martians of RFC 1812 section 5.3.7.
	if !source.isUnicast() || source.isLoopback() || destination.isLoopback() || destination.isThisNetwork() || destination.isReserved() {
		return false
	}
	p.bytes, p.destination = b[:size], netip.AddrFrom4([4]byte(b[16:]))
	switch {
	case b[ipv4TTL] <= 1:
		p.exception = BadTTL
	case headerSize > ipv4HeaderSize && hasRouterAlert(b[ipv4HeaderSize:headerSize]):
		p.exception = RouterAlertOptions
	case headerSize > ipv4HeaderSize:
		p.exception = IPv4HeaderLengthMismatch
	case source.isThisNetwork() || source.isLinkLocal():
		p.exception = SrcAddressException
	case !destination.isUnicast() || destination.isLinkLocal():
		p.exception = DstAddressException
	}
	return true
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

func (p *ipPacket) validateIPv6(b []byte) bool {
	size := ipv6HeaderSize + int(be.Uint16(b[4:]))
	source, destination := netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
	if size > len(b) || source.IsMulticast() || source.IsLoopback() || source.Is4In6() ||
		destination.IsUnspecified() || destination.IsLoopback() || destination.Is4In6() {
		return false
	}
	p.bytes, p.destination = b[:size], destination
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
	return true
}

// age lowers the TTL or hop limit.
func (p *ipPacket) age() {
	if p.bytes[0]>>4 == 6 {
		p.bytes[ipv6Limit]--
		return
	}
	// The checksum is patched as in RFC 1624, equation 3.
	p.bytes[ipv4TTL]--
	be.PutUint16(p.bytes[ipv4Checksum:], fold(uint64(^be.Uint16(p.bytes[ipv4Checksum:]))+0xfeff))
}

// checksum is that of RFC 1071, for a whole number of words.
func checksum(header []byte) uint16 {
	var sum uint64
	for ; len(header) >= 4; header = header[4:] {
		sum += uint64(be.Uint32(header))
	}
	return fold(sum)
}

func fold(sum uint64) uint16 {
	sum = sum>>16 + sum&0xffff
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}
