package fe

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

// awaitConfirmation is for a new master, and reports whether it has yet to write CEID.
// CEFTI runs on until it has (draft-ietf-forces-ceha-05 section 4.2).
func (m *Machine) awaitConfirmation() bool {
	m.isUnconfirmed = m.traits.ConfirmWithin != 0 && m.state == notAssociated && m.isHot()
	if m.isUnconfirmed && m.traits.ConfirmWithin != lfb.CEFTI {
		m.confirmBy = m.now.Add(m.timer(m.traits.ConfirmWithin))
	}
	return m.isUnconfirmed
}

func (m *Machine) checkConfirmation() {
	if deadline.Passed(m.confirmBy, m.now) {
		m.log("%s has not confirmed that it is the master", m.primary.id)
		m.failOver(onLoss)
	}
}

// takeConfirmation is for a Config of the master that has left CEID as it was.
func (m *Machine) takeConfirmation(config decode.Message) {
	if !m.isUnconfirmed || config.Flags&decode.Atomic != 0 {
		return
	}
	for leaf := range config.Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && leaf.Op == decode.Set && decode.ID(id) == m.primary.id {
			m.isUnconfirmed, m.confirmBy, m.ceftiEnds = false, time.Time{}, time.Time{}
			m.log("%s confirms that it is the master", m.primary.id)
			return
		}
	}
}
