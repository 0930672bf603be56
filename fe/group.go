package fe

import (
	"cmp"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
)

// name is the ID by which the FE addresses p, and which CEID and BackupCEs hold.
func (p *peer) name() decode.ID { return cmp.Or(p.group, p.id) }

// isPrimary is true of each CE that shares the primary's multicast ID: they are one
// master, which is lost only with the last of them (draft-ogawa-forces-ceha-00 section 3.1.1).
func (m *Machine) isPrimary(p *peer) bool { return p.name() == m.primary.name() }

// named returns the CE of that name, or nil. Of a group it prefers one that is associated.
func (m *Machine) named(name decode.ID) *peer {
	i := slices.IndexFunc(m.peers, func(p *peer) bool { return p.name() == name && p.phase == established })
	if i < 0 {
		i = slices.IndexFunc(m.peers, func(p *peer) bool { return p.name() == name })
	}
	if i < 0 {
		return nil
	}
	return m.peers[i]
}

// stayWithGroup is for a primary that is lost, and reports whether another of its group
// takes its place.
func (m *Machine) stayWithGroup() bool {
	for _, p := range m.peers {
		if m.isPrimary(p) && (p.phase == established || p.phase != idle && m.state != associated) {
			m.primary = m.named(p.name())
			if m.primary.phase != established {
				m.primary = p
			}
			return true
		}
	}
	return false
}

// sendToMaster sends to each CE of its group.
func (m *Machine) sendToMaster(h decode.Header, body ...decode.TLV) {
	for _, p := range m.peers {
		if m.isPrimary(p) && p.phase == established {
			m.send(p, h, body...)
		}
	}
}
