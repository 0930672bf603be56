package rules

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// checkTimers is for a message that shows that the FE still holds to p.
func (e *element) checkTimers(p *peer, s sighting) {
	e.checkHeartbeats(p, s, e.now)
	p.isJudged[heartbeats] = false
	for _, other := range e.peers {
		// Its CE was still getting through, so the FE had no reason to drop it.
		if other != p && other.isAssociated && e.isLively(other) {
			e.checkHeartbeats(other, s, other.proven.at)
		}
	}
	if m := e.master; m != nil && e.is(lfb.CEHBPolicy, 0) && (p == m || e.isHot() && e.subscribed[lfb.PrimaryCEDown] && p.since.at.Before(m.heard.at)) {
		e.checkLate(&e.settings, m, m.heard, s)
	}
}

// checkHeartbeats judges the FE's silence toward p up to a time.
func (e *element) checkHeartbeats(p *peer, s sighting, until time.Time) {
	fehi, ok := e.timer(lfb.FEHI)
	if !ok || !e.is(lfb.FEHBPolicy, 1) {
		return
	}
	silence := until.Sub(latest(p.told.at, e.values[lfb.FEHI].since, e.values[lfb.FEHBPolicy].since))
	if silence > fehi+e.tolerance(fehi) && !p.isJudged[heartbeats] {
		p.isJudged[heartbeats] = true
		e.fail(heartbeats, fmt.Sprintf("it sent %s nothing for %s, with an FEHI of %s", p.id, ms(silence), fehi), p.told, s)
	} else if !p.isJudged[heartbeats] && s.Dst == p.id && s.Type == decode.Heartbeat {
		e.pass(heartbeats)
	}
}

// checkLate reports whether the FE has borne its master's silence for too long.
func (e *element) checkLate(then *settings, master *peer, heard, s sighting) bool {
	cehdi, ok := then.timer(lfb.CEHDI)
	silence := s.at.Sub(latest(heard.at, e.link(master.link).broadcastAt, then.values[lfb.CEHDI].since, then.values[lfb.CEHBPolicy].since))
	if !ok || silence <= cehdi+e.tolerance(cehdi) {
		return false
	}
	if !master.isJudged[deadInterval] {
		master.isJudged[deadInterval] = true
		e.fail(deadInterval, fmt.Sprintf("it held to %s through %s of silence, with a CEHDI of %s", master.id, ms(silence), cehdi), heard, s)
	}
	return true
}
