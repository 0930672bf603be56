package probe

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	sentTTL     = 64
	discardPort = 9
	numberSize  = 8
)

var source4, source6 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")

// wrap returns an IP packet that holds a UDP datagram.
func wrap(destination netip.Addr, ttl uint8, payload []byte) []byte {
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, TTL: ttl, Protocol: layers.IPProtocolUDP, SrcIP: source4.AsSlice(), DstIP: destination.AsSlice()}
	if destination.Is6() {
		ip = &layers.IPv6{Version: 6, HopLimit: ttl, NextHeader: layers.IPProtocolUDP, SrcIP: source6.AsSlice(), DstIP: destination.AsSlice()}
	}
	udp := &layers.UDP{SrcPort: discardPort, DstPort: discardPort}
	_ = udp.SetNetworkLayerForChecksum(ip)
	buffer := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(payload))
	return buffer.Bytes()
}

// packet returns a UDP packet that holds a probe's number.
func packet(destination netip.Addr, ttl uint8, number uint64) []byte {
	return wrap(destination, ttl, binary.BigEndian.AppendUint64(nil, number))
}

func numberIn(received []byte) (number uint64, rest []byte, ok bool) {
	if len(received) < numberSize {
		return 0, nil, false
	}
	rest = received[:len(received)-numberSize]
	return binary.BigEndian.Uint64(received[len(rest):]), rest, true
}

// verify returns the number of a probe that came out of the right port, with
// its TTL lowered by one, a good checksum, and nothing else changed.
func verify(targets []Target, port uint32, received []byte) (uint64, bool) {
	number, _, ok := numberIn(received)
	target := targets[number%uint64(len(targets))]
	return number, ok && port == target.Port && bytes.Equal(received, packet(target.Address, sentTTL-1, number))
}
