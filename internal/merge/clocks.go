package merge

import (
	"cmp"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// DefaultError is how far off an offset that is given or assumed may be.
	DefaultError = 50 * time.Millisecond
	// DriftDivisor says that two clocks part by up to 50 µs a second.
	DriftDivisor = 20_000

	// agreement is how far apart the copies of one event may be seen, and leastError how far
	// they usually are.
	agreement, leastError = 50 * time.Millisecond, 5 * time.Millisecond
)

// setClocks takes the first file that has no offset for the reference. An offset is estimated
// from any file whose own has a basis.
func setClocks(surveys []*survey, clockError time.Duration) {
	var settled []*survey
	settle := func(s *survey, offset, doubt time.Duration, basis record.Basis) {
		if basis != record.Reference {
			doubt = cmp.Or(clockError, doubt)
		}
		s.clock, settled = record.Clock{Name: s.Name, Offset: offset, Error: doubt, Basis: basis}, append(settled, s)
	}
	isOpen := func(s *survey) bool { return s.clock.Basis == "" }
	if i := slices.IndexFunc(surveys, func(s *survey) bool { return s.Offset == nil }); i >= 0 {
		settle(surveys[i], 0, 0, record.Reference)
	}
	for _, s := range surveys {
		if s.Offset != nil {
			settle(s, *s.Offset, DefaultError, record.Given)
		}
	}
	for next := 0; slices.ContainsFunc(surveys, isOpen); next++ {
		if next == len(settled) {
			settle(surveys[slices.IndexFunc(surveys, isOpen)], 0, DefaultError, record.Assumed)
		}
		for _, s := range surveys {
			if !isOpen(s) {
				continue
			}
			if offset, doubt, ok := estimate(settled[next], s); ok {
				settle(s, settled[next].clock.Offset+offset, settled[next].clock.Error+doubt, record.Estimated)
			}
		}
	}
}

// estimate returns how far the clock of s is ahead of that of base. The copies of an event show
// that best. The end of a master and the event that tells of it do too, but the FE's reaction is
// in between, so they count only where the clocks plainly differ.
func estimate(base, s *survey) (offset, doubt time.Duration, ok bool) {
	if offset, doubt, ok = s.elect(votesOf(base.changes, s.changes)); ok {
		return offset, doubt + leastError, true
	}
	offset, doubt, ok = s.elect(append(votesOf(base.ends, s.downs), votesOf(base.downs, s.ends)...))
	return offset, doubt + DefaultError, ok && offset.Abs() > DefaultError
}

// vote is two sightings that may be of one moment.
type vote struct {
	offset time.Duration
	at     time.Time
}

func votesOf(theirs, ours sightings) (votes []vote) {
	for _, key := range sortedPairs(ours) {
		for _, a := range theirs[key] {
			for _, b := range ours[key] {
				if (a.isHot || b.isHot) && len(votes) < 16*maxKeys {
					votes = append(votes, vote{b.at.Sub(a.at), b.at})
				}
			}
		}
	}
	return votes
}

// elect allows for an FE to name the same CE many times: the offset that most votes agree on wins,
// and a tie settles nothing.
func (s *survey) elect(votes []vote) (offset, doubt time.Duration, ok bool) {
	var best []vote
	slices.SortFunc(votes, func(a, b vote) int { return cmp.Or(cmp.Compare(a.offset, b.offset), a.at.Compare(b.at)) })
	for from, to := 0, 0; from < len(votes); from++ {
		for to < len(votes) && votes[to].offset-votes[from].offset <= agreement {
			to++
		}
		if to-from > len(best) {
			best, ok = votes[from:to], true
		} else if to-from == len(best) && votes[from].offset > best[len(best)-1].offset {
			ok = false
		}
	}
	if !ok {
		return 0, 0, false
	}
	middle := best[len(best)/2]
	spread := max(middle.offset-best[0].offset, best[len(best)-1].offset-middle.offset)
	drift := max(middle.at.Sub(s.first), s.last.Sub(middle.at)) / DriftDivisor
	return middle.offset.Truncate(time.Microsecond), (spread + drift).Truncate(time.Microsecond), true
}
