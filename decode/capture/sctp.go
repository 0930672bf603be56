package capture

import (
	"net/netip"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

// tagKey is what stays the same on all paths of an association, in one direction.
type tagKey struct {
	srcPort, dstPort uint16
	tag              uint32
}

func sctpEndpoints(d datagram, header sctpwire.Header, srcUDP, dstUDP uint16) (src, dst Endpoint) {
	return Endpoint{Address: netip.AddrPortFrom(d.src, header.SrcPort), UDPPort: srcUDP}, Endpoint{Address: netip.AddrPortFrom(d.dst, header.DstPort), UDPPort: dstUDP}
}

func (r *Reader) readSCTP(d datagram, srcUDP, dstUDP uint16) {
	header, ok := sctpwire.ParseHeader(d.payload)
	if !ok {
		r.skipped[skipSnappedHeader] += min(1, d.missing)
		return
	}
	key, from, ok := r.orient(sctpEndpoints(d, header, srcUDP, dstUDP))
	r.packet.SCTP = d.payload
	// Chunks that the snap length hid may have been data.
	isHiding := ok && d.missing > 0
	for chunk := range sctpwire.Chunks(d.payload) {
		if !ok {
			if data, isData := sctpwire.ParseData(chunk.Value); isData && chunk.Type == sctpwire.Data {
				r.noteStray(data.Payload, header.SrcPort, header.DstPort)
			}
			continue
		}
		if chunk.Missing+3 >= d.missing && chunk.Missing > 0 && (chunk.Type != sctpwire.Data || len(chunk.Value) > 12) {
			isHiding = false
		}
		if f := r.association(key, from, header, chunk); f != nil {
			r.notePacket(f, key, from)
			r.readChunk(f, from, header, chunk)
		}
	}
	if isHiding {
		r.skipped[skipSnappedHeader]++
	}
}

// association finds or starts the flow of a chunk. In a file, it is nil for a chunk
// that says nothing of an association that is not known.
func (r *Reader) association(key flowKey, from record.Side, header sctpwire.Header, chunk sctpwire.Chunk) *flow {
	f, tags := r.flows.find(key), tagKey{header.SrcPort, header.DstPort, header.Tag}
	if tag, _ := sctpwire.InitiateTag(chunk); chunk.Type == sctpwire.Init {
		if f == nil || f.firstNumber != tag || f.ended {
			f = r.startAssociation(key)
			f.firstNumber, r.flows.tags[tagKey{header.DstPort, header.SrcPort, tag}] = tag, f
			r.emit(f, record.Attempt, from)
		}
		return f
	}
	// A path that has been used before is no proof: the association may be new.
	other := r.flows.tags[tags]
	if other != nil && (f == nil || f.ended) && !other.ended && other.mayCarry(chunk) {
		f = other
		r.addFlow(key, f)
	}
	if f != nil && f == other {
		return f
	} else if f == nil && (r.isLive || chunk.Type == sctpwire.Data || chunk.Type == sctpwire.InterleavedData || chunk.Type == sctpwire.Shutdown || chunk.Type == sctpwire.Abort) {
		f = r.startAssociation(key)
		f.open = true
	}
	if f != nil && r.flows.tags[tags] == nil && len(r.flows.tags) < 4*maxFlows {
		r.flows.tags[tags] = f
	}
	return f
}

func (r *Reader) startAssociation(key flowKey) *flow {
	f := r.startFlow(key)
	f.fromFE, f.fromCE = &reassembler{}, &reassembler{}
	return f
}

func idsIn(message []byte) (ids [2]decode.ID) {
	if h, err := decode.ParseHeader(message); err == nil && h.Src != 0 && h.Dst>>31 == 0 {
		return [2]decode.ID{min(h.Src, h.Dst), max(h.Src, h.Dst)}
	}
	return ids
}

// mayCarry tells apart the associations of a generator that gives all one tag.
func (f *flow) mayCarry(chunk sctpwire.Chunk) bool {
	data, _ := sctpwire.ParseData(chunk.Value)
	ids, none := idsIn(data.Payload), [2]decode.ID{}
	return chunk.Type != sctpwire.Data || chunk.Flags&sctpwire.FirstFragment == 0 || ids == none || f.ids == none || ids == f.ids
}

func (r *Reader) readChunk(f *flow, from record.Side, header sctpwire.Header, chunk sctpwire.Chunk) {
	switch tag, hasNumber := sctpwire.InitiateTag(chunk); chunk.Type {
	case sctpwire.InitAck:
		if len(r.flows.tags) < 4*maxFlows {
			r.flows.tags[tagKey{header.DstPort, header.SrcPort, tag}] = f
		}
	case sctpwire.CookieAck:
		r.opened(f, from)
	case sctpwire.Shutdown:
		r.ended(f, record.Close, from)
	case sctpwire.Abort:
		r.ended(f, record.Abort, from)
	case sctpwire.Sack:
		// Its first word is the TSN up to which all has come.
		if sent := f.fromCE; from == record.FE && hasNumber && sent.started && !sent.isAcked && int32(tag-sent.highest) >= 0 {
			sent.isAcked = true
			r.emit(f, record.Acked, from)
		}
	case sctpwire.Data, sctpwire.InterleavedData:
		r.readData(f, from, header.Tag, chunk)
	}
}

func (r *Reader) readData(f *flow, from record.Side, tag uint32, chunk sctpwire.Chunk) {
	data, ok := sctpwire.ParseData(chunk.Value)
	if isInterleaved := chunk.Type == sctpwire.InterleavedData; !ok || isInterleaved && len(data.Payload) < 4 {
		return
	} else if isInterleaved {
		// RFC 8260 section 2.1 has one more word before the PPID.
		data.PPID, data.Payload = be.Uint32(data.Payload), data.Payload[4:]
	}
	direction := f.fromCE
	if f.open = true; from == record.FE {
		direction = f.fromFE
	}
	isNew, isOutOfTurn := direction.arrive(tag, data.TSN)
	if *f.lossFrom(from) = *f.lossFrom(from) || isOutOfTurn; !isNew {
		return
	} else if chunk.Type == sctpwire.InterleavedData && chunk.Flags&wholeMessage != wholeMessage {
		r.skipped[skipInterleaved]++
		return
	}
	if chunk.Missing > 0 && len(data.Payload) > 0 && chunk.Flags&sctpwire.FirstFragment != 0 {
		r.skipped[skipSnapped]++
	}
	payload := direction.add(chunk.Flags, data, chunk.Missing > 0)
	r.audit(len(data.Payload))
	for message := range decode.Split(payload) {
		if f.ids == ([2]decode.ID{}) {
			f.ids = idsIn(message)
		}
		r.emitMessage(f, from, message, data.Stream, data.PPID)
		r.packet.TSNs = append(r.packet.TSNs, data.TSN)
	}
}
