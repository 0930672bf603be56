package observe

import (
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// A gap may belong to one of the FE's last keptFailovers, and each keeps keptGaps.
	keptFailovers, keptGaps = 8, 16
	// gapSlack is how long after a failover's end a gap may begin, and still be its.
	gapSlack = 100 * time.Millisecond
)

// Gap is a time in which an FE delivered no probe.
type Gap struct {
	// Start is when the first lost probe was sent. End is when the next delivered
	// one was, or if there is none, the last lost one.
	Start, End time.Time
	Lost       uint64
}

func (o *Observer) observeProbes(run record.Probes) {
	totals := &o.summary.Probes
	totals.Sent += run.Sent
	totals.Lost += run.Lost
	totals.LongestGap = max(totals.LongestGap, Millis(run.LongestGap.Truncate(time.Microsecond)))

	switch gap := o.gaps[run.FE]; {
	case run.Lost > 0 && gap != nil:
		gap.End, gap.Lost = run.Last, gap.Lost+run.Lost
	case run.Lost > 0 && len(o.gaps) < MaxFEs:
		o.gaps[run.FE] = &Gap{run.First, run.Last, run.Lost}
	case gap != nil:
		gap.End = run.First
		o.endGap(run.FE)
	}
}

func (o *Observer) endGaps() {
	for _, fe := range slices.Sorted(maps.Keys(o.gaps)) {
		o.endGap(fe)
	}
}

// endGap gives the gap to the first failover that it overlaps. A probe's fate is
// known late, so that one may have been reported already.
func (o *Observer) endGap(fe decode.ID) {
	event := Event{Kind: ForwardingGap, FE: fe, Gap: o.gaps[fe]}
	delete(o.gaps, fe)
	if e := o.elements[fe]; e != nil {
		for _, number := range e.failovers {
			if f := o.history.find(number); f != nil && f.adopt(*event.Gap, f.End()) {
				event.Failover = new(f.whole())
				break
			}
		}
		if r := e.recovery; r != nil && event.Failover == nil {
			r.adopt(*event.Gap, r.report(o.now).End())
		}
	}
	o.emit(nil, event)
}

func (f *Failover) adopt(gap Gap, end time.Time) bool {
	if gap.End.Before(f.Start) || gap.Start.After(end.Add(gapSlack)) {
		return false
	}
	if f.ProbesLost += gap.Lost; len(f.Gaps) < keptGaps {
		f.Gaps = append(slices.Clip(f.Gaps), gap)
	}
	return true
}
