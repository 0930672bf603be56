package capture

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// maxSegments is how many may wait behind a hole before it is taken for a loss.
const maxSegments = 1024

// stream is one direction of a TCP connection, whose messages are back to back.
type stream struct {
	isStarted bool
	// next is the sequence number after buffer, which starts with a message unless
	// the stream isAdrift.
	next     uint32
	buffer   []byte
	isAdrift bool
	// held are the segments past a hole, in order.
	held      []segment
	heldBytes int
	// acked is the number up to which the receiver was last said to have all.
	acked uint32
}

type segment struct {
	seq     uint32
	data    []byte
	missing int
}

func (r *Reader) readTCP(d datagram) {
	var tcp layers.TCP
	if tcp.DecodeFromBytes(d.payload, gopacket.NilDecodeFeedback) != nil {
		if len(d.payload) >= 4 && (r.ports[be.Uint16(d.payload)].hp != 0 || r.ports[be.Uint16(d.payload[2:])].hp != 0) {
			r.skipped[skipSnappedHeader] += min(1, d.missing)
		}
		return
	}
	src, dst := uint16(tcp.SrcPort), uint16(tcp.DstPort)
	key, from, ok := r.orient(Endpoint{Address: netip.AddrPortFrom(d.src, src), IsTCP: true}, Endpoint{Address: netip.AddrPortFrom(d.dst, dst), IsTCP: true})
	if !ok {
		r.noteStray(tcp.Payload, src, dst)
		return
	}
	f, isAttempt := r.flows.find(key), tcp.SYN && !tcp.ACK
	if f == nil || isAttempt && (f.firstNumber != tcp.Seq || f.ended) {
		f = r.startFlow(key)
		f.firstNumber, f.open, f.streams = tcp.Seq, !tcp.SYN, map[record.Side]*stream{record.FE: {}, record.CE: {}}
		if isAttempt {
			r.emit(f, record.Attempt, from)
		}
	}
	r.notePacket(f, key, from)
	if s := f.streams[from]; tcp.SYN && !s.isStarted {
		*s = stream{isStarted: true, next: tcp.Seq + 1, acked: tcp.Seq + 1}
	}
	if tcp.ACK {
		r.readAck(f, from, tcp.Ack)
	}
	switch {
	case tcp.RST:
		r.ended(f, record.Abort, from)
	case tcp.SYN && tcp.ACK:
		r.opened(f, from)
	case !tcp.SYN && len(tcp.Payload)+d.missing > 0:
		f.open = true
		r.readSegment(f, from, segment{tcp.Seq, tcp.Payload, d.missing})
	}
	if tcp.FIN {
		r.ended(f, record.Close, from)
	}
}

// readAck stops waiting for what the receiver has and the capture lacks.
func (r *Reader) readAck(f *flow, from record.Side, ack uint32) {
	sender := record.FE
	if from == record.FE {
		sender = record.CE
	}
	s := f.streams[sender]
	for len(s.held) > 0 && int32(ack-s.held[0].seq) >= 0 {
		r.skipHole(f, sender)
		r.drain(f, sender, false)
	}
	if from == record.FE && s.isStarted && int32(ack-s.next) >= 0 && s.acked != s.next {
		s.acked = s.next
		r.emit(f, record.Acked, from)
	}
}

func (r *Reader) readSegment(f *flow, from record.Side, next segment) {
	s := f.streams[from]
	if !s.isStarted {
		*s = stream{isStarted: true, next: next.seq, acked: next.seq, isAdrift: true}
	}
	at, _ := slices.BinarySearchFunc(s.held, next.seq, func(held segment, seq uint32) int { return int(int32(held.seq - seq)) })
	s.held, s.heldBytes = slices.Insert(s.held, at, next), s.heldBytes+len(next.data)
	r.drain(f, from, false)
	r.audit(len(next.data))
}

// drain reads the segments that are in sequence, or with skipsHoles, all.
func (r *Reader) drain(f *flow, from record.Side, skipsHoles bool) {
	for s := f.streams[from]; len(s.held) > 0; {
		if int32(s.held[0].seq-s.next) > 0 {
			if !skipsHoles && len(s.held) <= maxSegments {
				return
			}
			r.skipHole(f, from)
		}
		first := s.held[0]
		s.held, s.heldBytes = s.held[1:], s.heldBytes-len(first.data)
		seen, size := int64(s.next-first.seq), int64(len(first.data)+first.missing)
		if seen >= size {
			continue
		}
		s.buffer, s.next = append(s.buffer, first.data[min(seen, int64(len(first.data))):]...), first.seq+uint32(size)
		if r.cutMessages(f, from); first.missing > 0 {
			r.skipped[skipSnapped]++
			r.breakStream(f, from)
		}
	}
}

func (r *Reader) skipHole(f *flow, from record.Side) {
	r.skipped[skipTCPHole]++
	r.breakStream(f, from)
	f.streams[from].next = f.streams[from].held[0].seq
}

// breakStream gives the start of a message whose rest is lost.
func (r *Reader) breakStream(f *flow, from record.Side) {
	s := f.streams[from]
	if len(s.buffer) > 0 && !s.isAdrift {
		r.emitMessage(f, from, s.buffer, 0, f.conn.Channel.PPID())
	}
	s.buffer, s.isAdrift, *f.lossFrom(from) = nil, true, true
}

func (r *Reader) cutMessages(f *flow, from record.Side) {
	for s := f.streams[from]; len(s.buffer) >= 4; {
		size, err := decode.DeclaredSize(s.buffer)
		if s.isAdrift || err != nil {
			// What is no message is shown as malformed, unless it is the tail of one.
			var isFound bool
			if size, isFound = seekHeader(s.buffer); s.isAdrift {
				if s.buffer, s.isAdrift = s.buffer[size:], !isFound; !isFound {
					return
				}
				continue
			} else if !isFound {
				size = len(s.buffer)
			}
		}
		if size > len(s.buffer) {
			return
		}
		r.emitMessage(f, from, bytes.Clone(s.buffer[:size]), 0, f.conn.Channel.PPID())
		if s.buffer = s.buffer[size:]; len(s.buffer) == 0 {
			s.buffer = nil
		}
	}
}

// seekHeader returns where the next message starts, or else how much of b cannot
// hold the start of one.
func seekHeader(b []byte) (offset int, isFound bool) {
	for ; offset+decode.HeaderSize <= len(b); offset++ {
		if b[offset] == 0x10 {
			if _, ok := plausible(b[offset:]); ok {
				return offset, true
			}
		}
	}
	return offset, false
}
