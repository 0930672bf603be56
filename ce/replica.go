package ce

import (
	"slices"

	"github.com/fpchaos/fpchaos/ce/internal/tables"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// replica is a copy of an FE's tables as they were under a stamp. It never changes.
type replica struct {
	stamp
	tables *tables.Tables
}

// replica returns an empty one, with no stamp, for an FE that is not known.
func (c *cluster) replica(fe decode.ID) replica {
	if r, isKnown := c.replicas[fe]; isKnown {
		return r
	}
	return replica{tables: &tables.Tables{}}
}

func (c *cluster) hasRoomFor(fe decode.ID) bool {
	return len(c.replicas) < MaxFEs || c.replicas[fe].tables != nil
}

// arrival is a replica whose transaction is open.
type arrival struct {
	fe decode.ID
	replica
}

// The answers to the start of a transaction, besides success.
const (
	hasAlready = decode.EExists
	lacksBasis = decode.ENotFound
	hasBetter  = decode.EReadOnly
)

// obey runs a peer's Config, and answers with one result for all of it.
func (m *Machine) obey(p *peer, config decode.Message) {
	fe, isOfFE := config.AppliesTo()
	code := decode.ESuccess
	switch {
	case !isOfFE:
		p.learn(config)
	case config.Flags&decode.Atomic == 0:
		if a := m.association(fe); a != nil && a.master == p.id {
			for leaf := range m.traits.Translate(config).Leaves() {
				a.learn(leaf)
			}
			m.schedule(a)
		}
	case config.Flags.Phase() == decode.StartOfTransaction:
		code = m.beginArrival(p, fe, config)
	default:
		code = m.continueArrival(p, fe, config)
	}
	if config.Flags.ACK() == decode.NoACK {
		return
	}
	body := []decode.TLV{decode.Select(lfb.CEPO, instance, decode.SetResponse, decode.Path(decode.Result{Code: code}))}
	if isOfFE {
		body = slices.Insert(body, 0, config.Body[0])
	}
	m.tell(p, decode.Header{Type: decode.ConfigResponse, Correlator: config.Correlator, Flags: config.Flags &^ decode.AlwaysACK}, body...)
}

func (p *peer) learn(config decode.Message) {
	for leaf := range config.Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.CEPO, lfb.MasterCEID); ok {
			p.isLive, p.master = true, decode.ID(id)
		} else if n, ok := lfb.NumberAt(leaf, lfb.CEPO, lfb.Backlog); ok {
			p.backlog = n
		}
	}
}

func (m *Machine) beginArrival(p *peer, fe decode.ID, config decode.Message) decode.ResultCode {
	stamps := map[uint32]stamp{}
	for leaf := range config.Leaves() {
		if leaf.Class == lfb.CEPO && len(leaf.Path) == 1 {
			stamps[leaf.Path[0]] = stampOf(leaf.Data)
		}
	}
	own, basis, target := m.cluster.replica(fe), stamps[lfb.Basis], stamps[lfb.Target]
	isComing := func(other *peer) bool {
		return other.arriving != nil && other.arriving.fe == fe && other.arriving.serial >= target.serial
	}
	switch p.arriving = nil; {
	case !fe.IsFE() || !target.isComplete():
		return decode.EInvalidParameters
	case target == own.stamp:
		return hasAlready
	case !m.prefers(p, fe, target) || slices.ContainsFunc(m.cluster.peers, isComing):
		return hasBetter
	case basis == stamp{}:
		own.tables = &tables.Tables{}
	case basis != own.stamp:
		return lacksBasis
	}
	p.arriving = &arrival{fe, replica{target, own.tables.Clone()}}
	return decode.ESuccess
}

// prefers takes the word of the FE's master over the serials, which follow clocks.
func (m *Machine) prefers(p *peer, fe decode.ID, offered stamp) bool {
	a := m.association(fe)
	return offered.serial > m.cluster.replica(fe).serial || a != nil && a.master == p.id
}

func (m *Machine) continueArrival(p *peer, fe decode.ID, config decode.Message) decode.ResultCode {
	arrived := p.arriving
	if p.arriving = nil; arrived == nil || arrived.fe != fe {
		return decode.EInvalidFlags
	}
	switch config.Flags.Phase() {
	case decode.MiddleOfTransaction:
		for leaf := range config.Leaves() {
			if !arrived.tables.Apply(leaf) {
				return decode.EInvalidPath
			}
		}
		if arrived.tables.Len() > maxRowsRead {
			return decode.EMemoryError
		}
		p.arriving = arrived
	case decode.EndOfTransaction:
		if !m.cluster.hasRoomFor(fe) {
			return decode.EMemoryError
		} else if !m.prefers(p, fe, arrived.stamp) {
			return hasBetter
		}
		m.cluster.replicas[fe] = arrived.replica
	}
	return decode.ESuccess
}
