package merge

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// maxKeys bounds each table of a survey, and maxSightings each list in one.
	maxKeys, maxSightings = 1 << 16, 64
	// standingBy is the age from which an association was not made for a failover.
	standingBy = 200 * time.Millisecond
)

// pair is an FE and a CE.
type pair struct{ fe, ce decode.ID }

func sortedPairs[V any](table map[pair]V) []pair {
	return slices.SortedFunc(maps.Keys(table), func(p, q pair) int { return cmp.Or(cmp.Compare(p.fe, q.fe), cmp.Compare(p.ce, q.ce)) })
}

type span struct{ first, last time.Time }

func (s span) with(t time.Time) span { return span{cmp.Or(s.first, t), t} }

// sighting is a moment that another file may show too.
type sighting struct {
	at time.Time
	// isHot is set on an event that is surely of hot standby, and so was sent at once.
	isHot bool
}

// sightings are kept by the FE, and the CE that they are about.
type sightings map[pair][]sighting

// add takes those that are close together for one.
func (s sightings) add(key pair, next sighting) {
	switch seen := s[key]; {
	case len(seen) > 0 && next.at.Sub(seen[len(seen)-1].at) < agreement:
		seen[len(seen)-1].isHot = seen[len(seen)-1].isHot || next.isHot
	case len(seen) < maxSightings && len(s) < maxKeys:
		s[key] = append(seen, next)
	}
}

// survey is what a first reading shows of a file, by the file's own clock.
type survey struct {
	File
	span
	run     record.Run
	records int
	// traffic is when the FE of each pair spoke, and setups when it last set up.
	traffic map[pair]span
	setups  map[pair]time.Time
	conns   map[uint64]pair
	// changes are of PrimaryCEChanged, downs of PrimaryCEDown, and ends of associations.
	changes, downs, ends sightings
	// clock has no basis until it is set.
	clock record.Clock
}

func newSurvey(file File) *survey {
	return &survey{File: file, traffic: map[pair]span{}, setups: map[pair]time.Time{}, conns: map[uint64]pair{}, changes: sightings{}, downs: sightings{}, ends: sightings{}}
}

func (s *survey) shift(t time.Time) time.Time { return t.Add(-s.clock.Offset) }

func (s *survey) note(r record.Record) error {
	s.span, s.records = s.with(r.Time), s.records+1
	switch r.Kind {
	case record.Begin:
		s.run = r.Run
	case record.Merged:
		return fmt.Errorf("%s has the records of several proxies already: give it alone", s.Name)
	case record.Close, record.Abort:
		if p, isKnown := s.conns[r.Conn.ID]; isKnown && (r.From == record.FE || r.DroppedBy == "") {
			s.ends.add(p, sighting{at: r.Time})
			delete(s.conns, r.Conn.ID)
		}
	case record.Message:
		if h, err := decode.ParseHeader(r.Data); err == nil && r.From == record.FE && h.Src != 0 && h.Src.IsFE() && h.Dst.IsCE() {
			s.noteFromFE(r, h)
		}
	}
	return nil
}

func (s *survey) noteFromFE(r record.Record, h decode.Header) {
	p := pair{h.Src, h.Dst}
	known, isKnown := s.traffic[p]
	if !isKnown && len(s.traffic) >= maxKeys {
		return
	}
	if s.traffic[p] = known.with(r.Time); len(s.conns) < 4*maxKeys {
		s.conns[r.Conn.ID] = p
	}
	if h.Type == decode.AssociationSetup {
		s.setups[p] = r.Time
	} else if h.Type != decode.EventNotification {
		return
	}
	m, _ := decode.Parse(r.Data)
	for leaf := range m.Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEChanged); ok {
			s.changes.add(pair{p.fe, decode.ID(id)}, sighting{r.Time, decode.ID(id) != p.ce})
		} else if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEDown); ok {
			s.downs.add(pair{p.fe, decode.ID(id)}, sighting{r.Time, r.Time.Sub(s.setups[p]) > standingBy})
		}
	}
}

// refuseOverlap finds a link that two files have at the same time, whose messages would all
// seem to be sent twice.
func refuseOverlap(surveys []*survey) error {
	for i, a := range surveys {
		pairs := sortedPairs(a.traffic)
		for _, b := range surveys[i+1:] {
			for _, p := range pairs {
				ours := a.traffic[p]
				if theirs, ok := b.traffic[p]; ok && !a.shift(ours.first).After(b.shift(theirs.last)) && !b.shift(theirs.first).After(a.shift(ours.last)) {
					return fmt.Errorf("%s and %s both have the traffic between %s and %s: give one file for each link, and of a rotated recording only the first", a.Name, b.Name, p.fe, p.ce)
				}
			}
		}
	}
	return nil
}
