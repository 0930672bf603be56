package decoding

import (
	"cmp"
	"io"
	"net"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

// writeCapture writes what tcpdump would: Ethernet, IPv4 and SCTP, a message in each packet.
func writeCapture(w io.Writer, messages int) error {
	file, buffer := pcapgo.NewWriter(w), gopacket.NewSerializeBuffer()
	if err := file.WriteFileHeader(65535, layers.LinkTypeEthernet); err != nil {
		return err
	}
	tsns := map[uint32]uint32{}
	for r := range traffic(messages) {
		src, dst, tag := r.Conn.FE, r.Conn.CE, 2*uint32(r.Conn.ID)
		if r.From == record.CE {
			src, dst, tag = dst, src, tag+1
		}
		tsns[tag]++
		data := sctpwire.DataChunk{TSN: tsns[tag], SSN: uint16(tsns[tag]), PPID: r.PPID, Payload: r.Data}
		err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			&layers.Ethernet{SrcMAC: make(net.HardwareAddr, 6), DstMAC: make(net.HardwareAddr, 6), EthernetType: layers.EthernetTypeIPv4},
			&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolSCTP, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()},
			gopacket.Payload(sctpwire.Build(sctpwire.Header{SrcPort: src.Port(), DstPort: dst.Port(), Tag: tag}, data.Chunk(sctpwire.FirstFragment|sctpwire.LastFragment))))
		packet := buffer.Bytes()
		if err = cmp.Or(err, file.WritePacket(gopacket.CaptureInfo{Timestamp: r.Time, CaptureLength: len(packet), Length: len(packet)}, packet)); err != nil {
			return err
		}
	}
	return nil
}

func writeRecording(w io.Writer, messages int) error {
	file, err := capture.NewWriter(w)
	if err != nil {
		return err
	}
	for r := range traffic(messages) {
		if err := file.Write(r); err != nil {
			return err
		}
	}
	return file.Flush()
}
