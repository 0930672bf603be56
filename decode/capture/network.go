package capture

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const udpHeaderSize = 8

// datagram is the content of an IP packet.
type datagram struct {
	src, dst   netip.Addr
	protocol   layers.IPProtocol
	payload    []byte
	isFragment bool
}

// endpoint is one end of an SCTP association.
type endpoint struct {
	address netip.AddrPort
	udpPort uint16 // 0 unless the SCTP is inside UDP
}

func ipContent(f frame) (d datagram, ok bool) {
	packet := gopacket.NewPacket(f.data, f.linkType, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	switch ip := packet.NetworkLayer().(type) {
	case *layers.IPv4:
		d = datagram{protocol: ip.Protocol, payload: ip.Payload, isFragment: ip.FragOffset != 0 || ip.Flags&layers.IPv4MoreFragments != 0}
	case *layers.IPv6:
		d = datagram{protocol: ip.NextHeader, payload: ip.Payload, isFragment: ip.NextHeader == layers.IPProtocolIPv6Fragment}
	default:
		return datagram{}, false
	}
	src, dst := packet.NetworkLayer().NetworkFlow().Endpoints()
	d.src, _ = netip.AddrFromSlice(src.Raw())
	d.dst, ok = netip.AddrFromSlice(dst.Raw())
	return d, ok
}

func isForCESPort(port uint16) bool {
	_, ok := decode.ChannelOfPort(port)
	return ok
}

func (r *Reader) readFrame(f frame) {
	d, isIP := ipContent(f)
	if note, recorded := recordNote(f.comments); recorded {
		r.readRecorded(f.time, note, d.payload)
		return
	}
	switch {
	case !isIP && f.linkType.String() == "UnknownLinkType":
		r.skipped[skipLinkType]++
		return
	case d.isFragment:
		r.skipped[skipIPFragment]++
		return
	case len(d.payload) < udpHeaderSize:
		return
	}
	srcPort, dstPort := binary.BigEndian.Uint16(d.payload), binary.BigEndian.Uint16(d.payload[2:])
	switch d.protocol {
	case layers.IPProtocolSCTP:
		r.readSCTP(f.time, d, 0, 0)
	case layers.IPProtocolUDP:
		// On any other UDP port, only a right checksum shows that it is SCTP.
		d.payload = d.payload[udpHeaderSize:]
		if srcPort == sctpwire.UDPPort || dstPort == sctpwire.UDPPort || sctpwire.Intact(d.payload) {
			r.readSCTP(f.time, d, srcPort, dstPort)
		}
	case layers.IPProtocolTCP:
		if isForCESPort(srcPort) || isForCESPort(dstPort) {
			r.skipped[skipTCP]++
		}
	}
}
