package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// mastership is who an FE's master is believed to be.
type mastership struct {
	// master is nil if it has none, or that is not known.
	master      *peer
	masterSince time.Time
	// isMasterConfirmed is unset while master is only the first association seen.
	isMasterConfirmed bool
	// era counts the changes of belief.
	era int
	// change is set from the loss of a master until the next is known.
	change *change
	// last is the latest, even if it is over.
	last *change
	// announced is the last PrimaryCEChanged that was believed.
	announced sighting
	// former has the masters that were lost and that no PrimaryCEDown has named.
	former []decode.ID
	// mayHandOver is set from a write of CEID, to handoverTo, until it has shown.
	mayHandOver, hasChanged bool
	handoverTo              decode.ID
	handoverBy              sighting

	// first is the FE's first Setup, and triedBefore the links tried by then.
	first                       sighting
	triedBefore                 []string
	associatedAt                time.Time
	isFirstJudged, areAllJudged bool
}

// change is how things stood when a master was lost.
type change struct {
	old  *peer
	how  ending
	sign sighting
	// heard, proven and silence are the old master's.
	heard, proven sighting
	silence       time.Duration
	// standby has the backups that the FE had no reason to pass over.
	standby []*peer
	settings
	isExplained bool
	// to is whom a handover names. isAnswered is set once the FE has said that it worked.
	to         decode.ID
	isAnswered bool
	// isUnspoken is set if the FE never spoke in the association: it may have given
	// its Setup up before the answer came.
	isUnspoken bool
	// isUnconfirmed is set if the old master was still to write CEID.
	isUnconfirmed bool
}

func (e *element) isBackup(p *peer) bool { return e.master != nil && p != e.master && p.isAssociated }

func (e *element) setMaster(p *peer) {
	e.countMaster(e.master, p)
	e.master, e.masterSince, e.isMasterConfirmed = p, e.now, false
	e.era++
}

func (e *element) forgetMaster() {
	e.setMaster(nil)
	e.change, e.last, e.former = nil, nil, nil
}

// suspectWhileMaster is for a deed that is wrong unless the master has just changed.
func (e *element) suspectWhileMaster(r rule, deed string, evidence ...sighting) {
	if e.isTooClose(e.masterSince) {
		return
	}
	era := e.era
	s := e.suspect(r, func() bool { return e.era == era }, fmt.Sprintf("%s, though its master is %s", deed, e.master.id), evidence...)
	if e.isLively(e.master) {
		s.inTime()
	} else {
		s.onceHeard(e.master)
	}
}

// mayHaveBeenMaster is also for a backup that ends along with the master, since the
// FE may have chosen it first.
func (e *element) mayHaveBeenMaster(p *peer) {
	e.former = append(slices.DeleteFunc(e.former, func(id decode.ID) bool { return id == p.id }), p.id)
}

func (e *element) lose(how ending, s sighting) {
	e.doubtLoss()
	old := e.master
	c := &change{old: old, how: how, sign: s, heard: old.heard, proven: old.proven, silence: e.silence(old), settings: e.settings}
	c.isUnspoken, c.isUnconfirmed = old.told.Type == 0, e.onProbation.Type != 0
	for _, p := range e.peers {
		if p != old && e.isLively(p) && e.now.Sub(p.since.at) > e.slack() {
			c.standby = append(c.standby, p)
		} else if !p.isAssociated && (e.now.Sub(p.endedAt) <= e.slack() || c.isUnspoken && p.epoch > 0) {
			e.mayHaveBeenMaster(p)
		}
	}
	if c.isUnconfirmed && how == bySilence {
		how, c.how = byChoice, byChoice // It need not be silent to be left.
	}
	e.onProbation = sighting{}
	e.mayHaveBeenMaster(old)
	e.setMaster(nil)
	e.change, e.last, e.hasChanged = c, c, true
	if e.explain(c, how, s); how != byChoice && how != byClose && how != byHandover && c.isHot() && e.Traits().EventsToAll {
		for _, p := range c.standby {
			e.expectEvents(c, p, s)
		}
	}
}

