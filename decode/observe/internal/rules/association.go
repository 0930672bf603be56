package rules

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// ending is how an association came to its end, or a master was left.
type ending uint8

const (
	byCE ending = iota
	// bySilence is the FE saying that it gave the CE up.
	bySilence
	// byClose is the FE closing a channel, for a reason that may yet show.
	byClose
	// byChoice is the FE leaving for any other reason, such as being stopped.
	byChoice
	// byInference is the FE seen to have left, some time before.
	byInference
	byHandover
)

// reveal is for an association that began before the records. Any that was taken
// for the FE's first was not.
func (e *element) reveal(p *peer, s sighting) {
	if e.isWhole = false; !e.isMasterConfirmed {
		e.doubts++
		e.forgetMaster()
	}
	p.isAssociated, p.wasTried, p.epoch = true, true, 1
	p.since, p.told, p.heard.at = s, sighting{at: e.now}, e.now
	// It may have had an event just before.
	p.order.isUnsure = true
}

func (e *element) setUp(p *peer, s sighting) {
	if p.isAssociated {
		// It gave that one up unseen, or has started again.
		e.doubt()
		e.disassociate(p, byInference, s)
	}
	if e.first.Type == 0 {
		e.first, e.triedBefore = s, e.triedLinks(time.Time{})
	}
	if m := e.master; m != nil && e.isCold() && !e.isLively(m) {
		e.disassociate(m, byInference, s)
	}
	p.wasTried = true
}

// triedLinks returns those that the FE's host has tried since then, earliest first.
func (e *element) triedLinks(since time.Time) (links []string) {
	tried := e.attempts[e.host]
	for link, at := range tried {
		if !at.last.Before(since) {
			links = append(links, link)
		}
	}
	slices.SortFunc(links, func(a, b string) int { return cmp.Or(tried[a].first.Compare(tried[b].first), cmp.Compare(a, b)) })
	return links
}

// mayHaveTried reports whether one of links leads to the CE, or could.
func (e *element) mayHaveTried(ce decode.ID, links []string) (mayHave, isSure bool) {
	if p := e.peer(ce); p != nil {
		return slices.Contains(links, p.link), true
	}
	return slices.ContainsFunc(links, func(name string) bool { return e.link(name).ce == 0 || e.link(name).ce == ce }), false
}

func (e *element) associate(p *peer, s sighting) {
	isOnly := !e.hasAssociation()
	for _, other := range e.peers {
		if other.isAssociated && e.isCold() {
			e.suspectSecondAssociation(other, p, s)
			other.isJudged[coldSingleAssociation] = true
		}
	}
	*p = peer{id: p.id, link: p.link, isAssociated: true, wasTried: true, epoch: p.epoch + 1, since: s, told: sighting{at: e.now}, hasAcks: p.hasAcks}
	e.endOutages()
	e.doubtStart(p)
	if e.associatedAt = e.now; isOnly {
		e.take(p, s, e.isWhole || e.isCold())
	} else if m := e.master; m != nil && e.hasChanged && m.told.Type == 0 && e.now.Sub(m.since.at) <= e.slack() && !e.isCold() {
		// Two answers are on their way, and the first to arrive makes the master.
		former := e.former
		e.doubts++
		e.forgetMaster()
		e.former = former
	}
}

func (e *element) suspectSecondAssociation(first, second *peer, s sighting) {
	isThere, mode := stillThere(first), e.values[lfb.HAMode]
	suspicion := e.suspect(coldSingleAssociation, func() bool { return isThere() && e.values[lfb.HAMode] == mode },
		fmt.Sprintf("in cold standby it associated with %s, and kept %s", second.id, first.id), first.since, s)
	if e.isLively(first) && !e.mayHandOver {
		suspicion.inTime()
	} else {
		suspicion.onceHeard(first)
	}
}

