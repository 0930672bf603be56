package dissect

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Selection says which records to show. What is empty takes all.
type Selection struct {
	FEs, CEs, Types []string
	// Since and Until are each a duration after the first record, a time of day in
	// UTC, or an RFC 3339 time.
	Since, Until string
}

// Selector applies a selection to the records of a file, in their order.
type Selector struct {
	fes, ces        []decode.ID
	types           []decode.MessageType
	since, until    func(first time.Time) time.Time
	first, from, to time.Time
}

func parseAll[T any](flag string, texts []string, parse func(string) (T, error)) (values []T, err error) {
	for _, text := range texts {
		value, err := parse(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", flag, err)
		}
		values = append(values, value)
	}
	return values, nil
}

// Compile finds the mistakes in a selection.
func (s Selection) Compile() (*Selector, error) {
	var (
		selector Selector
		errs     [5]error
	)
	selector.fes, errs[0] = parseAll("fe", s.FEs, names.ParseFE)
	selector.ces, errs[1] = parseAll("ce", s.CEs, names.ParseCE)
	selector.types, errs[2] = parseAll("type", s.Types, parseType)
	selector.since, errs[3] = parseTime("since", s.Since)
	selector.until, errs[4] = parseTime("until", s.Until)
	return &selector, cmp.Or(errs[:]...)
}

func parseType(name string) (decode.MessageType, error) {
	byName := map[string]decode.MessageType{}
	for n := range 256 {
		if t := decode.MessageType(n); t.Known() {
			byName[t.String()] = t
		}
	}
	name, err := yamlfile.Pick("message type", name, slices.Sorted(maps.Keys(byName))...)
	return byName[name], err
}

// parseTime takes a time of day for one on the day that the file starts, or on the next
// if that is nearer.
func parseTime(flag, text string) (func(time.Time) time.Time, error) {
	if offset, err := time.ParseDuration(text); err == nil || text == "" {
		return func(first time.Time) time.Time {
			if text == "" {
				return time.Time{}
			}
			return first.Add(offset)
		}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
		if at, err := time.Parse(layout, text); err == nil {
			return func(time.Time) time.Time { return at }, nil
		}
	}
	for _, layout := range []string{time.TimeOnly, "15:04"} {
		if clock, err := time.Parse(layout, text); err == nil {
			return func(first time.Time) time.Time {
				const day = 24 * time.Hour
				at := first.Truncate(day).Add(clock.Sub(clock.Truncate(day)))
				if first.Sub(at) > day/2 {
					return at.Add(day)
				}
				return at
			}, nil
		}
	}
	return nil, fmt.Errorf("--%s %.40q: want a duration after the start such as 2.5s, a time of day in UTC such as 09:05:12.3, or an RFC 3339 time", flag, text)
}

// Takes reports whether to show r. Picking by ID or by type leaves only messages.
func (s *Selector) Takes(r *record.Record) bool {
	if s.first.IsZero() {
		s.first, s.from, s.to = r.Time, s.since(r.Time), s.until(r.Time)
	}
	if r.Time.Before(s.from) || !s.to.IsZero() && r.Time.Truncate(time.Microsecond).After(s.to) {
		return false
	} else if s.fes == nil && s.ces == nil && s.types == nil {
		return true
	}
	h, err := decode.ParseHeader(r.Data)
	isAmong := func(ids []decode.ID) bool {
		return ids == nil || slices.Contains(ids, h.Src) || slices.Contains(ids, h.Dst)
	}
	return err == nil && isAmong(s.fes) && isAmong(s.ces) && (s.types == nil || slices.Contains(s.types, h.Type))
}
