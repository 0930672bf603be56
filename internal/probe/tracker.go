// Package probe measures forwarding continuity: it sends numbered packets
// through an FE, and checks that each comes out.
package probe

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// LossTimeout is how long a probe may take before it counts as lost. It also
// bounds how many are remembered.
const LossTimeout = time.Second

// tracker knows the fate of probes. It does no I/O and reads no clock.
type tracker struct {
	fe decode.ID
	// open are the probes from number first on that are not yet reported.
	open  []probe
	first uint64
	// lastDelivery is when forwarding was last seen to work.
	lastDelivery time.Time
}

type probe struct{ sent, delivered time.Time }

// send returns the number of a probe that goes out now.
func (t *tracker) send(now time.Time) uint64 {
	if t.lastDelivery.IsZero() {
		t.lastDelivery = now
	}
	t.open = append(t.open, probe{sent: now})
	return t.first + uint64(len(t.open)) - 1
}

// deliver ignores a probe that is late, repeated or unknown.
func (t *tracker) deliver(now time.Time, number uint64) {
	if i := number - t.first; i < uint64(len(t.open)) && t.open[i].delivered.IsZero() && now.Sub(t.open[i].sent) < LossTimeout {
		t.open[i].delivered = now
	}
}

// report returns, as runs of the same fate, the probes up to the first whose
// fate is not yet known.
func (t *tracker) report(now time.Time) []record.Probes {
	var runs []record.Probes
	for ; len(t.open) > 0; t.open, t.first = t.open[1:], t.first+1 {
		p := t.open[0]
		if p.delivered.IsZero() && now.Sub(p.sent) < LossTimeout {
			break
		}
		runs = t.add(runs, p)
	}
	return runs
}

// add puts a probe whose fate is known at the end of runs.
func (t *tracker) add(runs []record.Probes, p probe) []record.Probes {
	isLost := p.delivered.IsZero()
	if len(runs) == 0 || isLost != (runs[len(runs)-1].Lost > 0) {
		runs = append(runs, record.Probes{FE: t.fe, First: p.sent.UTC()})
	}
	run := &runs[len(runs)-1]
	run.Last, run.Sent = p.sent.UTC(), run.Sent+1
	if isLost {
		run.Lost++
		run.LongestGap = max(run.LongestGap, p.sent.Sub(t.lastDelivery))
	} else if gap := p.delivered.Sub(t.lastDelivery); gap > 0 {
		run.LongestGap, t.lastDelivery = max(run.LongestGap, gap), p.delivered
	}
	return runs
}
