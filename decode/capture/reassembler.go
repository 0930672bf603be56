package capture

import (
	"slices"

	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	// tsnWindow is how far back a chunk may come late. Anything older is taken
	// for a retransmission.
	tsnWindow = 4096

	// maxFragments bounds the fragments of one message; the largest ForCES
	// message needs 532 at the smallest IPv4 path MTU.
	maxFragments = 1024

	// fragmentOverhead is about what holding a fragment costs beyond its bytes.
	fragmentOverhead = 64

	wholeMessage = sctpwire.FirstFragment | sctpwire.LastFragment
)

// reassembler turns the DATA chunks of one direction into messages, each once.
type reassembler struct {
	started      bool
	tag, highest uint32
	seen         [tsnWindow / 64]uint64
	held         map[uint32]fragment
	heldBytes    int
	// isAcked is set while the receiver has confirmed all.
	isAcked bool
}

type fragment struct {
	flags     uint8
	payload   []byte
	isSnapped bool
}

// arrive reports whether a chunk is seen for the first time, and whether it is out
// of sequence.
func (r *reassembler) arrive(tag, tsn uint32) (isNew, isOutOfTurn bool) {
	if !r.started || tag != r.tag {
		*r = reassembler{started: true, tag: tag, highest: tsn - 1}
	}
	isOutOfTurn = tsn != r.highest+1
	isNew = r.firstSight(tsn)
	r.isAcked = r.isAcked && !isNew
	return isNew, isNew && isOutOfTurn
}

// add takes a new chunk, and returns the message that it completes, if any. That
// ends where the snap length first cut it.
func (r *reassembler) add(flags uint8, data sctpwire.DataChunk, isSnapped bool) []byte {
	if flags&wholeMessage == wholeMessage {
		return data.Payload
	}
	if r.held == nil {
		r.held = map[uint32]fragment{}
	}
	r.take(data.TSN)
	r.held[data.TSN] = fragment{flags, slices.Clone(data.Payload), isSnapped}
	r.heldBytes += len(data.Payload) + fragmentOverhead

	last, ok := r.seek(data.TSN, 1, sctpwire.LastFragment)
	if !ok {
		return nil
	}
	first, ok := r.seek(data.TSN, -1, sctpwire.FirstFragment)
	if !ok {
		return nil
	}
	var message []byte
	for tsn, isCut := first, false; tsn != last+1; tsn++ {
		if piece := r.take(tsn); !isCut {
			message, isCut = append(message, piece.payload...), piece.isSnapped
		}
	}
	return message
}

func (r *reassembler) firstSight(tsn uint32) bool {
	ahead := int32(tsn - r.highest)
	if ahead <= -tsnWindow {
		return false
	}
	for step := range min(ahead, tsnWindow) {
		slot := (tsn - uint32(step)) % tsnWindow
		r.seen[slot/64] &^= 1 << (slot % 64)
	}
	if ahead > 0 {
		r.highest = tsn
	}
	word, bit := &r.seen[tsn%tsnWindow/64], uint64(1)<<(tsn%64)
	isNew := *word&bit == 0
	*word |= bit
	return isNew
}

// seek walks from tsn over held fragments to one that has the flag.
func (r *reassembler) seek(tsn uint32, step int32, flag uint8) (uint32, bool) {
	for range maxFragments {
		f, ok := r.held[tsn]
		if !ok || f.flags&flag != 0 {
			return tsn, ok
		}
		tsn += uint32(step)
	}
	return 0, false
}

func (r *reassembler) take(tsn uint32) fragment {
	f, ok := r.held[tsn]
	if ok {
		delete(r.held, tsn)
		r.heldBytes -= len(f.payload) + fragmentOverhead
	}
	return f
}

func (r *reassembler) giveUp() (fragments int) {
	fragments, r.held, r.heldBytes = len(r.held), nil, 0
	return fragments
}
