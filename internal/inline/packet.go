package inline

import (
	"encoding/binary"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

// packet is what matters of one until its verdict.
type packet struct {
	id     uint32
	way    *way
	signal record.Kind
	chunks []chunk
	// ack is the TSN up to which its sender has all, and skip the one up to which it
	// has given its own up (RFC 3758).
	ack, skip       uint32
	hasAck, hasSkip bool
}

// chunk is a DATA chunk.
type chunk struct {
	tsn    uint32
	stream uint16
	// isNew is unset for a retransmission.
	isNew bool
	// messages are those that it completed.
	messages [][]byte
}

// compareTSNs allows for their wrapping around.
func compareTSNs(a, b uint32) int { return int(int32(a - b)) }

func (w *way) parse(seen capture.Packet, id uint32) *packet {
	p := &packet{id: id, way: w, signal: seen.Signal}
	records, tsns := seen.Records, seen.TSNs
	for c := range sctpwire.Chunks(seen.SCTP) {
		if len(c.Value) < 4 {
			continue
		}
		switch tsn := binary.BigEndian.Uint32(c.Value); c.Type {
		case sctpwire.Sack, sctpwire.Shutdown:
			p.ack, p.hasAck = tsn, true
		case sctpwire.ForwardTSN, sctpwire.InterleavedForwardTSN:
			p.skip, p.hasSkip = tsn, true
		case sctpwire.Data, sctpwire.InterleavedData:
			data, _ := sctpwire.ParseData(c.Value)
			next := chunk{tsn: tsn, stream: data.Stream, isNew: w.advance(tsn)}
			for ; len(tsns) > 0 && tsns[0] == tsn; records = records[1:] {
				if records[0].Kind == record.Message {
					next.isNew, next.messages, tsns = true, append(next.messages, records[0].Data), tsns[1:]
				}
			}
			p.chunks = append(p.chunks, next)
		}
	}
	return p
}

// advance reports whether tsn is beyond all before.
func (w *way) advance(tsn uint32) bool {
	if w.hasSent && compareTSNs(tsn, w.highest) <= 0 {
		return false
	}
	if !w.hasSent && w.from == record.FE {
		w.acked = tsn - 1
	}
	w.highest, w.hasSent = tsn, true
	return true
}
