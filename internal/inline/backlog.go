package inline

import "slices"

const (
	// maxBacklogSize bounds the backlogs together. Past it, one that grows is given up.
	maxBacklogSize = 64 << 20
	// entrySize is about what a chunk or a message costs besides its bytes.
	entrySize = 128
)

// backlog knows what the receiver of one direction cannot read yet. SCTP delivers a
// stream in order, so a chunk that is missing holds up the messages behind it.
type backlog struct {
	// missing is in order of TSN.
	missing []missingChunk
	late    []lateMessage
	size    int
}

// missingChunk has been sent, and a fault has kept every copy from the receiver.
type missingChunk struct {
	chunk
	by string
}

// lateMessage was completed by the chunk with this TSN.
type lateMessage struct {
	tsn    uint32
	stream uint16
	by     string
	number uint64
}

func (c chunk) size() int {
	size := entrySize
	for _, message := range c.messages {
		size += len(message)
	}
	return size
}

func (b *backlog) find(tsn uint32) (int, bool) {
	return slices.BinarySearchFunc(b.missing, tsn, func(c missingChunk, tsn uint32) int { return compareTSNs(c.tsn, tsn) })
}

func (b *backlog) miss(c chunk, by string) {
	if at, isMissing := b.find(c.tsn); c.isNew && !isMissing {
		b.missing, b.size = slices.Insert(b.missing, at, missingChunk{c, by}), b.size+c.size()
	}
}

// messagesOf returns those of a chunk, even if it is a retransmission, until it arrives.
func (b *backlog) messagesOf(c chunk) [][]byte {
	if at, isMissing := b.find(c.tsn); isMissing {
		return b.missing[at].messages
	}
	return c.messages
}

// holder returns the ID of the fault for which a message has to wait, or nothing.
func (b *backlog) holder(tsn uint32, stream uint16) string {
	if at, isMissing := b.find(tsn); isMissing {
		return b.missing[at].by
	}
	for _, c := range b.missing {
		if compareTSNs(c.tsn, tsn) > 0 {
			break
		} else if c.stream == stream {
			return c.by
		}
	}
	return ""
}

func (b *backlog) await(message lateMessage) {
	b.late, b.size = append(b.late, message), b.size+entrySize
}

// arrive takes a chunk that has reached the receiver.
func (b *backlog) arrive(tsn uint32) {
	if at, isMissing := b.find(tsn); isMissing {
		b.remove(at, at+1)
	}
}

// confirm takes the receiver's word that it has all up to tsn.
func (b *backlog) confirm(tsn uint32) {
	end, _ := b.find(tsn + 1)
	b.remove(0, end)
}

// skip takes the sender's word that what is missing up to tsn will never come.
func (b *backlog) skip(tsn uint32) {
	b.takeLate(func(message lateMessage) bool {
		_, isMissing := b.find(message.tsn)
		return isMissing && compareTSNs(message.tsn, tsn) <= 0
	})
	b.confirm(tsn)
}

func (b *backlog) remove(start, end int) {
	for _, c := range b.missing[start:end] {
		b.size -= c.size()
	}
	b.missing = slices.Delete(b.missing, start, end)
}

// takeReadable returns the messages that wait for nothing any more.
func (b *backlog) takeReadable() []lateMessage {
	return b.takeLate(func(message lateMessage) bool { return b.holder(message.tsn, message.stream) == "" })
}

func (b *backlog) takeLate(isTaken func(lateMessage) bool) (taken []lateMessage) {
	b.late = slices.DeleteFunc(b.late, func(message lateMessage) bool {
		if !isTaken(message) {
			return false
		}
		taken, b.size = append(taken, message), b.size-entrySize
		return true
	})
	return taken
}

// clear returns the size that it had.
func (b *backlog) clear() (size int) {
	size, *b = b.size, backlog{}
	return size
}
