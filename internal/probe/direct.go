package probe

import (
	"bytes"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// Direct probes a lookup in this process, where each fate is known at once.
type Direct struct {
	tracker tracker
	targets []Target
	// packets has for each target, once it is needed, what goes in and must come out.
	packets [][2][]byte
	next    int
	buffer  []byte
	runs    []record.Probes
}

// NewDirect returns a prober that takes the targets in turn.
func NewDirect(fe decode.ID, targets []Target) *Direct {
	return &Direct{tracker: tracker{fe: fe}, targets: targets, packets: make([][2][]byte, len(targets))}
}

// Send gives forward a probe, which it may change in place. Port 0 means nowhere.
func (d *Direct) Send(now time.Time, forward func(packet []byte) (port uint32)) {
	target, packets := &d.targets[d.next], &d.packets[d.next]
	if packets[0] == nil {
		*packets = [2][]byte{packet(target.Address, sentTTL, 0), packet(target.Address, sentTTL-1, 0)}
	}
	if d.next++; d.next == len(d.targets) {
		d.next = 0
	}
	if d.tracker.lastDelivery.IsZero() {
		d.tracker.lastDelivery = now
	}
	fate := probe{sent: now}
	if d.buffer = append(d.buffer[:0], packets[0]...); forward(d.buffer) == target.Port && bytes.Equal(d.buffer, packets[1]) {
		fate.delivered = now
	}
	d.runs = d.tracker.add(d.runs, fate)
}

// Report returns the fates since it was last called.
func (d *Direct) Report() (runs []record.Probes) {
	runs, d.runs = d.runs, nil
	return runs
}
