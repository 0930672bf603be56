package capture

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	udpHeaderSize  = 8
	ipv6HeaderSize = 40
)

var be = binary.BigEndian

// datagram is the content of an IP packet.
type datagram struct {
	src, dst netip.Addr
	protocol layers.IPProtocol
	payload  []byte
	// missing counts the bytes of payload that the snap length cut off.
	missing int

	// A fragment has an offset, or more after it.
	id      uint32
	offset  int
	hasMore bool
}

// plainIPv4 reads the usual frame, which is whole and has no options or other layers,
// at a tenth of the cost of decoding it in general.
func plainIPv4(f frame) (d datagram, ok bool) {
	const headerSize, versionAndSize, moreFragments, offsetBits = 20, 0x45, 0x2000, 0x1fff
	start, etherType := 0, -1
	switch f.linkType {
	case layers.LinkTypeRaw, layers.LinkTypeIPv4:
	case layers.LinkTypeEthernet:
		start, etherType = 14, 12
	case layers.LinkTypeLinuxSLL2:
		start, etherType = 20, 0
	default:
		return d, false
	}
	if len(f.data) < start+headerSize || etherType >= 0 && layers.EthernetType(be.Uint16(f.data[etherType:])) != layers.EthernetTypeIPv4 {
		return d, false
	}
	ip := f.data[start:]
	size := int(be.Uint16(ip[2:]))
	if ip[0] != versionAndSize || size < headerSize || size > len(ip) || be.Uint16(ip[6:])&(moreFragments|offsetBits) != 0 {
		return d, false
	}
	d.src, d.dst = netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
	d.protocol, d.payload, d.id = layers.IPProtocol(ip[9]), ip[headerSize:size], uint32(be.Uint16(ip[4:]))
	return d, true
}

func ipContent(f frame) (d datagram, ok bool) {
	if d, ok = plainIPv4(f); ok {
		return d, true
	}
	return anyIP(f)
}

func anyIP(f frame) (d datagram, ok bool) {
	if f.linkType == layers.LinkTypeIPv4 || f.linkType == layers.LinkTypeIPv6 {
		f.linkType = layers.LinkTypeRaw
	}
	packet := gopacket.NewPacket(f.data, f.linkType, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	switch ip := packet.NetworkLayer().(type) {
	case *layers.IPv4:
		d = datagram{protocol: ip.Protocol, payload: ip.Payload, missing: int(ip.Length) - len(ip.Contents) - len(ip.Payload)}
		d.id, d.offset, d.hasMore = uint32(ip.Id), 8*int(ip.FragOffset), ip.Flags&layers.IPv4MoreFragments != 0
	case *layers.IPv6:
		if len(ip.Contents) < ipv6HeaderSize {
			return d, false
		}
		// The layer's own payload lacks a hop-by-hop header.
		rest := f.data[cap(f.data)-cap(ip.Contents):][ipv6HeaderSize:]
		d = datagram{protocol: ip.NextHeader, payload: rest}
		if length := int(ip.Length); length > 0 {
			d.payload, d.missing = rest[:min(length, len(rest))], length-min(length, len(rest))
		}
	default:
		return d, false
	}
	src, dst := packet.NetworkLayer().NetworkFlow().Endpoints()
	d.src, _ = netip.AddrFromSlice(src.Raw())
	if d.dst, ok = netip.AddrFromSlice(dst.Raw()); !f.isSnapped || d.missing < 0 {
		d.missing = 0
	}
	return d, ok
}

// skipExtensions moves past the headers between IP and the transport, up to that
// of a fragment.
func (d *datagram) skipExtensions() {
	for len(d.payload) >= 8 && d.offset == 0 && !d.hasMore {
		size := 8
		switch d.protocol {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			size += 8 * int(d.payload[1])
		case layers.IPProtocolAH:
			size += 4 * int(d.payload[1])
		case layers.IPProtocolIPv6Fragment:
			d.id, d.offset, d.hasMore = be.Uint32(d.payload[4:]), int(be.Uint16(d.payload[2:])&^7), d.payload[3]&1 != 0
		default:
			return
		}
		d.protocol, d.payload = layers.IPProtocol(d.payload[0]), d.payload[min(size, len(d.payload)):]
	}
}

func (r *Reader) readFrame(f frame) {
	r.packet = Packet{TSNs: r.packet.TSNs[:0]}
	d, isIP := ipContent(f)
	if note, recorded := recordNote(f.comments); recorded {
		r.readRecorded(f.time, note, d.payload)
		return
	}
	switch {
	case !isIP && f.linkType.String() == "UnknownLinkType":
		r.skipped[skipLinkType]++
	case !isIP && f.isSnapped && len(f.data) < 64:
		r.skipped[skipSnappedHeader]++
	case isIP:
		if d.skipExtensions(); d.offset != 0 || d.hasMore {
			var lost int
			d, lost = r.fragments.add(f.time, d)
			r.skipped[skipIPFragment] += lost
			d.skipExtensions()
		}
		r.readTransport(d)
	}
}

func (r *Reader) readTransport(d datagram) {
	switch d.protocol {
	case layers.IPProtocolSCTP:
		r.readSCTP(d, 0, 0)
	case layers.IPProtocolTCP:
		r.readTCP(d)
	case layers.IPProtocolICMPv4, layers.IPProtocolICMPv6:
		r.readICMP(d)
	case layers.IPProtocolESP:
		r.skipped[skipEncrypted]++
	case layers.IPProtocolUDP:
		if len(d.payload) < udpHeaderSize+sctpwire.HeaderSize {
			return
		}
		srcPort, dstPort := be.Uint16(d.payload), be.Uint16(d.payload[2:])
		// On any other port, it takes a checksum that is right, or left out, to show
		// that it is SCTP.
		d.payload = d.payload[udpHeaderSize:]
		if srcPort == sctpwire.UDPPort || dstPort == sctpwire.UDPPort || d.missing > 0 || be.Uint32(d.payload[8:]) == 0 || sctpwire.Intact(d.payload) {
			r.readSCTP(d, srcPort, dstPort)
		}
	}
}
