package capture

import (
	"maps"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// Locator says whether a CE listens at an endpoint, and if so with which channel of
// which link.
type Locator func(Endpoint) (link string, channel decode.Channel, isCE bool)

// Tap is a [Reader] for live traffic, which is given to it packet by packet. It does
// no I/O and reads no clock.
type Tap struct{ reader Reader }

// Packet is what a tap has read in one.
type Packet struct {
	// Conn has the ID 0 if the packet is not ForCES, or is an IP fragment that
	// completes nothing.
	Conn record.Conn
	CE   Endpoint
	From record.Side
	// Records has what is new. A retransmission has none.
	Records []record.Record
	// Signal is Open, Close or Abort if the packet says that of its channel, even again.
	Signal record.Kind
	// SCTP is the SCTP packet inside, if any. TSNs then has, for each message among
	// Records, that of the chunk which completed it.
	SCTP []byte
	TSNs []uint32
}

// NewTap returns a tap that looks for CEs with locate, or if that is nil, on ports
// 6704 to 6706 of any host.
func NewTap(locate Locator) *Tap {
	t := &Tap{Reader{locate: locate, isLive: true}}
	if locate == nil {
		t.reader.ports, t.reader.locate = portsOf(Options{}), t.reader.locateByPort
	}
	return t
}

// Read takes an IP packet, which messages go on pointing into. The slices of the
// result are valid until the next call.
func (t *Tap) Read(now time.Time, ip []byte) Packet {
	r := &t.reader
	r.now, r.ready = now, r.ready[:0]
	r.readFrame(frame{time: now, linkType: layers.LinkTypeRaw, data: ip, isSnapped: true})
	r.packet.Records = r.ready
	return r.packet
}

// Forget drops the connections of a link. Any that speaks again is located anew.
func (t *Tap) Forget(link string) {
	t.reader.flows.forget(func(f *flow) bool { return f.conn.Link == link })
	maps.DeleteFunc(t.reader.flows.tags, func(_ tagKey, f *flow) bool { return f.conn.Link == link })
}

func (r *Reader) notePacket(f *flow, key flowKey, from record.Side) {
	r.packet.Conn, r.packet.CE, r.packet.From = f.conn, key.ce, from
}
