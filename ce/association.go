package ce

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

// heartbeatSettings is what FEPO says of heartbeats.
type heartbeatSettings struct {
	cehdi, fehi      time.Duration
	ceBeats, feBeats bool
}

// period is CEHDI/3: at CEHDI itself, a heartbeat would race the FE's timer.
func (s heartbeatSettings) period() time.Duration { return s.cehdi / 3 }

// deadInterval is how long an FE may be silent. No component sets it. It is
// longer than CEHDI, so that when a link fails it is the FE that notices.
func (s heartbeatSettings) deadInterval() time.Duration {
	if s.feBeats {
		return max(2*s.cehdi, 4*s.fehi)
	}
	return 2 * s.cehdi
}

// association is one FE, or one peer that follows this CE.
type association struct {
	id    decode.ID
	host  *host
	conns [3]*conn
	// requestConn is the channel that it set up on: HP, unless it breaks RFC 5811.
	requestConn *conn
	ended       bool

	heartbeatSettings
	lastHeard, lastSent, lastProbe time.Time
	requests                       []*request

	master decode.ID
	// masterSince is when this CE last found itself master. isInDoubt is set if the FE may
	// have been another's since then, and so may have other tables.
	masterSince time.Time
	isInDoubt   bool
	// awaitedCheck is the correlator of the one reading of FEPO that is newer
	// than every event.
	awaitedCheck       uint64
	checkAt, lastCheck time.Time
	// isConfirmed is set once CEID has been written since the last event. isOfGroup is
	// set while CEID is this CE's multicast ID.
	isConfirmed, isOfGroup bool

	sync        *resync
	synced      bool
	resyncAt    time.Time
	resyncPause time.Duration
	// syncs counts the times that what the FE holds has become unknown.
	syncs int

	// The rest is for a cluster. held is what the FE holds, while it is synced.
	held       replica
	lastSerial uint64
	edits      edits
	// isReloading is set until new routes have replaced all others.
	isReloading, refusesStamp, isYielding bool
	yieldAt                               time.Time
	// follower is set for a peer.
	follower *follower
}

func (a *association) String() string {
	if a.id.IsCE() {
		return "the peer " + a.id.String()
	}
	return "FE " + a.id.String()
}

// patience is how long a request may wait. A peer has only its memory to write.
func (a *association) patience() time.Duration {
	if a.follower != nil {
		return min(requestTimeout, max(a.deadInterval(), time.Second))
	}
	return requestTimeout
}

func newAssociation(fe decode.ID, from *host, now time.Time) *association {
	// The defaults of RFC 5810 section 7.3.1 hold until the FE has been asked.
	return &association{id: fe, host: from, lastHeard: now, lastSent: now, lastProbe: now,
		heartbeatSettings: heartbeatSettings{cehdi: 30 * time.Second, fehi: 500 * time.Millisecond, ceBeats: true}}
}

func (a *association) deadAt() time.Time { return a.lastHeard.Add(a.deadInterval()) }

// heartbeatDue is when the link has been idle for a period, or when an FE that
// only answers has had nothing to answer for that long.
func (a *association) heartbeatDue() time.Time {
	switch {
	case !a.ceBeats:
		return time.Time{}
	case a.feBeats:
		return a.lastSent.Add(a.period())
	}
	return deadline.Earliest(a.lastSent, latest(a.lastHeard, a.lastProbe)).Add(a.period())
}

// checkDue includes asking a silent FE, which works under any heartbeat policy.
func (a *association) checkDue() time.Time {
	if a.follower != nil {
		return a.follower.retryAt
	}
	return deadline.Earliest(a.checkAt, latest(a.lastHeard, a.lastCheck).Add(a.deadInterval()/2))
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (a *association) deadline() time.Time {
	next := deadline.Earliest(a.deadAt(), a.heartbeatDue(), a.checkDue(), a.resyncAt, a.yieldAt)
	for _, r := range a.requests {
		next = deadline.Earliest(next, r.expires)
	}
	return next
}

func (m *Machine) tick(a *association) {
	if deadline.Passed(a.deadAt(), m.now) {
		m.tearDown(a, decode.TeardownHeartbeatsLost)
		return
	}
	if m.expireRequests(a); a.ended {
		return
	}
	if deadline.Passed(a.yieldAt, m.now) {
		m.yield(a)
	}
	if deadline.Passed(a.resyncAt, m.now) {
		m.startSync(a)
	}
	isCheckDue := deadline.Passed(a.checkDue(), m.now)
	if isCheckDue && a.follower != nil {
		a.follower.offerRefused()
	} else if isCheckDue {
		m.check(a)
	}
	// An FE that drops the Query still answers a heartbeat.
	if deadline.Passed(a.heartbeatDue(), m.now) || isCheckDue && !a.ceBeats && m.traits.MayIgnoreQueries() {
		m.beat(a)
	}
}

func (m *Machine) beat(a *association) {
	a.lastSent, a.lastProbe = m.now, m.now
	c := a.lowChannel()
	if c == nil && a.follower != nil {
		return
	} else if c == nil {
		m.identify(a.host, a.period())
		m.check(a) // Any message keeps the FE from giving up.
		return
	}
	h := decode.Header{Type: decode.Heartbeat, Dst: a.id}
	if !a.feBeats {
		h.Flags, h.Correlator = decode.AlwaysACK, m.nextCorrelator()
	}
	_ = m.send(c, h)
}

func (s *heartbeatSettings) learn(leaf decode.Leaf) {
	if n, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEHDI); ok && n > 0 {
		s.cehdi = time.Duration(n) * time.Millisecond
	} else if n, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEHI); ok && n > 0 {
		s.fehi = time.Duration(n) * time.Millisecond
	} else if n, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEHBPolicy); ok {
		s.ceBeats = n == 0
	} else if n, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEHBPolicy); ok {
		s.feBeats = n == 1
	}
}

func (m *Machine) tearDown(a *association, reason decode.ASTReason) {
	_ = m.send(a.requestConn, decode.Header{Type: decode.AssociationTeardown, Dst: a.id}, reason)
	for i, c := range a.conns {
		// A close could overtake the Teardown, so the FE gets to close first.
		if c != nil && c != a.requestConn && reason == decode.TeardownNormal {
			m.closeIfUnowned(c, teardownPatience)
			a.conns[i] = nil
		}
	}
	m.end(a, "torn down: "+reason.String())
}

func (m *Machine) end(a *association, cause string) {
	i, _ := m.find(a.id)
	m.associations = slices.Delete(m.associations, i, i+1)
	m.timers.Remove(a)
	a.ended, a.sync = true, nil
	a.host.associations--
	if a.follower != nil {
		m.cluster.followers = slices.DeleteFunc(m.cluster.followers, func(other *association) bool { return other == a })
	}
	m.log("%s is gone: %s", a, cause)
	for _, c := range a.conns {
		if c != nil {
			m.close(c)
		}
	}
	for _, r := range a.requests {
		r.handle(decode.Message{}, true, notAssociated(a.id))
	}
}
