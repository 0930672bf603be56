package capture

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// maxFlows is how many connections are followed at once. Past it the older half
	// is forgotten, and each counts as a new one if it speaks again.
	maxFlows = 1 << 16
	// maxHeldBytes bounds what waits for the rest of a message, over all
	// connections. Past it that is all given up.
	maxHeldBytes = 64 << 20
)

// port is one on which CEs listen.
type port struct {
	channel decode.Channel
	// hp is the first of its three.
	hp uint16
}

func portsOf(o Options) map[uint16]port {
	ports := map[uint16]port{}
	for _, three := range append([][3]uint16{{decode.HP.Port(), decode.MP.Port(), decode.LP.Port()}}, o.Ports...) {
		for channel, number := range three {
			ports[number] = port{decode.Channel(channel), three[0]}
		}
	}
	return ports
}

// locateByPort takes any host for a CE on those ports, and names it by its address.
func (r *Reader) locateByPort(e Endpoint) (link string, channel decode.Channel, isCE bool) {
	ce, isCE := r.ports[e.Address.Port()]
	switch {
	case !isCE:
		return "", 0, false
	case e.UDPPort != 0 || ce.hp != decode.HP.Port():
		return netip.AddrPortFrom(e.Address.Addr(), cmp.Or(e.UDPPort, ce.hp)).String(), ce.channel, true
	}
	return e.Address.Addr().String(), ce.channel, true
}

// Endpoint is one end of a connection.
type Endpoint struct {
	// Address has the SCTP or TCP port.
	Address netip.AddrPort
	// UDPPort is 0 unless it is SCTP inside UDP.
	UDPPort uint16
	IsTCP   bool
}

type flowKey struct{ fe, ce Endpoint }

// flow is one SCTP association or TCP connection.
type flow struct {
	conn record.Conn
	// firstNumber is the FE's initiate tag or first sequence number.
	firstNumber uint32
	open, ended bool
	// followsLoss has the sides whose next message follows a loss.
	followsLoss struct{ fe, ce bool }

	// SCTP has these, and ids once it has carried a message.
	fromFE, fromCE *reassembler
	ids            [2]decode.ID
	// TCP has these.
	streams map[record.Side]*stream
}

func (f *flow) lossFrom(side record.Side) *bool {
	if side == record.FE {
		return &f.followsLoss.fe
	}
	return &f.followsLoss.ce
}

type flowTable struct {
	flows map[flowKey]*flow
	// tags finds an association on another of its paths.
	tags   map[tagKey]*flow
	lastID uint64
	// added counts bytes since the last audit, and so bounds how many more can be
	// held now.
	added int
	// recent has the last keys that were looked for, with a flow or without. Hashing one is
	// slow, and each packet needs several.
	recent [64]struct {
		key  flowKey
		flow *flow
	}
}

func (t *flowTable) find(key flowKey) *flow {
	slot := &t.recent[(key.fe.Address.Port()*7+key.ce.Address.Port())%uint16(len(t.recent))]
	if slot.key != key {
		slot.key, slot.flow = key, t.flows[key]
	}
	return slot.flow
}

func (t *flowTable) forget(isGone func(*flow) bool) {
	maps.DeleteFunc(t.flows, func(_ flowKey, f *flow) bool { return isGone(f) })
	clear(t.recent[:])
}

// orient says which end is the CE. An FE may send from a ForCES port too; then the
// way of the first packet decides.
func (r *Reader) orient(src, dst Endpoint) (key flowKey, from record.Side, ok bool) {
	forward, reverse := flowKey{src, dst}, flowKey{dst, src}
	if r.flows.find(reverse) != nil {
		return reverse, record.CE, true
	} else if r.flows.find(forward) != nil || r.isCE(dst) {
		return forward, record.FE, true
	}
	return reverse, record.CE, r.isCE(src)
}

func (r *Reader) isCE(e Endpoint) bool {
	_, _, isCE := r.locate(e)
	return isCE
}

// startFlow begins a new flow under key, in place of any earlier one.
func (r *Reader) startFlow(key flowKey) *flow {
	t := &r.flows
	t.lastID++
	link, channel, _ := r.locate(key.ce)
	f := &flow{conn: record.Conn{ID: t.lastID, Link: link, Channel: channel, FE: key.fe.Address, CE: key.ce.Address}}
	if old := t.flows[key]; old != nil {
		r.flush(old)
	}
	r.addFlow(key, f)
	return f
}

