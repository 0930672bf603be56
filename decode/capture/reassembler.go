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
}

type fragment struct {
	flags   uint8
	payload []byte
}

// add returns the message that the chunk completes, if any.
func (r *reassembler) add(tag uint32, flags uint8, data sctpwire.DataChunk) []byte {
	if !r.started || tag != r.tag {
		*r = reassembler{started: true, tag: tag, highest: data.TSN}
	}
	if !r.firstSight(data.TSN) {
		return nil
	}
	if flags&wholeMessage == wholeMessage {
		return data.Payload
	}
	if r.held == nil {
		r.held = map[uint32]fragment{}
	}
	r.take(data.TSN)
	r.held[data.TSN] = fragment{flags, slices.Clone(data.Payload)}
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
	for tsn := first; tsn != last+1; tsn++ {
		message = append(message, r.take(tsn)...)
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

func (r *reassembler) take(tsn uint32) []byte {
	f, ok := r.held[tsn]
	if ok {
		delete(r.held, tsn)
		r.heldBytes -= len(f.payload) + fragmentOverhead
	}
	return f.payload
}

func (r *reassembler) giveUp() (fragments int) {
	fragments, r.held, r.heldBytes = len(r.held), nil, 0
	return fragments
}
