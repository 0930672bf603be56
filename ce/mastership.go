package ce

import (
	"cmp"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

const (
	// changeGrace is how far apart the signs of one change of master may be.
	changeGrace = 50 * time.Millisecond

	// backupCheckBeats is the heartbeat periods between a backup's readings of
	// FEPO. Events may be lost, and the master may change the timers.
	backupCheckBeats = 10
)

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
		if err != nil && isLatest && m.traits.MayIgnoreQueries() && !a.ended {
			m.setMaster(a, 0) // It would have answered its master.
		} else if err != nil && isLatest {
			a.checkAt = m.now.Add(a.period())
		}
		for leaf := range response.Leaves() {
			a.learn(leaf)
		}
		for leaf := range response.Leaves() {
			if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && isLatest {
				m.setMaster(a, m.memberFor(a, decode.ID(id)))
			}
		}
	})
}

// memberFor returns the CE that acts for a CEID. For this CE's group that is the
// cluster's master, or with no cluster, each member.
func (m *Machine) memberFor(a *association, ceid decode.ID) decode.ID {
	if a.isOfGroup = ceid == m.group && ceid != 0; !a.isOfGroup {
		return ceid
	} else if m.cluster != nil {
		return m.cluster.master
	}
	return m.id
}

// setMaster takes 0 for one that is not known, and is not this CE.
func (m *Machine) setMaster(a *association, master decode.ID) {
	// In the drafts a master may be replaced with no word to it.
	if a.checkAt = (time.Time{}); master != m.id || !m.traits.NamesNewMaster() || m.traits.ConfirmWithin != 0 {
		a.checkAt = m.now.Add(backupCheckBeats * a.period())
	}
	if master == m.id && (!a.isConfirmed || master != a.master) && m.traits.ConfirmWithin != 0 {
		a.isConfirmed = true
		m.writeCEID(a, m.id, func(response decode.Message, _ bool, err error) {
			if cmp.Or(err, failure(response)) != nil {
				a.isConfirmed, a.isInDoubt = false, true
			}
		})
	}
	if master == a.master && (master != m.id || !a.isInDoubt) {
		return
	}
	if a.master = master; master == m.id {
		a.masterSince, a.isInDoubt = m.now, false
		m.log("now the master of FE %s", a.id)
		m.startSync(a)
		return
	}
	name := map[decode.ID]string{0: "not known"}[master]
	m.log("a backup of FE %s, whose master is %s", a.id, cmp.Or(name, master.String()))
	a.sync, a.synced, a.resyncAt, a.isReloading, a.edits.isInTransaction = nil, false, time.Time{}, false, false
	a.syncs++
}

func (m *Machine) event(a *association, message decode.Message) {
	for leaf := range m.traits.Translate(message).Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEDown); ok {
			m.primaryDown(a, decode.ID(id))
		}
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEChanged); ok && decode.ID(id) == m.id {
			a.noteChange(m.now)
			m.check(a) // RFC 7121 section 5: a CE reads CEID before it acts as master.
		} else if ok {
			a.awaitedCheck = 0
			m.setMaster(a, decode.ID(id))
		}
	}
}

// noteChange takes an event that is not just behind the reading of CEID for news of a later
// change: the FE may have left this CE and come back.
func (a *association) noteChange(now time.Time) {
	a.isConfirmed, a.isInDoubt = false, a.isInDoubt || now.Sub(a.masterSince) > changeGrace
}

// doubting is for a handover. Unless the FE refuses it, it may be gone and back before this
// CE hears of it.
func (a *association) doubting(handle Handler) Handler {
	wasInDoubt := a.isInDoubt
	a.isInDoubt = true
	return func(response decode.Message, last bool, err error) {
		if failure(response) != nil {
			a.isInDoubt = wasInDoubt
		}
		handle(response, last, err)
	}
}

func (m *Machine) primaryDown(a *association, last decode.ID) {
	if a.noteChange(m.now); m.traits.NamesNewMaster() {
		// An FE with FEPO 1.0 will not say who came next.
		a.checkAt = m.now.Add(changeGrace)
		return
	}
	if last == a.master {
		m.setMaster(a, 0)
	}
	m.check(a)
}
