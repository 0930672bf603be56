package capture

import (
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	// maxFlows is how many associations are followed at once. Past it the
	// oldest is forgotten, and counts as a new one if it speaks again.
	maxFlows = 1 << 16
	// maxHeldBytes bounds the fragments that wait for the rest of a message,
	// over all associations. Past it they are all given up.
	maxHeldBytes = 64 << 20
)

type flowKey struct{ fe, ce endpoint }

// flow is one SCTP association.
type flow struct {
	conn         record.Conn
	initTag      uint32
	open, ended  bool
	fromFE, toFE reassembler
}

type flowTable struct {
	flows  map[flowKey]*flow
	order  []flowKey
	lastID uint64
	// added counts fragment bytes since the last audit, and so bounds how many
	// more can be held now.
	added int
}

// start begins a new flow under key, in place of any earlier one.
func (t *flowTable) start(key flowKey) *flow {
	if t.flows == nil {
		t.flows = map[flowKey]*flow{}
	}
	if t.flows[key] == nil {
		if t.order = append(t.order, key); len(t.order) > maxFlows {
			delete(t.flows, t.order[0])
			t.order = t.order[1:]
		}
	}
	t.lastID++
	channel, _ := decode.ChannelOfPort(key.ce.address.Port())
	link := key.ce.address.Addr().String()
	if key.ce.udpPort != 0 {
		link = netip.AddrPortFrom(key.ce.address.Addr(), key.ce.udpPort).String()
	}
	f := &flow{conn: record.Conn{ID: t.lastID, Link: link, Channel: channel, FE: key.fe.address, CE: key.ce.address}}
	t.flows[key] = f
	return f
}

// unfinished counts the fragments that are held.
func (t *flowTable) unfinished() (fragments int) {
	for _, f := range t.flows {
		fragments += len(f.fromFE.held) + len(f.toFE.held)
	}
	return fragments
}

// audit enforces maxHeldBytes, and returns how many fragments it gave up.
func (t *flowTable) audit() (dropped int) {
	if t.added < maxHeldBytes/2 {
		return 0
	}
	t.added = 0
	held := 0
	for _, f := range t.flows {
		held += f.fromFE.heldBytes + f.toFE.heldBytes
	}
	if held > maxHeldBytes/2 {
		for _, f := range t.flows {
			dropped += f.fromFE.giveUp() + f.toFE.giveUp()
		}
	}
	return dropped
}

func (r *Reader) readSCTP(at time.Time, d datagram, srcUDP, dstUDP uint16) {
	header, ok := sctpwire.ParseHeader(d.payload)
	if !ok || !isForCESPort(header.SrcPort) && !isForCESPort(header.DstPort) {
		return
	}
	src := endpoint{netip.AddrPortFrom(d.src, header.SrcPort), srcUDP}
	dst := endpoint{netip.AddrPortFrom(d.dst, header.DstPort), dstUDP}
	key, from := flowKey{fe: src, ce: dst}, record.FE
	// An FE may send from a ForCES port too; then the way of its INIT decides.
	if reverse := (flowKey{fe: dst, ce: src}); !isForCESPort(header.DstPort) || r.flows.flows[reverse] != nil {
		key, from = reverse, record.CE
	}
	for chunk := range sctpwire.Chunks(d.payload) {
		f := r.flows.flows[key]
		if tag, _ := sctpwire.InitiateTag(chunk); chunk.Type == sctpwire.Init && (f == nil || f.initTag != tag) {
			f = r.flows.start(key)
			f.initTag = tag
			r.ready = append(r.ready, record.Record{Time: at, Kind: record.Attempt, Conn: f.conn, From: from})
			continue
		}
		if f == nil {
			f = r.flows.start(key)
			f.open = true
		}
		base := record.Record{Time: at, Conn: f.conn, From: from}
		if chunk.Type == sctpwire.Data {
			r.readData(base, f, header.Tag, chunk)
		} else if base.Kind = f.transition(chunk.Type); base.Kind != "" {
			r.ready = append(r.ready, base)
		}
	}
}

// transition returns what a control chunk does to the flow, if anything.
func (f *flow) transition(chunkType uint8) record.Kind {
	switch {
	case f.ended:
	case chunkType == sctpwire.CookieAck && !f.open:
		f.open = true
		return record.Open
	case chunkType == sctpwire.Shutdown:
		f.ended = true
		return record.Close
	case chunkType == sctpwire.Abort:
		if f.ended = true; !f.open {
			return record.Refused
		}
		return record.Abort
	}
	return ""
}

func (r *Reader) readData(base record.Record, f *flow, tag uint32, chunk sctpwire.Chunk) {
	if chunk.Missing > 0 {
		r.skipped[skipSnapped]++
	}
	data, ok := sctpwire.ParseData(chunk.Value)
	if !ok {
		return
	}
	f.open = true
	direction := &f.toFE
	if base.From == record.FE {
		direction = &f.fromFE
	}
	payload := direction.add(tag, chunk.Flags, data)
	r.flows.added += len(data.Payload) + fragmentOverhead
	r.skipped[skipIncomplete] += r.flows.audit()

	base.Kind, base.Stream, base.PPID = record.Message, data.Stream, data.PPID
	for message := range decode.Split(payload) {
		base.Data = message
		r.ready = append(r.ready, base)
	}
}
