package proxy

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// MaxChannels is how many channels are relayed at once, if the process may have
// two descriptors for each. More are refused.
const MaxChannels = 65536

const (
	// spareDescriptors are for the HTTP API, the recording and commands.
	spareDescriptors = 512
	// One channel in keptBack is only for links with less than an equal share.
	keptBack = 16
)

// hasRoomFor reports whether a link may have one more channel. A flood on one link
// thus leaves descriptors to the others. It needs mu.
func (p *Proxy) hasRoomFor(l *link) bool {
	spare := min(spareDescriptors, p.descriptors/4) + 3*len(p.links)
	room := min(MaxChannels, (p.descriptors-spare)/2)
	return len(p.relays) < room-room/keptBack || len(p.relays) < room && p.channelsOf[l] < room/len(p.links)
}

// noteFull says, once a minute, why channels are refused, since the records of that
// look like a dead CE's. It needs mu.
func (p *Proxy) noteFull(l *link) {
	if time.Since(p.fullAt) > time.Minute {
		p.fullAt = time.Now()
		text := fmt.Sprintf("the proxy refuses channels on link %s: it has %d in all, and may open %d files (ulimit -n)", l.Name, len(p.relays), p.descriptors)
		p.emit(record.Record{Kind: record.Mark, Fault: record.Fault{Name: text}})
	}
}

// countChannel needs mu.
func (p *Proxy) countChannel(l *link, change int) {
	if p.channelsOf[l] += change; p.channelsOf[l] == 0 {
		delete(p.channelsOf, l)
	}
}
