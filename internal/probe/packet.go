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

var source = netip.MustParseAddr("192.0.2.1")

// packet returns a UDP packet that holds a probe's number.
func packet(destination netip.Addr, ttl uint8, number uint64) []byte {
	ip := &layers.IPv4{Version: 4, TTL: ttl, Protocol: layers.IPProtocolUDP, SrcIP: source.AsSlice(), DstIP: destination.AsSlice()}
	udp := &layers.UDP{SrcPort: discardPort, DstPort: discardPort}
	_ = udp.SetNetworkLayerForChecksum(ip)
	buffer := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		ip, udp, gopacket.Payload(binary.BigEndian.AppendUint64(nil, number)))
	return buffer.Bytes()
}

// verify returns the number of a probe that came out of the right port, with
// its TTL lowered by one, a good checksum, and nothing else changed.
func verify(targets []Target, port uint32, received []byte) (number uint64, ok bool) {
	if len(received) < numberSize {
		return 0, false
	}
	number = binary.BigEndian.Uint64(received[len(received)-numberSize:])
	target := targets[number%uint64(len(targets))]
	return number, port == target.Port && bytes.Equal(received, packet(target.Address, sentTTL-1, number))
}