// explain takes a sign of why the old master was left, and judges the time if that
// was its silence.
func (e *element) explain(c *change, how ending, s sighting) {
	if c.isExplained || how == byClose {
		return
	}
	if how == byCE || how == bySilence || how == byInference {
		e.noteOutage(c)
	}
	cehdi, ok := c.timer(lfb.CEHDI)
	if c.isExplained = true; how != bySilence || !ok || c.is(lfb.CEHBPolicy, 1) || e.mayHandOver {
		return
	}
	// An event comes only once there is a new master, which a backup makes at once.
	isPrompt := s.Type == decode.AssociationTeardown || c.how == byClose || len(c.standby) > 0
	reaction, link := sighting{c.sign.at, s.Header}, e.link(c.old.link)
	if isPrompt && e.checkLate(&c.settings, c.old, c.heard, reaction) {
		return
	}
	if c.silence >= cehdi-e.tolerance(cehdi) || c.old.isTainted || c.isUnspoken && c.how == byClose {
		if isPrompt && reaction.at.Sub(c.heard.at) >= cehdi-e.tolerance(cehdi) {
			e.pass(deadInterval)
		}
		return
	}
	e.suspect(deadInterval, func() bool { return reaction.at.Sub(link.troubleAt) > e.slack() },
		fmt.Sprintf("it gave %s up after %s of silence, with a CEHDI of %s", c.old.id, ms(c.silence), cehdi), c.proven, s).inTime()
}

// take believes that p is the master.
func (e *element) take(p *peer, s sighting, isConfirmed bool) {
	if p != e.master {
		c := e.change
		e.setMaster(p)
		if e.change = nil; c != nil {
			e.checkNext(c, p, s)
		}
		e.endOutages()
	}
	e.isMasterConfirmed = e.isMasterConfirmed || isConfirmed
}

func (e *element) checkNext(c *change, chosen *peer, s sighting) {
	cefti, hasCEFTI := c.timer(lfb.CEFTI)
	isGraceful := c.is(lfb.CEFailoverPolicy, 1) && hasCEFTI && e.now.Sub(c.heard.at) < cefti-e.tolerance(cefti)
	isNew := chosen.since.at.After(c.sign.at) || chosen.since.at.Equal(e.now)
	if isNew && isGraceful && (c.how == byCE || c.how == bySilence) {
		e.expectEvents(c, chosen, s)
	}
	switch {
	case e.mayHandOver || c.how == byChoice:
		e.backups = nil
	case c.isCold():
		e.checkRotation(c, chosen, s, isGraceful)
	case !isNew && e.all != nil:
		e.checkFirstAssociated(c, chosen, s)
	}
}

// checkFirstAssociated accepts the first after the old master, and the first of all.
func (e *element) checkFirstAssociated(c *change, chosen *peer, s sighting) {
	at := slices.Index(e.all, c.old.id)
	if e.backups = nil; at < 0 {
		return
	}
	var passedOver []*peer
	standby := slices.DeleteFunc(slices.Clone(c.standby), func(p *peer) bool { return !p.isAssociated || p.since.at.After(c.sign.at) })
	for _, order := range [][]decode.ID{slices.Concat(e.all[at+1:], e.all[:at]), e.all} {
		i := slices.IndexFunc(order, func(id decode.ID) bool { return id == chosen.id || slices.Contains(standby, e.peer(id)) })
		if i < 0 {
			return
		} else if order[i] == chosen.id {
			e.pass(nextMaster)
			return
		}
		passedOver = append(passedOver, e.peer(order[i]))
	}
	first, second := stillThere(passedOver[0]), stillThere(passedOver[1])
	e.suspect(nextMaster, func() bool { return first() && second() },
		fmt.Sprintf("after %s it chose %s, though %s is associated and comes first", c.old.id, chosen.id, passedOver[0].id), c.heard, c.sign, s).inTime()
}

// checkRotation follows BackupCEs. Back in pre-association, an FE may instead start
// again from the top.
func (e *element) checkRotation(c *change, chosen *peer, s sighting, isGraceful bool) {
	order := append(slices.Clone(c.backups), c.old.id)
	at := slices.Index(order, chosen.id)
	if c.backups == nil || at < 0 || !c.is(lfb.HAMode, 1) {
		return
	}
	if isGraceful {
		e.backups = slices.Concat(order[at+1:], order[:at])
	} else if len(e.all) == 0 || chosen.id == e.all[0] && at > 0 {
		return
	}
	tried := e.triedLinks(c.heard.at)
	for _, id := range order[:at] {
		if mayHave, isSure := e.mayHaveTried(id, tried); mayHave && !isSure {
			return
		} else if !mayHave {
			// A capture that has no attempt at all may have had them filtered out.
			if (isGraceful || c.is(lfb.CEFailoverPolicy, 1) && id == c.backups[0] && len(tried) <= 1) && (e.isWhole || len(tried) > 0) {
				e.fail(nextMaster, fmt.Sprintf("after %s it chose %s without trying %s, which comes first in BackupCEs", c.old.id, chosen.id, id), c.heard, c.sign, s)
			}
			return
		}
	}
	e.pass(nextMaster)
}