// checkSingle is for a message to p. It also finds a second association that was made
// before the mode was known: the FE has spoken to p, to the other, and to p again.
func (e *element) checkSingle(p *peer, s sighting) {
	if !e.isCold() || p.isJudged[coldSingleAssociation] || e.now.Sub(latest(e.values[lfb.HAMode].since, e.associatedAt)) <= e.slack() {
		return
	}
	i := slices.IndexFunc(e.peers, func(other *peer) bool { return other != p && other.isAssociated })
	if i < 0 {
		p.isJudged[coldSingleAssociation] = true
		e.pass(coldSingleAssociation)
		return
	}
	other := e.peers[i]
	isInTurn := p.told.Type != 0 && other.told.Type != 0 && !other.told.at.Before(p.told.at)
	if isInTurn && !other.isJudged[coldSingleAssociation] && other.told.at.Sub(latest(e.values[lfb.HAMode].since, other.since.at)) > e.slack() {
		p.isJudged[coldSingleAssociation] = true
		e.fail(coldSingleAssociation, fmt.Sprintf("in cold standby it speaks to both %s and %s", p.id, other.id), p.told, other.told, s)
	}
}

func (e *element) disassociate(p *peer, how ending, s sighting) {
	if p == e.master {
		e.lose(how, s)
	} else if c := e.last; c != nil && c.old == p && e.now.Sub(c.sign.at) <= e.slack() {
		e.explain(c, how, s)
	}
	if !p.isAssociated {
		return
	}
	if e.doubtEnd(p); e.change != nil && !e.isBeingLeft(p) {
		e.mayHaveBeenMaster(p)
	}
	p.isAssociated, p.requests, p.endedAt = false, nil, e.now
	p.epoch++
	if !e.hasAssociation() {
		// It may now wipe what CEs wrote, or be restarted.
		e.forgetSettings()
		e.onProbation = sighting{}
	}
}

// checkAssociations judges the first of them, once AllCEs is known.
func (e *element) checkAssociations(s sighting) {
	if e.all == nil {
		return
	}
	if !e.isFirstJudged && e.first.Type != 0 {
		e.isFirstJudged = true
		e.checkFirst()
	}
	if !e.areAllJudged && e.isHot() && e.master != nil {
		e.checkAllTried(s)
	}
}

// checkFirst can fail only if the records have the FE's start.
func (e *element) checkFirst() {
	first := e.all[0]
	mayHave, isSure := e.mayHaveTried(first, e.triedBefore)
	switch isFirst := e.first.Dst == first; {
	case isFirst && len(e.triedBefore) <= 1, mayHave && isSure && e.triedBefore[0] == e.peer(first).link:
		e.pass(firstCE)
	case !isFirst && !mayHave && e.isWhole:
		e.fail(firstCE, fmt.Sprintf("it turned to %s without trying %s, which is listed first", e.first.Dst, first), e.first)
	case isFirst && e.isWhole && e.isAlone():
		e.fail(firstCE, fmt.Sprintf("it tried %s before %s, which is listed first", e.triedBefore[0], first), e.first)
	}
}

// isAlone reports whether no other FE has been seen at its host.
func (e *element) isAlone() bool { return len(e.elements) == 1 }

func (e *element) checkAllTried(s sighting) {
	missing := slices.IndexFunc(e.all, func(id decode.ID) bool {
		p := e.peer(id)
		return (p == nil || !p.wasTried) && !e.reportsTried[id]
	})
	if missing < 0 {
		e.areAllJudged = true
		e.pass(hotAssociatesAll)
		return
	}
	if e.now.Sub(latest(e.associatedAt, e.masterSince, e.values[lfb.HAMode].since, e.values[lfb.CEFailoverPolicy].since)) <= patience+e.slack() {
		return
	}
	// A capture at one CE's host sees no others. One that starts late may have missed
	// the FE give a CE up for good. An FE may try one after the other.
	hasStart := e.isWhole || len(e.peers) > 1 && e.first.Dst == e.master.id && e.isMasterConfirmed && !e.hasChanged
	isBusy := slices.ContainsFunc(e.triedLinks(time.Time{}), func(name string) bool {
		p := e.peer(e.link(name).ce)
		return p == nil || !p.isAssociated
	})
	if e.areAllJudged = true; hasStart && !isBusy {
		e.fail(hotAssociatesAll, fmt.Sprintf("in hot standby it has not tried %s", e.all[missing]), e.master.since, s)
	}
}
