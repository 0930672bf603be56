package ce

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// changeGrace is how long PrimaryCEChanged may follow PrimaryCEDown.
	changeGrace = 50 * time.Millisecond

	// backupCheckBeats is the heartbeat periods between a backup's readings of
	// FEPO. Events may be lost, and the master may change the timers.
	backupCheckBeats = 10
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

// association is one FE.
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
	// awaitedCheck is the correlator of the one reading of FEPO that is newer
	// than every event.
	awaitedCheck       uint64
	checkAt, lastCheck time.Time

	sync        *resync
	synced      bool
	resyncAt    time.Time
	resyncPause time.Duration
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
	return deadline.Earliest(a.checkAt, latest(a.lastHeard, a.lastCheck).Add(a.deadInterval()/2))
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (a *association) deadline() time.Time {
	next := deadline.Earliest(a.deadAt(), a.heartbeatDue(), a.checkDue(), a.resyncAt)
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
	m.expireRequests(a)
	if deadline.Passed(a.resyncAt, m.now) {
		m.startSync(a)
	}
	if deadline.Passed(a.checkDue(), m.now) {
		m.check(a)
	}
	if deadline.Passed(a.heartbeatDue(), m.now) {
		m.beat(a)
	}
}

func (m *Machine) beat(a *association) {
	a.lastSent, a.lastProbe = m.now, m.now
	c := a.lowChannel()
	if c == nil {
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

// check reads who the FE's master is, and its heartbeat settings.
func (m *Machine) check(a *association) {
	var paths []decode.TLV
	for _, id := range []uint32{lfb.CEID, lfb.CEHBPolicy, lfb.CEHDI, lfb.FEHBPolicy, lfb.FEHI} {
		paths = append(paths, decode.Path(nil, id))
	}
	a.checkAt, a.lastCheck, a.awaitedCheck = time.Time{}, m.now, m.correlator+1
	correlator := a.awaitedCheck
	m.ask(a, decode.Query, []decode.TLV{decode.Select(lfb.FEPO, instance, decode.Get, paths...)}, func(response decode.Message, _ bool, err error) {
		isLatest := a.awaitedCheck == correlator
		if err != nil && isLatest {
			a.checkAt = m.now.Add(a.period())
		}
		for leaf := range response.Leaves() {
			a.learn(leaf)
		}
		for leaf := range response.Leaves() {
			if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && isLatest {
				m.setMaster(a, decode.ID(id))
			}
		}
	})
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

func (m *Machine) setMaster(a *association, master decode.ID) {
	if a.checkAt = (time.Time{}); master != m.id {
		a.checkAt = m.now.Add(backupCheckBeats * a.period())
	}
	if master == a.master {
		return
	}
	if a.master = master; master == m.id {
		m.log("now the master of FE %s", a.id)
		m.startSync(a)
	} else {
		m.log("a backup of FE %s, whose master is %s", a.id, master)
		a.sync, a.synced, a.resyncAt = nil, false, time.Time{}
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
	m.log("FE %s is gone: %s", a.id, cause)
	for _, c := range a.conns {
		if c != nil {
			m.close(c)
		}
	}
	for _, r := range a.requests {
		r.handle(decode.Message{}, true, notAssociated(a.id))
	}
}
