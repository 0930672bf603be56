package ce

import (
	"cmp"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

const (
	// The pause between handovers that may fail doubles up to maxHandoverPause, and is
	// forgotten after handoverMemory.
	maxHandoverPause, handoverMemory = 30 * time.Second, 2 * time.Minute
)

// handover is the last attempt to give an FE to the cluster's master.
type handover struct {
	at    time.Time
	pause time.Duration
}

// considerYielding follows whatever may have left an FE with a CE that lost the election.
func (m *Machine) considerYielding(a *association) {
	if a.isOfGroup {
		a.checkAt = m.now
	} else if a.master == m.id && !a.isYielding {
		a.yieldAt = m.now
	}
	m.schedule(a)
}

func (m *Machine) mustYield(a *association) bool {
	master := m.cluster.master
	return master != 0 && master != m.id && a.master == m.id && a.synced && !a.isOfGroup && !a.ended
}

// yield asks the FE how it stands with the cluster's master. Until that CE can have it,
// this one serves it.
func (m *Machine) yield(a *association) {
	if a.yieldAt = (time.Time{}); !m.mustYield(a) {
		return
	}
	var paths []decode.TLV
	for _, id := range []uint32{lfb.CEFailoverPolicy, lfb.HAMode, lfb.AllCEs} {
		if id = m.traits.Component(id); id != 0 {
			paths = append(paths, decode.Path(nil, id))
		}
	}
	a.isYielding = true
	m.ask(a, decode.Query, []decode.TLV{decode.Select(lfb.FEPO, instance, decode.Get, paths...)}, func(response decode.Message, last bool, err error) {
		if a.isYielding = !last; last && m.mustYield(a) {
			if a.yieldAt = m.now.Add(a.period()); err == nil && m.isTimeToYield(a, m.traits.Translate(response)) {
				m.handOver(a, m.cluster.master)
			}
		}
	})
}

// isTimeToYield can only try its luck with an FE in cold standby, which comes back if the
// master is out of its reach. The first try waits until a master that is dead would show.
func (m *Machine) isTimeToYield(a *association, fepo decode.Message) bool {
	c := m.cluster
	mode, policy, isAssociated := standingOf(fepo, c.master)
	last, isKnown := c.handovers[a.id]
	if !isKnown || m.now.Sub(last.at) > handoverMemory+c.deadInterval {
		if len(c.handovers) >= MaxFEs {
			clear(c.handovers)
		}
		last = handover{at: m.now}
		c.handovers[a.id] = last
	}
	wait := max(last.pause, 2*c.deadInterval)
	if isAssociated {
		wait = min(last.pause, c.deadInterval)
	} else if mode == lfb.NoHA || mode == lfb.HotStandby && (policy == 1 || m.traits.HotByPolicy) {
		return false
	}
	if m.now.Sub(last.at) < wait {
		return false
	}
	c.handovers[a.id] = handover{m.now, min(2*max(last.pause, c.deadInterval), maxHandoverPause)}
	return true
}

// standingOf takes an FE that has no HAMode to be in cold standby.
func standingOf(fepo decode.Message, ce decode.ID) (mode, policy uint64, isAssociated bool) {
	mode = lfb.ColdStandby
	for leaf := range fepo.Leaves() {
		if n, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.HAMode); ok {
			mode = n
		} else if n, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEFailoverPolicy); ok {
			policy = n
		} else if rows, err := lfb.Lookup(lfb.FEPO).At(lfb.AllCEs).Unpack(leaf.Data); err == nil && slices.Equal(leaf.Path, []uint32{lfb.AllCEs}) {
			isAssociated = slices.ContainsFunc(rows.Items, func(row lfb.Item) bool {
				id, _ := row.Value.At(1)
				status, _ := row.Value.At(3)
				return decode.ID(id.Uint) == ce && status.Uint == lfb.StatusAssociated
			})
		}
	}
	return mode, policy, isAssociated
}

func (m *Machine) handOver(a *association, to decode.ID) {
	m.log("handing FE %s over to %s, the master of the cluster", a.id, to)
	m.writeCEID(a, to, a.doubting(func(response decode.Message, _ bool, err error) {
		if err = cmp.Or(err, failure(response)); err != nil && !a.ended {
			m.log("FE %s: hand over: %v", a.id, err)
		}
	}))
	m.check(a)
}

func (m *Machine) writeCEID(a *association, ce decode.ID, handle Handler) {
	value := m.traits.FEPO.At(lfb.CEID).Pack(lfb.Number(ce))
	m.ask(a, decode.Config, []decode.TLV{decode.Select(lfb.FEPO, instance, decode.Set, decode.Path(value, lfb.CEID))}, handle)
}
