package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/result"
)

// What the Routes and the Recovery of a [Reading] say if all is well.
const (
	Converged = "converged"
	Recovered = "recovered"
)

// Evidence is what a run found.
type Evidence struct {
	observe.Summary
	// Events are those after time 0, in order.
	Events []observe.Event
	// Readings is what each FE said at the end, as far as it was asked.
	Readings map[decode.ID]Reading
}

// Reading has, in place of a value that could not be read, why not. That starts
// with [Unknown].
type Reading struct {
	State, Routes, Recovery string
	Components              map[string]string
}

// Unknown starts the text of what could not be read.
const Unknown = "unknown: "

// Judge returns a verdict on each expectation.
func (s *Scenario) Judge(found Evidence) (verdicts []result.Expectation) {
	e := &s.Expect
	add := func(name, wanted, got string, held bool) {
		verdicts = append(verdicts, result.Expectation{Name: name, Wanted: wanted, Got: got, Held: held})
	}
	verdicts = s.judgePerFE("master", e.Master, func(fe decode.ID) string { return s.nameOrNone(found.Masters[fe]) })
	if count := uint64(len(found.Failovers)) + found.FailoversOmitted; e.Failovers != nil {
		add("failovers", e.Failovers.String(), strconv.FormatUint(count, 10), count >= e.Failovers.Min && count <= e.Failovers.Max)
	}
	for _, limit := range e.timeLimits() {
		if under := time.Duration(*limit.under); limit.key == gapKey && under > 0 {
			gap := time.Duration(found.Probes.LongestGap)
			add(gapKey, "under "+under.String(), ofProbes(found, gap.String()), found.Probes.Sent > 0 && gap < under)
		} else if under > 0 {
			got, held := s.slowest(found.Failovers, limit.phase, under)
			add(limit.key, "under "+under.String(), got, held)
		}
	}
	if lost := found.Probes.Lost; e.ProbesLost != nil {
		add("probes_lost", e.ProbesLost.String(), ofProbes(found, strconv.FormatUint(lost, 10)), found.Probes.Sent > 0 && lost >= e.ProbesLost.Min && lost <= e.ProbesLost.Max)
	}
	return append(verdicts, s.judgeFEs(found)...)
}

func ofProbes(found Evidence, figure string) string {
	if found.Probes.Sent == 0 {
		return "no probes"
	}
	return figure
}

func (s *Scenario) judgeFEs(found Evidence) (verdicts []result.Expectation) {
	e := &s.Expect
	if e.Has("events") {
		events := map[decode.ID][]observe.Event{}
		for _, event := range found.Events {
			events[event.FE] = append(events[event.FE], event)
		}
		verdicts = append(verdicts, judgeEach(s.FEs, "events", cmp.Or(strings.Join(e.Events, ", "), none), func(fe decode.ID) (string, bool) {
			got := s.EventsOf(fe, events[fe])
			return cmp.Or(strings.Join(got, ", "), none), slices.EqualFunc(got, e.Events, func(got, wanted string) bool {
				return got == wanted || strings.HasPrefix(got, wanted+"(")
			})
		}))
	}
	verdicts = append(verdicts, s.judgePerFE("fe_state", e.FEState, func(fe decode.ID) string { return found.Readings[fe].State })...)
	if e.Has("routes_converged") {
		verdicts = append(verdicts, s.judgeWhether("routes_converged", Converged, e.RoutesConverged, func(fe decode.ID) string { return found.Readings[fe].Routes }))
	}
	if e.Has("recovered") {
		verdicts = append(verdicts, s.judgeWhether("recovered", Recovered, e.Recovered, func(fe decode.ID) string { return found.Readings[fe].Recovery }))
	}
	for _, pair := range e.Components {
		verdicts = append(verdicts, s.judgePerFE(pair.Key, PerFE{{Value: pair.Value}}, func(fe decode.ID) string { return found.Readings[fe].Components[pair.Key] })...)
	}
	return verdicts
}

