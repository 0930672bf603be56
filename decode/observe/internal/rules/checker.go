// Package rules judges traffic against RFC 7121 from the records alone. A rule fails
// only on evidence that no conforming FE could have left, wherever the records begin.
// It does no I/O and reads no clock.
package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

type rule int

const (
	firstCE rule = iota
	coldSingleAssociation
	hotAssociatesAll
	nextMaster
	deadInterval
	eventsToAll
	eventOrder
	eventValues
	fencing
	backupServed
	heartbeats
	redirectMasterOnly
	ceSetupDropped
	forwardingPolicy
	// confirmation is listed only for a profile that has it.
	confirmation
	ruleCount
)

var catalogue = [ruleCount]verdict.Rule{
	{Rule: "first-ce", Section: "3.2"}, {Rule: "cold-single-association", Section: "2.1"}, {Rule: "hot-associates-all", Section: "3.2"},
	{Rule: "next-master", Section: "2.1.1, 3.2"}, {Rule: "dead-interval", Section: "2.1.1"}, {Rule: "events-to-all", Section: "3.2"},
	{Rule: "event-order", Section: "3.2"}, {Rule: "event-values", Section: "3.2"}, {Rule: "fencing", Section: "3.2"},
	{Rule: "backup-served", Section: "3.2"}, {Rule: "heartbeats", Section: "3.2"}, {Rule: "redirect-master-only", Section: "3.2"},
	{Rule: "ce-setup-dropped", Section: "5"}, {Rule: "forwarding-policy", Section: "2.1.1"}, {Rule: "confirmation", Section: "4.2 of draft-05"},
}

const (
	// leastTolerance is also how long a message may be in flight, unless told otherwise.
	leastTolerance = 100 * time.Millisecond
	// patience is how long, beyond the tolerance, an FE has for what no timer covers.
	patience = 2 * time.Second

	maxHosts        = 1 << 14
	maxLinks        = 1 << 12
	maxLinksPerHost = 256
	maxSuspicions   = 256
)

// Breach is a rule failing, or with an empty Section, a warning.
type Breach struct {
	Name, Section string
	verdict.Finding
}

// Fenced is a backup's Config that the FE has ignored.
type Fenced struct {
	FE, CE     decode.ID
	Correlator uint64
}

// Checker follows one stream of records. The observer bounds its FEs and CEs.
type Checker struct {
	now      time.Time
	known    record.Known
	elements map[decode.ID]*element
	// attempts has when each host has tried each link.
	attempts map[netip.Addr]map[string]span
	links    map[string]*link
	// struck counts the faults that are in force on each FE's process.
	struck map[decode.ID]int

	// timed are the suspicions that only need time to pass, in order of that.
	timed []*suspicion
	split
	view

	rules    [ruleCount]verdict.Rule
	warnings []verdict.Warning
	breaches []Breach
	fenced   []Fenced
}

type span struct{ first, last time.Time }

// link is the way to a CE, for all FEs.
type link struct {
	ce decode.ID
	// troubleAt is when one of its channels last ended other than by an FE's close.
	troubleAt time.Time
	// broadcastAt is when its CE last spoke on a channel of no known FE.
	broadcastAt time.Time
}

// New returns a checker that has seen nothing.
func New() *Checker {
	return &Checker{
		rules: catalogue, elements: map[decode.ID]*element{}, attempts: map[netip.Addr]map[string]span{},
		links: map[string]*link{}, struck: map[decode.ID]int{}, split: split{masters: map[decode.ID]int{}},
	}
}

// Rules returns the verdicts so far.
func (c *Checker) Rules() []verdict.Rule {
	rules := slices.Clone(c.rules[:])
	if c.Traits().ConfirmWithin == 0 {
		rules = rules[:confirmation]
	}
	for i := range rules {
		switch r := &rules[i]; {
		case r.Failed > 0:
			r.Verdict, r.Failures = verdict.Fail, slices.Clone(r.Failures)
		case r.Held > 0:
			r.Verdict = verdict.Pass
		default:
			r.Verdict = verdict.Unknown
		}
	}
	return rules
}

// Traits returns those of the profile that the FEs are said to follow.
func (c *Checker) Traits() *profile.Traits { return c.known.Profile.Traits() }

// Excuse is for an FE that uses a multicast CE ID, which the rules cannot follow.
func (c *Checker) Excuse(fe decode.ID) {
	if e := c.elements[fe]; e != nil {
		e.isExcused = true
	}
}

// Warnings returns those so far.
func (c *Checker) Warnings() []verdict.Warning { return slices.Clone(c.warnings) }

// TakeBreaches returns those since it was last called.
func (c *Checker) TakeBreaches() (breaches []Breach) {
	breaches, c.breaches = c.breaches, nil
	return breaches
}

// TakeFenced returns those since it was last called.
func (c *Checker) TakeFenced() (fenced []Fenced) {
	fenced, c.fenced = c.fenced, nil
	return fenced
}

// tolerance is how far off the given timer may be; for 0, how late anything may be.
func (c *Checker) tolerance(timer time.Duration) time.Duration {
	return cmp.Or(c.known.Tolerance, max(leastTolerance, timer/4)) + c.skew
}

func (c *Checker) slack() time.Duration { return c.tolerance(0) }

func (c *Checker) link(name string) *link {
	l := c.links[name]
	if l == nil {
		if l = (&link{}); len(c.links) < maxLinks {
			c.links[name] = l
		}
	}
	return l
}

// Advance lets time pass.
func (c *Checker) Advance(now time.Time) {
	c.now = now
	for ; len(c.timed) > 0 && now.After(c.timed[0].due); c.timed = c.timed[1:] {
		c.timed[0].settle()
	}
	c.checkSplit()
}

