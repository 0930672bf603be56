// Package replay repeats what a file shows: a whole run with its faults, or one side
// of an association against a live peer.
package replay

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/recordings"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

const (
	// lead and tail are the calm before the first fault, and at most after the last
	// change, of a recording that has no scenario.
	lead, tail = time.Second, 3 * time.Second
	maxEvents  = 1 << 20
)

// Recorded is a run, as far as it matters for running it again.
type Recorded struct {
	*recordings.Contents
	observe.Summary

	zero, end time.Time
	faults    []*recordedFault
	events    []observe.Event
	// network is how the FEs stood before the first fault, and last at the end.
	network, last []observe.FE
	// ces is in order of their first association.
	ces []decode.ID
	// sum is the digest of a simulated recording, and fileSum the SHA-256 of its files.
	sum, fileSum []byte
}

type recordedFault struct {
	inject.Fault
	id         string
	start, end time.Time
	hits       uint64
}

// Load reads a recording.
func Load(source recordings.Source) (*Recorded, error) {
	rec, observer, whole, isSimulated := &Recorded{}, observe.New(), newDigest(), false
	files := hashFiles(&source)
	contents, err := source.Read(func(r record.Record) error {
		if r.Kind == record.FaultStart && rec.network == nil {
			rec.network = observer.State()
		}
		for _, event := range observer.Observe(r) {
			if event.Kind == observe.Associated && !slices.Contains(rec.ces, event.CE) && len(rec.ces) <= observe.MaxCEsPerFE {
				rec.ces = append(rec.ces, event.CE)
			}
			if scenario.CanExpect(event.Kind) && len(rec.events) < maxEvents {
				rec.events = append(rec.events, event)
			}
		}
		if isSimulated = isSimulated || r.Run.Simulated; isSimulated {
			return cmp.Or(whole.add(r), rec.note(r))
		}
		return rec.note(r)
	})
	if err != nil {
		return nil, err
	}
	observer.Finish()
	rec.Contents, rec.Summary, rec.last, rec.sum = contents, observer.Summary(), observer.State(), whole.sum()
	rec.fileSum = files.Sum(nil)
	switch {
	case rec.Run.Part > 0:
		return nil, errors.New("this is a later file of a recording: give its first")
	case rec.Scenario() == "" && len(rec.faults) == 0:
		return nil, errors.New("it has no scenario and no fault to run again; to play one side of it at a live peer, give --as and --to")
	case rec.zero.IsZero() && rec.Scenario() != "":
		return nil, errors.New("its run never reached time 0")
	case rec.zero.IsZero():
		rec.frame()
	}
	rec.events = slices.DeleteFunc(rec.events, func(e observe.Event) bool { return e.Time.Before(rec.zero) })
	rec.Failovers = slices.DeleteFunc(rec.Failovers, func(f observe.Failover) bool { return f.End().Before(rec.zero) })
	return rec, nil
}

func (rec *Recorded) note(r record.Record) error {
	rec.end = r.Time
	if r.Kind == record.Mark && r.Fault.Kind == record.TimeZero {
		rec.zero = r.Time
	}
	if r.Kind != record.FaultStart && r.Kind != record.FaultEnd {
		return nil
	}
	// A flapping link starts and ends many times, and a link may go down again.
	var known *recordedFault
	if i := slices.IndexFunc(rec.faults, func(f *recordedFault) bool { return f.id == r.Fault.ID && (f.Kind == inject.Flap || f.end.IsZero()) }); i >= 0 {
		known = rec.faults[i]
	}
	switch {
	case known != nil && r.Kind == record.FaultEnd:
		known.end, known.hits = r.Time, r.Fault.Hits
	case known != nil:
		known.end = time.Time{}
	case len(rec.faults) == 64*inject.MaxFaults:
		return errors.New("it has too many faults to run again")
	case r.Kind == record.FaultStart:
		f := &recordedFault{Fault: inject.Fault{Kind: inject.Kind(r.Fault.Kind), Link: r.Fault.Link}, id: r.Fault.ID, start: r.Time}
		if r.Fault.Kind == "down" {
			f.Kind, f.For = inject.Reset, inject.Duration(24*time.Hour)
		}
		if rec.faults = append(rec.faults, f); r.Spec != nil {
			return json.Unmarshal(r.Spec, &f.Fault)
		}
	}
	return nil
}

// frame leaves out the quiet time before and after all that happened.
func (rec *Recorded) frame() {
	rec.zero = rec.faults[0].start.Add(-lead)
	var last time.Time
	for _, f := range rec.faults {
		last = slices.MaxFunc([]time.Time{last, f.start, f.end}, time.Time.Compare)
	}
	for _, f := range rec.Failovers {
		if end := f.End(); end.After(last) {
			last = end
		}
	}
	if last = last.Add(tail); last.Before(rec.end) {
		rec.end = last
	}
}
