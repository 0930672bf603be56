package fe

import (
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// CEStatus is how the FE stands with a CE (RFC 7121 section 3.1).
type CEStatus uint8

// The statuses.
const (
	Disconnected CEStatus = iota
	Connected
	Associated
	IsMaster
	LostConnection
	Unreachable
)

func (s CEStatus) String() string {
	const statusField = 3
	return lfb.Lookup(lfb.FEPO).At(lfb.AllCEs, 0, statusField).Format(lfb.Number(s))
}

// Statistics counts the messages to and from a CE (RFC 7121 section 3.1). The
// totals include the errors.
type Statistics struct {
	RecvPackets, RecvErrPackets, RecvBytes, RecvErrBytes     uint64
	TxmitPackets, TxmitErrPackets, TxmitBytes, TxmitErrBytes uint64
}

func (s Statistics) value() lfb.Value {
	n := lfb.Number[uint64]
	return lfb.Fields(n(s.RecvPackets), n(s.RecvErrPackets), n(s.RecvBytes), n(s.RecvErrBytes),
		n(s.TxmitPackets), n(s.TxmitErrPackets), n(s.TxmitBytes), n(s.TxmitErrBytes))
}

// CEState is a row of AllCEs.
type CEState struct {
	ID         decode.ID
	Status     CEStatus
	Statistics Statistics
}

// Status is an FE at one moment.
type Status struct {
	// ID is 0 until a CE has assigned one, and Master while there is none.
	ID, Master decode.ID
	// State is FEState by name, such as "OperEnable".
	State      string
	Forwarding bool
	// Routes is the number of rows in the two prefix tables.
	Routes int
	// Writes counts the Configs that it has run, whatever came of them.
	Writes uint64
	CEs    []CEState
}

// Status returns how the FE stands.
func (m *Machine) Status() Status {
	s := Status{ID: m.id, Forwarding: m.isForwarding(), Routes: m.store.Prefixes(), Writes: m.writes}
	s.State = lfb.Lookup(lfb.FEObject).At(lfb.FEState).Format(m.store.Get(feState))
	if m.state == associated {
		s.Master = m.primary.id
	}
	for _, p := range m.peers {
		s.CEs = append(s.CEs, CEState{p.id, m.statusOf(p), p.stats})
	}
	return s
}

func (m *Machine) statusOf(p *peer) CEStatus {
	switch {
	case m.isPrimary(p) && m.state == associated && (p == m.primary || p.phase == established):
		return IsMaster
	case p.phase == established:
		return Associated
	case p.phase == settingUp:
		return Connected
	case p.failures >= unreachableAfter:
		return Unreachable
	case !p.associatedAt.IsZero():
		return LostConnection
	}
	return Disconnected
}
