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

	epoch time.Time
	// isFlowing is set while the last of runs is of deliveries, of which the last was at
	// lastAt. Its times are left for settle, since time.Time is slow beside a lookup.
	isFlowing bool
	lastAt    time.Duration
}

// NewDirect returns a prober that takes the targets in turn, and counts time from epoch.
func NewDirect(fe decode.ID, targets []Target, epoch time.Time) *Direct {
	return &Direct{epoch: epoch, tracker: tracker{fe: fe}, targets: targets, packets: make([][2][]byte, len(targets))}
}

// Send gives forward a probe, which it may change in place. Port 0 means nowhere.
func (d *Direct) Send(at time.Duration, forward func(packet []byte) (port uint32)) {
	target, packets := &d.targets[d.next], &d.packets[d.next]
	if packets[0] == nil {
		*packets = [2][]byte{packet(target.Address, sentTTL, 0), packet(target.Address, sentTTL-1, 0)}
	}
	if d.next++; d.next == len(d.targets) {
		d.next = 0
	}
	d.buffer = append(d.buffer[:0], packets[0]...)
	isDelivered := forward(d.buffer) == target.Port && bytes.Equal(d.buffer, packets[1])
	if isDelivered && d.isFlowing {
		run := &d.runs[len(d.runs)-1]
		run.Sent, run.LongestGap, d.lastAt = run.Sent+1, max(run.LongestGap, at-d.lastAt), at
		return
	}
	d.settle()
	fate := probe{sent: d.epoch.Add(at)}
	if d.tracker.lastDelivery.IsZero() {
		d.tracker.lastDelivery = fate.sent
	}
	if isDelivered {
		fate.delivered = fate.sent
	}
	d.runs, d.isFlowing, d.lastAt = d.tracker.add(d.runs, fate), isDelivered, at
}

func (d *Direct) settle() {
	if d.isFlowing {
		d.tracker.lastDelivery, d.isFlowing = d.epoch.Add(d.lastAt), false
		d.runs[len(d.runs)-1].Last = d.tracker.lastDelivery.UTC()
	}
}

// Report returns the fates since it was last called.
func (d *Direct) Report() (runs []record.Probes) {
	d.settle()
	runs, d.runs = d.runs, nil
	return runs
}
