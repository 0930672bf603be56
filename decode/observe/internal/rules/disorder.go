package rules

import (
	"slices"
	"time"
)

// disorder is what the skew leaves open in an FE's merged records. The tolerance, which
// includes the skew, covers one plain failover. Anything more within the skew is a muddle.
type disorder struct {
	// lost is the last master that was, at lostAt.
	lost   *peer
	lostAt time.Time
	// toldAt is when the FE last announced a change, and accusedAt when it last seemed to fail.
	toldAt, accusedAt, muddledAt time.Time
}

// isTooClose reports whether what happened then could in truth follow the present record.
func (c *Checker) isTooClose(then time.Time) bool { return c.skew > 0 && c.now.Sub(then) <= c.skew }

// muddle is for records that would mean something else in another order. Nothing is held
// against the FE until all that may belong before them has come.
func (e *element) muddle() {
	e.doubts++
	e.muddledAt = e.now
}

// endMuddle then forgets what was believed meanwhile.
func (e *element) endMuddle() {
	if !e.muddledAt.IsZero() && !e.isTooClose(e.muddledAt) {
		e.doubts++
		e.muddledAt, e.outages, e.backups, e.onProbation = time.Time{}, nil, nil, sighting{}
		e.forgetMaster()
	}
}

// failLater leaves time for an explanation to come from another host.
func (e *element) failLater(r rule, text string, evidence []sighting) {
	if e.accusedAt = e.now; e.canJudge(r) && e.struck[e.id] == 0 && !e.isShaken {
		e.suspect(r, func() bool { return true }, text, evidence...).inTime()
	}
}

// mayHaveHad reports whether p's copy of an event may have been taken for that of an earlier one.
func (e *element) mayHaveHad(p *peer, sent *event) bool {
	return e.skew > 0 && slices.ContainsFunc(e.events, func(old *event) bool {
		return old.body == sent.body && e.now.Sub(old.copiedAt) <= e.slack() && slices.Contains(old.to, p)
	})
}

// isBeingLeft reports whether p is the old master of the change that is under way.
func (e *element) isBeingLeft(p *peer) bool { return p == e.lost && e.isTooClose(e.lostAt) }

// doubtLoss is for the loss of the master.
func (e *element) doubtLoss() {
	if e.isTooClose(e.masterSince) || e.isTooClose(e.lostAt) {
		e.muddle()
	}
	e.lost, e.lostAt = e.master, e.now
	e.doubtChange()
}

// doubtChange is for a sign of a change of master, in which it matters who was associated.
func (e *element) doubtChange() {
	e.toldAt = e.now
	if slices.ContainsFunc(e.peers, func(p *peer) bool {
		return !e.isBeingLeft(p) && (e.isTooClose(p.endedAt) || !e.isCold() && e.isTooClose(p.since.at))
	}) {
		e.muddle()
	}
}

// doubtEnd is for the end of an association.
func (e *element) doubtEnd(p *peer) {
	if !e.isBeingLeft(p) && e.isTooClose(e.toldAt) || e.isTooClose(e.associatedAt) && !e.isCold() && !p.since.at.Equal(e.associatedAt) {
		e.muddle()
	}
}

// doubtStart is for a new association, which may have come before another that seems the first.
func (e *element) doubtStart(p *peer) {
	isSecond := e.isTooClose(e.associatedAt)
	switch {
	case e.isCold() && isSecond, !e.isCold() && !e.isBeingLeft(p) && e.isTooClose(e.toldAt), e.isTooClose(e.accusedAt):
		e.muddle()
	case isSecond && !e.isMasterConfirmed:
		former := e.former
		e.doubts++
		e.forgetMaster()
		e.former = former
	}
}

// doubtBackup is for a Config, whose sender may have been the master when it came.
func (e *element) doubtBackup(p *peer, r *request) {
	if p != e.master && (e.master != nil && e.isTooClose(e.masterSince) || e.isBeingLeft(p)) {
		e.muddle()
		r.isOfBackup = false
	}
}