// judgeWhether is for a reading that is either word, or says why not.
func (s *Scenario) judgeWhether(name, word string, isWanted bool, get func(decode.ID) string) result.Expectation {
	wanted := word
	if !isWanted {
		wanted = "not " + word
	}
	return judgeEach(s.FEs, name, wanted, func(fe decode.ID) (string, bool) {
		got := get(fe)
		return got, (got == word) == isWanted && !strings.HasPrefix(got, Unknown)
	})
}

func (s *Scenario) nameOrNone(id decode.ID) string {
	if id == 0 {
		return none
	}
	return s.NameOf(id)
}

func (s *Scenario) judgePerFE(name string, wanted PerFE, get func(decode.ID) string) (verdicts []result.Expectation) {
	for _, pair := range wanted {
		fes, label := s.FEs, name
		if one, _ := s.FE(pair.Key); one != nil {
			fes, label = []Element{*one}, name+"."+one.Name
		}
		verdicts = append(verdicts, judgeEach(fes, label, pair.Value, func(fe decode.ID) (string, bool) { return get(fe), get(fe) == pair.Value }))
	}
	return verdicts
}

// judgeEach names the first FE that fails, if there are several.
func judgeEach(fes []Element, name, wanted string, judge func(decode.ID) (got string, held bool)) result.Expectation {
	verdict, failures := result.Expectation{Name: name, Wanted: wanted, Held: true}, 0
	for _, fe := range fes {
		got, held := judge(fe.ID)
		if !held && len(fes) > 1 {
			got += " for " + fe.Name
		}
		if verdict.Held {
			verdict.Got, verdict.Held = got, held
		} else if !held {
			failures++
		}
	}
	if failures > 0 {
		verdict.Got += fmt.Sprintf("; %d more FEs failed", failures)
	}
	return verdict
}

// slowest fails a failover that is stuck in the phase or before it, unless the
// next failover of its FE cut it short. With no failover there is nothing slow.
func (s *Scenario) slowest(failovers []observe.Failover, phase observe.Phase, under time.Duration) (got string, held bool) {
	var longest time.Duration
	last := map[decode.ID]int{}
	for i, f := range failovers {
		last[f.FE] = i
	}
	for i, f := range failovers {
		took, isOver := time.Duration(f.Total), f.StuckIn == ""
		if phase != "" {
			took = 0
		}
		for _, span := range f.Spans() {
			if span.Phase == phase {
				took, isOver = span.End.Sub(span.Start), f.StuckIn != phase
			}
		}
		if longest = max(longest, took); !isOver && last[f.FE] == i {
			return fmt.Sprintf("%s stuck in %s after %s", s.NameOf(f.FE), f.StuckIn, time.Duration(f.Total)), false
		}
	}
	if len(failovers) == 0 {
		return "no failover", true
	}
	return longest.String(), longest < under
}

// EventsOf returns an FE's events as the expectation of them is written. It counts
// an announcement once, however many CEs it was sent to: a copy is one that its CE has
// not had, and that came after all that it has had.
func (s *Scenario) EventsOf(fe decode.ID, events []observe.Event) (texts []string) {
	had := map[decode.ID]int{}
	for _, event := range events {
		isListed := slices.ContainsFunc(s.Expect.Events, func(wanted string) bool { return strings.HasPrefix(wanted, string(event.Kind)) })
		isAnnouncement := slices.Contains(eventKinds[:2], event.Kind)
		if event.FE == fe && event.Kind == observe.Associated {
			had[event.CE] = len(texts)
		}
		if event.FE != fe || !isListed && !isAnnouncement {
			continue
		} else if !isAnnouncement {
			texts = append(texts, fmt.Sprintf("%s(%s)", event.Kind, s.nameOrNone(event.CE)))
			continue
		}
		text := fmt.Sprintf("%s(%s)", event.Kind, s.nameOrNone(event.Reported))
		if !slices.Contains(texts[had[event.CE]:], text) {
			texts = append(texts, text)
		}
		had[event.CE] += slices.Index(texts[had[event.CE]:], text) + 1
	}
	return texts
}
