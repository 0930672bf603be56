package capture

import (
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const icmpHeaderSize = 8

// saysNobodyListens is true of the errors that count as an ABORT (RFC 9260 section
// 10, RFC 6951 section 5.5).
func saysNobodyListens(d datagram) bool {
	if len(d.payload) <= icmpHeaderSize {
		return false
	}
	kind, code := d.payload[0], d.payload[1]
	if d.protocol == layers.IPProtocolICMPv6 {
		return kind == layers.ICMPv6TypeDestinationUnreachable && code == layers.ICMPv6CodePortUnreachable
	}
	return kind == layers.ICMPv4TypeDestinationUnreachable && (code == layers.ICMPv4CodePort || code == layers.ICMPv4CodeProtocol)
}

// readICMP ends the association whose packet an error quotes. That error is all that
// shows of a killed process that spoke SCTP in UDP.
func (r *Reader) readICMP(d datagram) {
	if !saysNobodyListens(d) {
		return
	}
	quoted, ok := ipContent(frame{linkType: layers.LinkTypeRaw, data: d.payload[icmpHeaderSize:]})
	var srcUDP, dstUDP uint16
	if quoted.protocol == layers.IPProtocolUDP && len(quoted.payload) >= udpHeaderSize {
		srcUDP, dstUDP, quoted.payload = be.Uint16(quoted.payload), be.Uint16(quoted.payload[2:]), quoted.payload[udpHeaderSize:]
	} else if quoted.protocol != layers.IPProtocolSCTP {
		return
	}
	header, isWhole := sctpwire.ParseHeader(quoted.payload)
	key, sender, _ := r.orient(sctpEndpoints(quoted, header, srcUDP, dstUDP))
	f := r.flows.find(key)
	if !ok || !isWhole || f == nil || f.open && r.flows.tags[tagKey{header.SrcPort, header.DstPort, header.Tag}] != f {
		return
	}
	gone := record.CE
	if sender == record.CE {
		gone = record.FE
	}
	r.notePacket(f, key, gone)
	r.ended(f, record.Abort, gone)
}
