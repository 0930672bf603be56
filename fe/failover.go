package fe

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/store"
)

// hotPolicy is the bit that makes failover policies 2 and 3 of policies 0 and 1.
const hotPolicy = 2

// isHot reports whether backups are to be associated (RFC 7121 section 3.2).
func (m *Machine) isHot() bool {
	policy := m.fepo(lfb.CEFailoverPolicy).Uint
	return m.mode() == HotStandby && policy == 1 || policy&hotPolicy != 0
}

func (m *Machine) mode() HAMode { return HAMode(m.fepo(lfb.HAMode).Uint) }

// wants reports whether the FE should now be trying p if it is not associated.
func (m *Machine) wants(p *peer) bool { return m.isPrimary(p) || m.state == associated && m.isHot() }

// settle starts and ends associations until they suit the state and the mode.
func (m *Machine) settle() {
	for _, p := range m.peers {
		if !m.isPrimary(p) && !m.isHot() {
			m.release(p)
		}
	}
	if m.state != associated && m.primary.phase == established {
		m.toAssociated()
	}
	for _, p := range m.peers {
		if p.phase == idle && m.wants(p) && !m.now.Before(p.retryAt) {
			m.connect(p)
		}
	}
}

func (m *Machine) toAssociated() {
	if m.primary.associatedAt.Equal(m.now) {
		m.transit(associated, onResponse)
	} else {
		m.transit(associated, onStandby)
	}
	if m.state == preAssociation || m.isBlank {
		m.store.Put(feState, lfb.Number(operEnable))
		m.loadDatapath()
	}
	if !m.awaitConfirmation() {
		m.ceftiEnds = time.Time{}
	}
	m.state, m.handingOver, m.isBlank = associated, false, false
	if m.hadMaster {
		m.announce(lfb.PrimaryCEDown, m.fepo(lfb.LastCEID))
		m.announce(lfb.PrimaryCEChanged, m.fepo(lfb.CEID))
	}
	m.hadMaster = true
	m.log("the master is %s", m.primary.name())
}

// announce sends an FEPO event, if the profile has it.
func (m *Machine) announce(event uint32, ce lfb.Value) {
	reportType := m.traits.FEPO.At(lfb.FEPOEvents, event)
	if reportType == nil || !m.store.Subscribed(m.traits.FEPO, event) {
		return
	} else if reportType.Kind == lfb.Struct {
		ce = lfb.Fields(ce, m.fepo(lfb.LastCEID)) // HAPrimaryCEDown
	}
	report := decode.Path(reportType.Pack(ce), lfb.FEPOEvents, event)
	for _, p := range m.peers {
		if p.phase == established && (m.traits.EventsToAll || m.isPrimary(p)) {
			m.send(p, decode.Header{Type: decode.EventNotification}, decode.Select(lfb.FEPO, store.Instance, decode.Report, report))
		}
	}
}

// leaveMaster takes the transition that the failover policy picks
// (RFC 7121 section 2.1.1).
func (m *Machine) leaveMaster(cause string) {
	m.store.EndTransaction()
	m.store.Put(m.component(lfb.LastCEID), lfb.Number(m.primary.name()))
	for _, p := range m.peers {
		// A master is needed now, whatever back-off a backup has earned.
		if soonest := p.attemptAt.Add(minRetry); p != m.primary && p.retryAt.After(soonest) {
			p.retryAt = soonest
		}
	}
	policy := m.fepo(lfb.CEFailoverPolicy).Uint
	if policy == 0 {
		m.transit(preAssociation, cause)
		m.toPreAssociation()
		return
	}
	if m.transit(notAssociated, cause); !m.isUnconfirmed {
		m.ceftiEnds = m.now.Add(m.timer(lfb.CEFTI))
	}
	if m.state, m.confirmBy = notAssociated, (time.Time{}); policy == hotPolicy {
		m.restartUngracefully()
	}
}

// restartUngracefully keeps FEPO and the associations, and nothing else.
func (m *Machine) restartUngracefully() {
	components := m.initialComponents()
	for c := range components {
		if c.Class == lfb.FEPO {
			components[c] = m.store.Get(c)
		}
	}
	components[m.component(lfb.LastCEID)] = m.fepo(lfb.LastCEID)
	m.store, m.isBlank = store.New(host{m}, components), true
	m.loadDatapath()
	m.log("forwarding has stopped, and all that CEs wrote outside FEPO is wiped")
}

func (m *Machine) toPreAssociation() {
	for _, p := range m.peers {
		m.release(p)
	}
	lastCEID := m.fepo(lfb.LastCEID)
	m.wipe()
	m.store.Put(m.component(lfb.LastCEID), lastCEID)
	m.log("forwarding has stopped, and all state that CEs wrote is wiped")
}

// wipe goes back to the state in which the FE started, and to its first CE.
func (m *Machine) wipe() {
	m.state, m.primary, m.ceftiEnds, m.handingOver = preAssociation, m.peers[0], time.Time{}, false
	m.isUnconfirmed, m.confirmBy = false, time.Time{}
	m.store = store.New(host{m}, m.initialComponents())
	m.loadDatapath()
}

// failOver reacts to the loss of the master.
func (m *Machine) failOver(cause string) {
	switch m.leaveMaster(cause); {
	case m.state == preAssociation:
	case m.isHot() && m.nextAssociated() == nil:
		m.aimAt(m.peers[0])
	default:
		m.moveOn()
	}
}

// handOver obeys a master that has written CEID.
func (m *Machine) handOver(to *peer) {
	m.log("%s hands over to %s", m.primary.name(), to.name())
	m.leaveMaster(onHandover)
	m.aimAt(to)
	m.handingOver = true
}

// moveOn turns from the primary, which has failed, to the next CE.
func (m *Machine) moveOn() {
	m.handingOver = false
	switch backups := m.fepo(lfb.BackupCEs).Items; {
	case m.isHot() && m.nextAssociated() != nil:
		m.aimAt(m.nextAssociated())
	case m.isHot():
		others := append(slices.DeleteFunc(m.afterPrimary(), m.isPrimary), m.primary)
		m.aimAt(others[0])
	case m.mode() != NoHA && len(backups) > 0:
		m.aimAt(m.named(decode.ID(backups[0].Value.Uint)))
	}
}

// afterPrimary returns AllCEs in round-robin order, with the primary last.
func (m *Machine) afterPrimary() []*peer {
	i := slices.Index(m.peers, m.primary) + 1
	return slices.Concat(m.peers[i:], m.peers[:i])
}

func (m *Machine) nextAssociated() *peer {
	for _, p := range m.afterPrimary() {
		if p.phase == established {
			return p
		}
	}
	return nil
}

// aimAt makes p the primary, and moves the one before to the bottom of
// BackupCEs (RFC 7121 section 2.1.1).
func (m *Machine) aimAt(p *peer) {
	m.store.EndTransaction()
	var backups []lfb.Value
	for _, row := range m.fepo(lfb.BackupCEs).Items {
		if id := decode.ID(row.Value.Uint); id != p.name() && id != m.primary.name() {
			backups = append(backups, row.Value)
		}
	}
	if !m.isPrimary(p) {
		backups = append(backups, lfb.Number(m.primary.name()))
	}
	m.primary = p
	m.store.Put(m.component(lfb.CEID), lfb.Number(p.name()))
	m.store.Put(m.component(lfb.BackupCEs), lfb.Rows(backups...))
}
