package capture

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	// maxIPFragmentBytes bounds those that wait. Past it they are all given up.
	maxIPFragmentBytes = 16 << 20
	// maxPieces is above what the largest packet needs at the smallest MTU.
	maxPieces = 2048
	// fragmentLifetime keeps a packet apart from an earlier one with the same ID.
	fragmentLifetime = 30 * time.Second
)

type packetKey struct {
	src, dst netip.Addr
	protocol layers.IPProtocol
	id       uint32
}

// partialPacket has its pieces in order of their offsets.
type partialPacket struct {
	since  time.Time
	pieces []datagram
}

// ipFragments joins the fragments of IPv4 and IPv6 packets.
type ipFragments struct {
	packets map[packetKey]*partialPacket
	size    int
}

// add returns the packet that a fragment completes, or else the zero value. lost
// counts the fragments that it gave up.
func (t *ipFragments) add(now time.Time, piece datagram) (whole datagram, lost int) {
	if t.size > maxIPFragmentBytes {
		lost = t.giveUp()
	}
	if t.packets == nil {
		t.packets = map[packetKey]*partialPacket{}
	}
	key := packetKey{piece.src, piece.dst, piece.protocol, piece.id}
	p := t.packets[key]
	if p != nil && (now.Sub(p.since) > fragmentLifetime || len(p.pieces) == maxPieces) {
		lost, p = lost+t.remove(key), nil
	}
	if p == nil {
		p = &partialPacket{since: now}
		t.packets[key] = p
	}
	at, isRepeated := slices.BinarySearchFunc(p.pieces, piece.offset, func(d datagram, offset int) int { return cmp.Compare(d.offset, offset) })
	if isRepeated {
		return datagram{}, lost
	}
	piece.payload = slices.Clone(piece.payload)
	p.pieces, t.size = slices.Insert(p.pieces, at, piece), t.size+len(piece.payload)+4*fragmentOverhead
	if whole = p.join(); whole.payload != nil {
		t.remove(key)
	}
	return whole, lost
}

// join ends the payload where the snap length first cut it.
func (p *partialPacket) join() datagram {
	size := 0
	for _, piece := range p.pieces {
		if piece.offset > size || p.pieces[len(p.pieces)-1].hasMore {
			return datagram{}
		}
		size = max(size, piece.offset+len(piece.payload)+piece.missing)
	}
	first := p.pieces[0]
	whole := datagram{src: first.src, dst: first.dst, protocol: first.protocol, payload: []byte{}}
	for _, piece := range p.pieces {
		if overlap := len(whole.payload) - piece.offset; overlap >= 0 && overlap < len(piece.payload) {
			whole.payload = append(whole.payload, piece.payload[overlap:]...)
		}
	}
	whole.missing = size - len(whole.payload)
	return whole
}

func (t *ipFragments) remove(key packetKey) (pieces int) {
	for _, piece := range t.packets[key].pieces {
		pieces, t.size = pieces+1, t.size-len(piece.payload)-4*fragmentOverhead
	}
	delete(t.packets, key)
	return pieces
}

func (t *ipFragments) giveUp() (pieces int) {
	for key := range t.packets {
		pieces += t.remove(key)
	}
	return pieces
}