func (r *Reader) addFlow(key flowKey, f *flow) {
	t := &r.flows
	if t.flows == nil {
		t.flows, t.tags = map[flowKey]*flow{}, map[tagKey]*flow{}
	}
	if len(t.flows) >= maxFlows || len(t.tags) >= 4*maxFlows {
		all := t.inOrder()
		for _, old := range all[:len(all)/2+1] {
			r.flush(old)
		}
		isOld := func(f *flow) bool { return f.conn.ID <= all[len(all)/2].conn.ID }
		t.forget(isOld)
		maps.DeleteFunc(t.tags, func(_ tagKey, f *flow) bool { return isOld(f) || f.ended })
	}
	t.flows[key] = f
	clear(t.recent[:])
}

func (t *flowTable) inOrder() []*flow {
	return slices.Compact(slices.SortedFunc(maps.Values(t.flows), func(a, b *flow) int { return cmp.Compare(a.conn.ID, b.conn.ID) }))
}

// audit enforces maxHeldBytes after so many more have come.
func (r *Reader) audit(added int) {
	if r.flows.added += added + fragmentOverhead; r.flows.added < maxHeldBytes/2 {
		return
	}
	r.flows.added = 0
	held := 0
	for _, f := range r.flows.flows {
		for _, s := range f.streams {
			held += s.heldBytes + len(s.buffer)
		}
		if f.fromFE != nil {
			held += f.fromFE.heldBytes + f.fromCE.heldBytes
		}
	}
	if held > maxHeldBytes/2 {
		r.flushFlows()
	}
}

func (r *Reader) flushFlows() {
	for _, f := range r.flows.inOrder() {
		r.flush(f)
	}
}

// flush gives what a flow holds, as far as that is readable.
func (r *Reader) flush(f *flow) {
	if f.fromFE != nil {
		r.skipped[skipIncomplete] += f.fromFE.giveUp() + f.fromCE.giveUp()
	}
	for _, from := range []record.Side{record.FE, record.CE} {
		if f.streams != nil {
			r.drain(f, from, true)
			r.breakStream(f, from)
		}
	}
}

func (r *Reader) emit(f *flow, kind record.Kind, from record.Side) {
	r.ready = append(r.ready, record.Record{Time: r.now, Kind: kind, Conn: f.conn, From: from})
}

func (r *Reader) emitMessage(f *flow, from record.Side, data []byte, stream uint16, ppid uint32) {
	// It is filled in where it lies, since a record is large.
	r.ready = append(r.ready, record.Record{})
	m := &r.ready[len(r.ready)-1]
	m.Time, m.Kind, m.Conn, m.From, m.Data, m.Stream, m.PPID = r.now, record.Message, f.conn, from, data, stream, ppid
	m.FollowsLoss, *f.lossFrom(from) = *f.lossFrom(from), false
}

// opened and ended say each thing once.
func (r *Reader) opened(f *flow, from record.Side) {
	if r.packet.Signal = record.Open; !f.open && !f.ended {
		f.open = true
		r.emit(f, record.Open, from)
	}
}

func (r *Reader) ended(f *flow, kind record.Kind, from record.Side) {
	if r.packet.Signal = kind; f.ended {
		return
	}
	if f.ended = true; kind == record.Abort && !f.open {
		kind = record.Refused
	}
	r.emit(f, kind, from)
}

// plausible returns the header at the start of b if it is beyond doubt one.
func plausible(b []byte) (decode.Header, bool) {
	h, err := decode.ParseHeader(b)
	isToGroup := h.Dst>>30 == 3
	return h, err == nil && h.Type.Known() && (h.Src.IsFE() && (h.Dst.IsCE() || isToGroup) || h.Src.IsCE() && (h.Dst.IsFE() || isToGroup))
}

// noteStray looks at the data of a packet on no port of ForCES.
func (r *Reader) noteStray(data []byte, src, dst uint16) {
	if r.strayPort != 0 || len(data) < decode.HeaderSize || data[0] != 0x10 {
		return
	}
	if h, ok := plausible(data); ok && h.Src.IsCE() {
		r.strayPort = src - uint16(h.Type.Channel())
	} else if ok {
		r.strayPort = dst - uint16(h.Type.Channel())
	}
}
