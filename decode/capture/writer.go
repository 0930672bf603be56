package capture

import (
	"encoding/json"
	"fmt"
	"io"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	// maxChunkPayload is the most that fits one IP packet of either version.
	maxChunkPayload = 65464

	// discardPort carries the records that have no packet of their own.
	discardPort = 9
)

// controlChunks are what the events of a channel look like to a dissector.
var controlChunks = map[record.Kind]uint8{
	record.Attempt: sctpwire.Init,
	record.Open:    sctpwire.CookieAck,
	record.Refused: sctpwire.Abort,
	record.Close:   sctpwire.Shutdown,
	record.Abort:   sctpwire.Abort,
}

// Writer writes a recording. Whatever transport a message came on, it is
// written as SCTP on the well-known ports, where dissectors look for ForCES.
type Writer struct {
	file   *pcapgo.NgWriter
	buffer gopacket.SerializeBuffer
	// tsn counts over all channels, which keeps the writer free of state for
	// each, and no chunk from looking like a retransmission.
	tsn   uint32
	notes map[way][]string
}

type way struct {
	conn record.Conn
	from record.Side
}

// note returns the comments of a record's packets, of which there is one.
func (w *Writer) note(r *record.Record) ([]string, error) {
	isPlain := isPlainMessage(r)
	if known := w.notes[way{r.Conn, r.From}]; known != nil && isPlain {
		return known, nil
	}
	text, err := json.Marshal(*r)
	note := []string{notePrefix + string(text)}
	if isPlain && err == nil {
		remember(&w.notes, way{r.Conn, r.From}, note)
	}
	return note, err
}

// NewWriter starts a recording. Nothing is certain to reach w before Flush.
func NewWriter(w io.Writer) (*Writer, error) {
	file, err := pcapgo.NewNgWriterInterface(w,
		pcapgo.NgInterface{Name: "fp", LinkType: layers.LinkTypeRaw, SnapLength: maxFrameSize, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "fpchaos", Comment: fmt.Sprintf(formatComment, formatVersion)}})
	return &Writer{file: file, buffer: gopacket.NewSerializeBuffer()}, err
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.file.Flush() }

// Write adds a record.
func (w *Writer) Write(r record.Record) error {
	note, err := w.note(&r)
	if err != nil {
		return err
	}
	if r.Kind == record.Message {
		return w.writeMessage(r, note)
	}
	if chunkType, ok := controlChunks[r.Kind]; ok {
		return w.writeChunk(r, note, controlChunk(chunkType, uint32(r.Conn.ID)))
	}
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	udp := []byte{0, discardPort, 0, discardPort, 0, 0, 0, 0}
	text := note[0][len(notePrefix):]
	be.PutUint16(udp[4:], uint16(udpHeaderSize+len(text)))
	return w.writePacket(r, note, datagram{src: loopback, dst: loopback, protocol: layers.IPProtocolUDP, payload: append(udp, text...)})
}

func controlChunk(chunkType uint8, tag uint32) sctpwire.Chunk {
	chunk := sctpwire.Chunk{Type: chunkType}
	switch chunkType {
	case sctpwire.Init: // The tag, a 64 KiB window, one stream each way and TSN 0.
		chunk.Value = append(be.AppendUint32(nil, tag), 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0)
	case sctpwire.Shutdown:
		chunk.Value = make([]byte, 4)
	}
	return chunk
}

func (w *Writer) writeMessage(r record.Record, note []string) error {
	for rest, flags := r.Data, uint8(sctpwire.FirstFragment); ; flags = 0 {
		w.tsn++
		data := sctpwire.DataChunk{TSN: w.tsn, Stream: r.Stream, PPID: r.PPID, Payload: rest[:min(len(rest), maxChunkPayload)]}
		if rest = rest[len(data.Payload):]; len(rest) == 0 {
			flags |= sctpwire.LastFragment
		}
		if err := w.writeChunk(r, note, data.Chunk(flags)); err != nil || len(rest) == 0 {
			return err
		}
	}
}

func (w *Writer) writeChunk(r record.Record, note []string, chunk sctpwire.Chunk) error {
	src, dst := r.Conn.FE, netip.AddrPortFrom(r.Conn.CE.Addr(), r.Conn.Channel.Port())
	if r.From == record.CE {
		src, dst = dst, src
	}
	header := sctpwire.Header{SrcPort: src.Port(), DstPort: dst.Port(), Tag: uint32(r.Conn.ID)}
	if chunk.Type == sctpwire.Init {
		header.Tag = 0
	}
	return w.writePacket(r, note, datagram{src: src.Addr(), dst: dst.Addr(), protocol: layers.IPProtocolSCTP, payload: sctpwire.Build(header, chunk)})
}

func (w *Writer) writePacket(r record.Record, note []string, d datagram) error {
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(w.buffer, options, ipHeader(d), gopacket.Payload(d.payload)); err != nil {
		return err
	}
	packet := w.buffer.Bytes()
	return w.file.WritePacketWithOptions(
		gopacket.CaptureInfo{Timestamp: r.Time, CaptureLength: len(packet), Length: len(packet)},
		packet, pcapgo.NgPacketOptions{Comments: note})
}

// ipHeader writes an unset address as the unspecified one, and an IPv4 address
// as a mapped one if the other end is IPv6.
func ipHeader(d datagram) gopacket.SerializableLayer {
	src, dst := d.src.As16(), d.dst.As16()
	if d.src.Is6() || d.dst.Is6() {
		return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: d.protocol, SrcIP: src[:], DstIP: dst[:]}
	}
	return &layers.IPv4{Version: 4, TTL: 64, Protocol: d.protocol, SrcIP: src[12:], DstIP: dst[12:]}
}
