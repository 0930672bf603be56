package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"time"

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
	file *bufio.Writer
	// tsn counts over all channels, which keeps the writer free of state for
	// each, and no chunk from looking like a retransmission.
	tsn uint32
	*scratch
}

// scratch is kept from one packet to the next, so that none is allocated.
type scratch struct {
	notes          map[way]string
	value, payload []byte
	packet         gopacket.SerializeBuffer
	src, dst       [16]byte
	v4             layers.IPv4
	v6             layers.IPv6
}

type way struct {
	conn record.Conn
	from record.Side
}

// NewWriter starts a recording. Nothing is certain to reach w before Flush.
func NewWriter(w io.Writer) (*Writer, error) {
	var heading bytes.Buffer
	section, err := pcapgo.NewNgWriterInterface(&heading,
		pcapgo.NgInterface{Name: "fp", LinkType: layers.LinkTypeRaw, SnapLength: maxFrameSize, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "fpchaos", Comment: fmt.Sprintf(formatComment, formatVersion)}})
	if err == nil {
		err = section.Flush()
	}
	writer := &Writer{file: bufio.NewWriter(w), scratch: &scratch{packet: gopacket.NewSerializeBuffer()}}
	_, _ = writer.file.Write(heading.Bytes()) // It fits the buffer.
	return writer, err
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
		return w.writeMessage(&r, note)
	}
	if chunkType, ok := controlChunks[r.Kind]; ok {
		return w.writeChunk(&r, note, controlChunk(chunkType, uint32(r.Conn.ID)))
	}
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	udp := []byte{0, discardPort, 0, discardPort, 0, 0, 0, 0}
	be.PutUint16(udp[4:], uint16(udpHeaderSize+len(note)))
	return w.writePacket(r.Time, note, datagram{src: loopback, dst: loopback, protocol: layers.IPProtocolUDP, payload: append(udp, note...)})
}

func (w *Writer) note(r *record.Record) (string, error) {
	isPlain := isPlainMessage(r)
	if known := w.notes[way{r.Conn, r.From}]; known != "" && isPlain {
		return known, nil
	}
	note, err := json.Marshal(*r)
	if isPlain && err == nil {
		remember(&w.notes, way{r.Conn, r.From}, string(note))
	}
	return string(note), err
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

func (w *Writer) writeMessage(r *record.Record, note string) error {
	for rest, flags := r.Data, uint8(sctpwire.FirstFragment); ; flags = 0 {
		w.tsn++
		data := sctpwire.DataChunk{TSN: w.tsn, Stream: r.Stream, PPID: r.PPID, Payload: rest[:min(len(rest), maxChunkPayload)]}
		if rest = rest[len(data.Payload):]; len(rest) == 0 {
			flags |= sctpwire.LastFragment
		}
		w.value = data.Append(w.value[:0])
		if err := w.writeChunk(r, note, sctpwire.Chunk{Type: sctpwire.Data, Flags: flags, Value: w.value}); err != nil || len(rest) == 0 {
			return err
		}
	}
}

func (w *Writer) writeChunk(r *record.Record, note string, chunk sctpwire.Chunk) error {
	src, dst := r.Conn.FE, netip.AddrPortFrom(r.Conn.CE.Addr(), r.Conn.Channel.Port())
	if r.From == record.CE {
		src, dst = dst, src
	}
	header := sctpwire.Header{SrcPort: src.Port(), DstPort: dst.Port(), Tag: uint32(r.Conn.ID)}
	if chunk.Type == sctpwire.Init {
		header.Tag = 0
	}
	w.payload = sctpwire.Append(w.payload[:0], header, chunk)
	return w.writePacket(r.Time, note, datagram{src: src.Addr(), dst: dst.Addr(), protocol: layers.IPProtocolSCTP, payload: w.payload})
}

func (w *Writer) writePacket(at time.Time, note string, d datagram) error {
	_ = w.packet.Clear()
	room, _ := w.packet.AppendBytes(len(d.payload))
	copy(room, d.payload)
	if err := w.ipHeader(d).SerializeTo(w.packet, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}); err != nil {
		return err
	}
	w.value = appendBlock(w.value[:0], at, w.packet.Bytes(), note)
	_, err := w.file.Write(w.value)
	return err
}

// ipHeader writes an unset address as the unspecified one, and an IPv4 address
// as a mapped one if the other end is IPv6.
func (w *Writer) ipHeader(d datagram) gopacket.SerializableLayer {
	if w.src, w.dst = d.src.As16(), d.dst.As16(); d.src.Is6() || d.dst.Is6() {
		w.v6 = layers.IPv6{Version: 6, HopLimit: 64, NextHeader: d.protocol, SrcIP: w.src[:], DstIP: w.dst[:]}
		return &w.v6
	}
	w.v4 = layers.IPv4{Version: 4, TTL: 64, Protocol: d.protocol, SrcIP: w.src[12:], DstIP: w.dst[12:]}
	return &w.v4
}

// appendBlock appends an Enhanced Packet Block with one comment, for which pcapgo
// would allocate four times.
func appendBlock(b []byte, at time.Time, packet []byte, note string) []byte {
	const enhancedPacket, firstInterface, comment, endOfOptions, fixedSize = 6, 0, 1, 0, 40
	le, noteSize, nanos := binary.LittleEndian, len(notePrefix)+len(note), at.UnixNano()
	size := uint32(fixedSize + (len(packet)+3)&^3 + (noteSize+3)&^3)
	for _, word := range [...]uint32{enhancedPacket, size, firstInterface, uint32(nanos >> 32), uint32(nanos), uint32(len(packet)), uint32(len(packet))} {
		b = le.AppendUint32(b, word)
	}
	b = append(append(b, packet...), make([]byte, -len(packet)&3)...)
	b = le.AppendUint16(le.AppendUint16(b, comment), uint16(noteSize))
	b = append(append(append(b, notePrefix...), note...), make([]byte, -noteSize&3)...)
	return le.AppendUint32(le.AppendUint32(b, endOfOptions), size)
}