// Finish says that no record will clear what is suspected.
func (c *Checker) Finish() {
	for _, s := range c.timed {
		if !s.needsTime {
			s.settle()
		}
	}
	c.timed = nil
}

// Record takes one that is no message and belongs to no association.
func (c *Checker) Record(r record.Record) {
	switch r.Kind {
	case record.Begin:
		if len(c.elements) == 0 {
			c.known = r.Run.Known
			c.known.Complete = c.known.Complete && r.Run.Part == 0
		}
	case record.Merged:
		c.merged(r.Merge)
	case record.Attempt:
		c.attempt(r.Conn)
	case record.Abort, record.Close, record.Refused:
		if r.Kind == record.Abort || r.From == record.CE {
			c.link(r.Conn.Link).troubleAt = c.now
		}
	case record.FaultStart, record.FaultEnd:
		c.fault(r)
	case record.Probed:
		if e := c.elements[r.Probes.FE]; e != nil {
			e.checkProbes(r.Probes)
		}
	case record.Gap:
		c.known.Complete = false
		for _, e := range c.elements {
			e.doubt()
		}
	}
}

func (c *Checker) attempt(conn record.Conn) {
	host := c.hostOf(conn)
	if c.attempts[host] == nil && len(c.attempts) < maxHosts {
		c.attempts[host] = map[string]span{}
	}
	if tried := c.attempts[host]; tried != nil && (len(tried) < maxLinksPerHost || tried[conn.Link] != span{}) {
		tried[conn.Link] = span{cmp.Or(tried[conn.Link].first, c.now), c.now}
	}
}

// fault spares an FE that is itself frozen or killed.
func (c *Checker) fault(r record.Record) {
	if f := r.Fault; f.Link != "" || !slices.Contains([]string{"crash", "freeze", "restart"}, f.Kind) {
		return
	} else if r.Kind == record.FaultStart && len(c.struck) < maxHosts {
		c.struck[f.FE]++
	} else if c.struck[f.FE]--; c.struck[f.FE] <= 0 {
		delete(c.struck, f.FE)
	}
	if e := c.elements[r.Fault.FE]; e != nil {
		e.doubt()
		e.isShaken, e.struckAt = true, c.now
	}
}

// sighting is a message, as evidence.
type sighting struct {
	at time.Time
	decode.Header
}

func (e *element) finding(text string, evidence []sighting) verdict.Finding {
	f := verdict.Finding{FE: e.id, Time: e.now, Text: text, Messages: []verdict.Message{}}
	for i, s := range evidence {
		if s.Type != 0 && !slices.Contains(evidence[:i], s) {
			f.Messages = append(f.Messages, verdict.Message{Time: s.at, Type: s.Type.String(), Src: s.Src, Dst: s.Dst, Correlator: fmt.Sprintf("%#x", s.Correlator)})
		}
	}
	return f
}

func (e *element) pass(r rule) {
	if !e.isExcused && e.canJudge(r) {
		e.rules[r].Held++
	}
}

func (e *element) fail(r rule, text string, evidence ...sighting) {
	if e.skew > 0 {
		e.failLater(r, text, evidence)
		return
	}
	e.convict(r, e.finding(text, evidence))
}

func (e *element) convict(r rule, finding verdict.Finding) {
	if e.struck[e.id] > 0 || e.isShaken || e.isExcused || !e.canJudge(r) {
		return
	}
	judged := &e.rules[r]
	if judged.Failed++; len(judged.Failures) < verdict.MaxFindings {
		judged.Failures = append(judged.Failures, finding)
	}
	e.breaches = append(e.breaches, Breach{judged.Rule, judged.Section, finding})
}

// suspicion is a failure unless what comes next explains it: a change of master may
// be in flight, and channels have no order among them.
type suspicion struct {
	e       *element
	rule    rule
	finding verdict.Finding
	due     time.Time
	// stands reports whether nothing has explained it.
	stands func() bool
	doubts int
	// needsTime is set if the end of the records does not confirm it.
	needsTime bool
	// witness, for a suspicion that waits for the FE to speak, is whom it must speak
	// to; nil for anyone.
	witness   *peer
	isSettled bool
}

func (e *element) suspect(r rule, stands func() bool, text string, evidence ...sighting) *suspicion {
	return &suspicion{e: e, rule: r, finding: e.finding(text, evidence), due: e.now.Add(e.slack()), stands: stands, doubts: e.doubts}
}

// inTime settles s when the tolerance has passed.
func (s *suspicion) inTime() {
	if len(s.e.timed) < maxHosts*4 {
		s.e.timed = append(s.e.timed, s)
	}
}

// onceHeard settles s when the FE, after the tolerance, shows that it lives: by a
// message to witness, or if that is nil, to anyone.
func (s *suspicion) onceHeard(witness *peer) {
	e := s.e
	e.waiting = slices.DeleteFunc(e.waiting, func(other *suspicion) bool { return other.doubts != e.doubts || !other.stands() })
	if s.witness = witness; len(e.waiting) < maxSuspicions {
		e.waiting = append(e.waiting, s)
	}
}

func (s *suspicion) settle() {
	if !s.isSettled && s.doubts == s.e.doubts && s.stands() {
		s.e.convict(s.rule, s.finding)
	}
	s.isSettled = true
}

// settleWaiting is for a message from the FE to p that has been dealt with.
func (e *element) settleWaiting(p *peer) {
	e.waiting = slices.DeleteFunc(e.waiting, func(s *suspicion) bool {
		if e.now.After(s.due) && (s.witness == nil || s.witness == p) {
			s.settle()
		}
		return s.isSettled
	})
}

func ms(d time.Duration) time.Duration { return d.Round(time.Millisecond) }

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }
