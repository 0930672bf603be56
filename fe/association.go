package fe

import (
	"math/bits"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/store"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// Connecting, and then setting up, may each take CEHDI, within these bounds.
	// The time doubles while it proves too short, as it may on a long path.
	minPatience, maxPatience = 250 * time.Millisecond, 5 * time.Second

	// The pause between attempts doubles from the first of these to the second.
	minRetry, maxRetry = 50 * time.Millisecond, time.Second
	// maxLeisure bounds what is added to that for a mere backup, on average.
	maxLeisure = 2 * time.Second

	// unreachableAfter is how many attempts in a row fail before a CE is flagged.
	unreachableAfter = 3
)

// phase is how far an association has come.
type phase uint8

const (
	idle phase = iota
	connecting
	settingUp
	established
)

// peer is one row of AllCEs, and the association with that CE.
type peer struct {
	id, group decode.ID
	phase     phase
	stats     Statistics

	// associatedAt is zero if it never was.
	associatedAt time.Time
	// failures and timeouts count attempts since the last that succeeded.
	failures, timeouts int
	attemptAt, retryAt time.Time
	// phaseEnds is when connecting or setting up has taken too long.
	phaseEnds       time.Time
	setupCorrelator uint64

	lastHeard, lastSent time.Time
	// reply is one that has parts left to send.
	reply *store.Reply
}

func (m *Machine) connect(p *peer) {
	if p.attemptAt = m.now; m.state != associated {
		m.transit(m.state, onAttempt)
	}
	m.enter(p, connecting)
	m.act(Action{Kind: Connect, CE: p.id})
}

func (m *Machine) enter(p *peer, next phase) {
	patience := min(max(m.timer(lfb.CEHDI), minPatience)<<min(p.timeouts, 5), maxPatience)
	p.phase, p.phaseEnds = next, m.now.Add(patience)
}

func (m *Machine) setUp(p *peer) {
	if p.phase == connecting {
		m.enter(p, settingUp)
		m.correlator++
		p.setupCorrelator = m.correlator
		m.send(p, decode.Header{Type: decode.AssociationSetup, Correlator: p.setupCorrelator}, m.setupReport()...)
	}
}

// setupReport tells a CE whose queries may be dropped what it would have asked for
// (RFC 5810 section 7.5.1).
func (m *Machine) setupReport() []decode.TLV {
	if !m.traits.MayIgnoreQueries() {
		return nil
	}
	var paths []decode.TLV
	for _, id := range []uint32{lfb.CEHBPolicy, lfb.CEHDI, lfb.FEHBPolicy, lfb.FEHI} {
		paths = append(paths, decode.Path(m.traits.FEPO.At(id).Pack(m.fepo(id)), id))
	}
	return []decode.TLV{decode.Select(lfb.FEPO, store.Instance, decode.Report, paths...)}
}

// answered handles an AssociationSetupResponse (RFC 5810 section 7.5.2).
func (m *Machine) answered(p *peer, h decode.Header, result decode.ASResult) {
	if result != decode.SetupAccepted {
		if result == decode.SetupInvalidFEID && m.state == preAssociation {
			m.id = m.config.ID // An ID that was assigned may have gone to another FE.
		}
		m.lose(p, onLoss, "it refused the association: "+result.String())
		return
	}
	if m.id == 0 {
		m.id = h.Dst
		m.log("%s assigned the ID %s", p.id, m.id)
	}
	p.phase, p.associatedAt, p.lastHeard = established, m.now, m.now
	p.failures, p.timeouts = 0, 0
	m.log("associated with %s", p.id)
	if m.state != associated && (!m.handingOver || m.isPrimary(p)) {
		m.aimAt(p)
	}
}

// givenUpAt returns when p will have been silent for too long.
func (m *Machine) givenUpAt(p *peer) time.Time {
	switch {
	case p.phase == connecting || p.phase == settingUp:
		return p.phaseEnds
	case p.phase == established && m.fepo(lfb.CEHBPolicy).Uint == 0:
		return p.lastHeard.Add(m.timer(lfb.CEHDI))
	}
	return time.Time{}
}

// heartbeatDue returns when p is owed a heartbeat (RFC 5810 section 4.3.3).
func (m *Machine) heartbeatDue(p *peer) time.Time {
	if p.phase != established || m.fepo(lfb.FEHBPolicy).Uint == 0 {
		return time.Time{}
	}
	return p.lastSent.Add(m.timer(lfb.FEHI))
}

func (m *Machine) checkPeer(p *peer) {
	switch {
	case !deadline.Passed(m.givenUpAt(p), m.now):
	case p.phase == established:
		m.send(p, decode.Header{Type: decode.AssociationTeardown}, decode.TeardownHeartbeatsLost)
		m.lose(p, onLoss, "nothing heard for CEHDI")
	default:
		p.timeouts++
		m.lose(p, onLoss, "no answer in time")
	}
}

// lose ends an association, or an attempt at one, against the FE's will.
func (m *Machine) lose(p *peer, cause, why string) {
	wasEstablished := p.phase == established
	m.disconnect(p)
	if wasEstablished {
		m.log("lost %s: %s", p.id, why)
		p.retryAt = m.now.Add(minRetry)
	} else {
		if p.failures++; p.failures == 1 {
			m.log("cannot associate with %s, and will keep trying: %s", p.id, why)
		}
		p.retryAt = m.now.Add(min(minRetry<<min(p.failures-1, 5), maxRetry))
	}
	if m.isHot() && m.nextAssociated() != nil {
		p.retryAt = p.retryAt.Add(m.leisure())
	}
	switch {
	case p != m.primary || m.stayWithGroup():
	case m.state == associated:
		m.failOver(cause)
	default:
		m.moveOn()
	}
}

// leisure is how much longer an FE that has another CE waits to try one again. A
// thousand that dial a dead master at once would hold up their own failovers, so it
// differs by ID. An FE with a short CEHDI has none.
func (m *Machine) leisure() time.Duration {
	mean := min(max(0, m.timer(lfb.CEHDI)-maxRetry), maxLeisure)
	return mean/2 + mean*time.Duration(bits.Reverse8(uint8(m.id)))/256
}

// release ends an association, or an attempt, that the FE no longer wants.
func (m *Machine) release(p *peer) {
	if p.phase == established {
		m.send(p, decode.Header{Type: decode.AssociationTeardown}, decode.TeardownNormal)
	}
	m.disconnect(p)
}

// disconnect closes all three channels: RFC 5811 has them end as one.
func (m *Machine) disconnect(p *peer) {
	if p.phase != idle {
		p.phase, p.reply = idle, nil
		m.act(Action{Kind: Disconnect, CE: p.id})
	}
}
