package tml

import (
	"encoding/binary"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	// lowWindow is a receive window that is as good as closed.
	lowWindow = 32 << 10
	// A SACK is held for at most maxHold, which is well under minRTO, and the window is
	// looked at every windowPoll meanwhile.
	maxHold, windowPoll = 100 * time.Millisecond, time.Millisecond
)

// windowKeeper makes up for the window updates (RFC 9260 section 6.2) that pion/sctp neither
// sends nor wakes for, which cost 200 ms each time that a reader falls behind. It holds
// back the SACK that would close the window, until the reader has opened it again.
type windowKeeper struct {
	mu sync.Mutex
	// acknowledged is the cumulative TSN that the peer has been told.
	acknowledged uint32
	heldSince    time.Time
	isPolling    bool
}

// holds reports whether a packet of pion's is not to be sent. It then calls poll in a
// moment, with a TSN that has arrived.
func (k *windowKeeper) holds(packet []byte, poll func(tsn uint32)) bool {
	// A SACK alone, with no gaps to report: the TSN, the window, and two counts.
	sack, be := packet[min(len(packet), sctpwire.HeaderSize):], binary.BigEndian
	if len(sack) < 16 || sack[0] != sctpwire.Sack || int(be.Uint16(sack[2:])) != len(sack) {
		return false
	}
	tsn, window, gaps := be.Uint32(sack[4:]), be.Uint32(sack[8:]), be.Uint16(sack[12:])
	k.mu.Lock()
	defer k.mu.Unlock()
	if window >= lowWindow || gaps > 0 || tsn == k.acknowledged || !k.heldSince.IsZero() && time.Since(k.heldSince) >= maxHold {
		k.acknowledged, k.heldSince = tsn, time.Time{}
		return false
	} else if k.heldSince.IsZero() {
		k.heldSince = time.Now()
	}
	if !k.isPolling {
		k.isPolling = true
		time.AfterFunc(windowPoll, func() {
			k.mu.Lock()
			k.isPolling = false
			k.mu.Unlock()
			poll(tsn)
		})
	}
	return true
}

// provokeSACK gives pion a chunk that it has had, marked to be acknowledged at once (RFC 7053).
func (p *udpPath) provokeSACK(tsn uint32) {
	const wholeAndUrgent = sctpwire.FirstFragment | sctpwire.LastFragment | sctpwire.SackImmediately
	value := append(binary.BigEndian.AppendUint32(nil, tsn), make([]byte, 12)...)
	p.enqueue(sctpwire.Build(sctpwire.Header{SrcPort: pionPort, DstPort: pionPort, Tag: p.ownTag.Load()}, sctpwire.Chunk{Type: sctpwire.Data, Flags: wholeAndUrgent, Value: value}))
}
