package ce

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/ce/internal/tables"
	"github.com/fpchaos/fpchaos/decode"
)

// joinPoll is the pause between looks at whether the peers' copies have come.
const joinPoll = 20 * time.Millisecond

// clusterSync is what a cluster adds to a [resync].
type clusterSync struct {
	// read is what the FE held, and then what was written from the routes.
	read *tables.Tables
	// wanted, if set, is a copy to restore in place of the routes.
	wanted *tables.Tables
	delta  *tables.Delta
	// stamp is the one that it ends with. isStamped is set once the FE has that.
	stamp     stamp
	isStamped bool
}

// readStamp begins a synchronisation in a cluster.
func (m *Machine) readStamp(a *association, s *resync) {
	m.ask(a, decode.Query, []decode.TLV{onStamp(decode.Get, nil)}, func(response decode.Message, _ bool, err error) {
		switch {
		case a.sync != s:
		case err != nil:
			m.failSync(a, fmt.Errorf("read the stamp: %w", err))
		default:
			m.planSync(a, s, stampIn(response))
		}
	})
}

// hasNewerRoutes reports whether the CE's own routes are to replace those that s is of.
func (m *Machine) hasNewerRoutes(s stamp) bool {
	return m.routes != nil && m.routes.digest != s.digest && m.edition > s.edition
}

// planSync takes the FE for the authority on its tables, if a CE of the cluster finished
// writing them. So a copy that has fallen behind never takes a route away.
func (m *Machine) planSync(a *association, s *resync, held stamp) {
	copied, routes := m.cluster.replica(a.id), (*Routes)(nil)
	a.lastSerial, s.read = max(a.lastSerial, held.serial), &tables.Tables{}
	switch isKept := held.isComplete() && !m.hasNewerRoutes(held) && !a.isReloading; {
	case isKept && copied.stamp == held:
		m.subscribe(a)
		m.log("FE %s holds the %d rows of this CE's copy", a.id, copied.tables.Len())
		m.endSync(a, copied)
		return
	case isKept:
		s.stamp, s.isStamped = held, true
	case !held.isComplete() && !a.isReloading && m.isJoining():
		a.sync, a.resyncAt = nil, m.now.Add(joinPoll)
		return
	case !held.isComplete() && !a.isReloading && copied.isComplete() && !m.hasNewerRoutes(copied.stamp):
		s.stamp, s.wanted = m.nextStamp(a, copied.stamp), copied.tables
	case m.routes != nil:
		s.stamp, routes = m.nextStamp(a, stamp{digest: m.routes.digest, edition: max(m.edition, held.edition+1, copied.edition+1)}), m.routes
	default:
		s.stamp = m.nextStamp(a, stamp{})
	}
	m.readTables(a, s, routes)
}

// stampBatch marks the FE's tables as unfinished.
func (s *resync) stampBatch(a *association, batch decode.LFBSelect) []decode.TLV {
	if s.wanted == nil {
		for leaf := range (decode.Message{Body: []decode.TLV{batch}}).Leaves() {
			data, _ := leaf.Data.(decode.FullData)
			s.read.Set(leaf.Class, leaf.Path[1], data)
		}
	}
	unfinished := s.stamp
	unfinished.serial--
	return a.stamped(unfinished, batch)
}

func (s *resync) outcome() replica {
	if s.wanted != nil {
		return replica{s.stamp, s.wanted}
	}
	return replica{s.stamp, s.read}
}
