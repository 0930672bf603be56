package merge

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// File is one host's records.
type File struct {
	Name string
	// Read passes each record to use. It is called twice.
	Read func(use func(record.Record) error) error
	// Offset, if it is known, is how far the host's clock is ahead.
	Offset *time.Duration
}

// Read passes the records of all files to use, in order of time. clockError is how far off each
// offset may be, or 0 for what its basis suggests.
func Read(files []File, clockError time.Duration, use func(record.Record) error) error {
	if len(files) > MaxHosts {
		return fmt.Errorf("%d files are too many to merge: the limit is %d", len(files), MaxHosts)
	}
	surveys := make([]*survey, len(files))
	for i, file := range files {
		surveys[i] = newSurvey(file)
		if err := file.Read(surveys[i].note); err != nil {
			return err
		}
	}
	setClocks(surveys, clockError)
	if err := refuseOverlap(surveys); err != nil {
		return err
	}
	cursors := make([]*cursor, len(files))
	for i, s := range surveys {
		cursors[i] = newCursor(s, i)
		defer cursors[i].stop()
	}
	return interleave(cursors, use)
}

// cursor is a file that is being read.
type cursor struct {
	*survey
	next func() (record.Record, bool)
	stop func()
	err  error

	head               record.Record
	hasBegun, hasEnded bool
}

var errEnough = errors.New("no more is wanted")

func newCursor(s *survey, index int) *cursor {
	c, host, left := &cursor{survey: s}, Host{Name: s.Name, Index: index}, s.records
	host.Link, host.Fault = host.Qualify, host.Qualify
	c.next, c.stop = iter.Pull(func(yield func(record.Record) bool) {
		err := s.Read(func(r record.Record) error {
			// The file may have grown since the survey.
			if left--; left < 0 || !yield(host.Adopt(r, s.shift)) {
				return errEnough
			}
			return nil
		})
		if !errors.Is(err, errEnough) {
			c.err = err
		}
	})
	c.advance()
	return c
}

func (c *cursor) advance() {
	var ok bool
	c.head, ok = c.next()
	c.hasEnded = !ok
}

func earliest(cursors []*cursor) (first *cursor) {
	for _, c := range cursors {
		if !c.hasEnded && (first == nil || c.head.Time.Before(first.head.Time)) {
			first = c
		}
	}
	return first
}

func interleave(cursors []*cursor, use func(record.Record) error) (err error) {
	var (
		now   time.Time
		merge record.Merge
	)
	put := func(r record.Record) {
		if r.Time = now; err == nil {
			err = use(r)
		}
	}
	for _, c := range cursors {
		merge.Clocks = append(merge.Clocks, c.clock)
	}
	for c, isFirst := earliest(cursors), true; c != nil && err == nil; c, isFirst = earliest(cursors), false {
		if c.hasBegun = true; isFirst || c.head.Time.After(now) {
			now = c.head.Time
		}
		if isFirst {
			put(record.Record{Kind: record.Begin, Run: commonRun(cursors)})
		}
		if lacksOne := slices.ContainsFunc(cursors, func(c *cursor) bool { return !c.hasBegun || c.hasEnded }); isFirst || lacksOne != merge.Partial {
			merge.Partial = lacksOne
			put(record.Record{Kind: record.Merged, Merge: new(merge)})
		}
		if !IsFraming(c.head) {
			put(c.head)
		}
		c.advance()
	}
	put(record.Record{Kind: record.End})
	for _, c := range cursors {
		err = errors.Join(err, c.err)
	}
	return err
}

// commonRun has all that any of the hosts was told of the FEs. Where they differ, the first counts.
func commonRun(cursors []*cursor) record.Run {
	run := record.Run{Known: record.Known{FEPO: map[uint32]uint64{}}}
	for _, c := range slices.Backward(cursors) {
		for id, value := range c.run.Known.FEPO {
			run.Known.FEPO[id] = value
		}
		if run.Known.Profile = cmp.Or(c.run.Known.Profile, run.Known.Profile); c.run.Known.CEs != nil {
			run.Known.CEs = c.run.Known.CEs
		}
		run.Known.Tolerance, run.Simulated = max(run.Known.Tolerance, c.run.Known.Tolerance), run.Simulated || c.run.Simulated
	}
	return run
}
