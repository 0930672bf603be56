// Package sctpwire reads and writes the outer layout of SCTP packets
// (RFC 9260 section 3): the common header, chunks and the checksum.
package sctpwire

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
)

// HeaderSize is the size of the common header.
const HeaderSize = 12

// UDPPort is the registered port for SCTP in UDP (RFC 6951).
const UDPPort = 9899

// The chunk types that fpchaos looks at.
const (
	Data             = 0
	Init             = 1
	InitAck          = 2
	Sack             = 3
	Heartbeat        = 4
	HeartbeatAck     = 5
	Abort            = 6
	Shutdown         = 7
	ShutdownAck      = 8
	CookieAck        = 11
	ShutdownComplete = 14
	InterleavedData  = 64
	ForwardTSN       = 192
	// InterleavedForwardTSN takes its place beside InterleavedData.
	InterleavedForwardTSN = 194
)

// Chunk flags.
const (
	LastFragment    = 0x01 // DATA
	FirstFragment   = 0x02 // DATA
	SackImmediately = 0x08 // DATA
	ReflectedTag    = 0x01 // ABORT, SHUTDOWN COMPLETE
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Header is the common header without its checksum.
type Header struct {
	SrcPort, DstPort uint16
	Tag              uint32
}

// Chunk is one chunk of a packet.
type Chunk struct {
	Type, Flags uint8
	Value       []byte
	// Missing counts the bytes of Value that lie beyond the end of the packet.
	Missing int
}

// ParseHeader reads the common header.
func ParseHeader(packet []byte) (Header, bool) {
	if len(packet) < HeaderSize {
		return Header{}, false
	}
	return Header{SrcPort: be.Uint16(packet), DstPort: be.Uint16(packet[2:]), Tag: be.Uint32(packet[4:])}, true
}

// Chunks yields the chunks of a packet, up to the first with a broken length.
func Chunks(packet []byte) iter.Seq[Chunk] {
	return func(yield func(Chunk) bool) {
		for offset := HeaderSize; offset+4 <= len(packet); {
			size := int(be.Uint16(packet[offset+2:]))
			if size < 4 {
				return
			}
			end := min(offset+size, len(packet))
			if !yield(Chunk{Type: packet[offset], Flags: packet[offset+1], Value: packet[offset+4 : end], Missing: offset + size - end}) {
				return
			}
			offset += (size + 3) &^ 3
		}
	}
}

// Build returns a packet with a valid checksum.
func Build(header Header, chunks ...Chunk) []byte {
	size := HeaderSize
	for _, chunk := range chunks {
		size += (4 + len(chunk.Value) + 3) &^ 3
	}
	return Append(make([]byte, 0, size), header, chunks...)
}

// Append is [Build] at the end of b.
func Append(b []byte, header Header, chunks ...Chunk) []byte {
	start := len(b)
	b = append(b, make([]byte, HeaderSize)...)
	be.PutUint32(b[start+4:], header.Tag)
	for _, chunk := range chunks {
		b = be.AppendUint16(append(b, chunk.Type, chunk.Flags), uint16(4+len(chunk.Value)))
		b = append(append(b, chunk.Value...), make([]byte, -len(chunk.Value)&3)...)
	}
	SetPorts(b[start:], header.SrcPort, header.DstPort)
	return b
}

// SetPorts rewrites the ports of a packet, and its checksum with them.
func SetPorts(packet []byte, src, dst uint16) {
	be.PutUint16(packet, src)
	be.PutUint16(packet[2:], dst)
	binary.LittleEndian.PutUint32(packet[8:], checksum(packet))
}

// Intact reports whether a packet has a header and the right checksum.
func Intact(packet []byte) bool {
	return len(packet) >= HeaderSize && binary.LittleEndian.Uint32(packet[8:]) == checksum(packet)
}

var zeroChecksum [4]byte

func checksum(packet []byte) uint32 {
	sum := crc32.Update(0, castagnoli, packet[:8])
	sum = crc32.Update(sum, castagnoli, zeroChecksum[:])
	return crc32.Update(sum, castagnoli, packet[HeaderSize:])
}

// DataChunk is the content of a DATA chunk.
type DataChunk struct {
	TSN         uint32
	Stream, SSN uint16
	PPID        uint32
	Payload     []byte
}

const dataHeaderSize = 12

// ParseData reads the value of a DATA chunk.
func ParseData(value []byte) (DataChunk, bool) {
	if len(value) < dataHeaderSize {
		return DataChunk{}, false
	}
	return DataChunk{
		TSN: be.Uint32(value), Stream: be.Uint16(value[4:]), SSN: be.Uint16(value[6:]),
		PPID: be.Uint32(value[8:]), Payload: value[dataHeaderSize:],
	}, true
}

// Chunk is the inverse of [ParseData].
func (d DataChunk) Chunk(flags uint8) Chunk {
	return Chunk{Type: Data, Flags: flags, Value: d.Append(make([]byte, 0, dataHeaderSize+len(d.Payload)))}
}

// Append appends the chunk's value to b.
func (d DataChunk) Append(b []byte) []byte {
	b = be.AppendUint32(b, d.TSN)
	b = be.AppendUint16(b, d.Stream)
	b = be.AppendUint16(b, d.SSN)
	return append(be.AppendUint32(b, d.PPID), d.Payload...)
}

// InitiateTag returns the tag that the sender of an INIT or INIT ACK wants on
// the packets that it receives.
func InitiateTag(chunk Chunk) (uint32, bool) {
	if len(chunk.Value) < 4 {
		return 0, false
	}
	return be.Uint32(chunk.Value), true
}
