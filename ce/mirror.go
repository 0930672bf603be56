package ce

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/ce/internal/tables"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

// follower is a peer's association with this CE, over which this CE writes its CEPO and
// mirrors its FEs' tables (draft-ogawa-forces-ceha-00 section 5.1.3).
type follower struct {
	told               cepo
	hasTold, isTelling bool

	// has is what it is known to hold.
	has map[decode.ID]replica
	// queue has the FEs to offer, and isQueued the same. They go one at a time.
	queue    []decode.ID
	isQueued map[decode.ID]bool
	sending  *transfer
	// owed is how many are left of those that it was to be offered when it joined.
	owed int
	// refused are offered again at retryAt.
	refused []decode.ID
	retryAt time.Time
}

// cepo is what a peer is told, besides copies.
type cepo struct {
	master  decode.ID
	backlog int
}

// transfer is one transaction, which brings a follower's copy up to date.
type transfer struct {
	fe       decode.ID
	target   replica
	delta    *tables.Delta
	inFlight int
}

// welcome offers a peer every copy. It takes only those that are newer than its own.
func (m *Machine) welcome(a *association, setup decode.Message) {
	c := m.cluster
	interval := c.deadInterval
	for leaf := range setup.Leaves() {
		if n, ok := lfb.NumberAt(leaf, lfb.CEPO, lfb.DeadInterval); ok && n > 0 {
			interval = time.Duration(n) * time.Millisecond
		}
	}
	a.heartbeatSettings = heartbeatSettings{cehdi: interval, fehi: interval / 3, ceBeats: true, feBeats: true}
	a.follower = &follower{has: map[decode.ID]replica{}, isQueued: map[decode.ID]bool{}, owed: len(c.replicas)}
	for _, fe := range slices.Sorted(maps.Keys(c.replicas)) {
		a.follower.offer(fe)
	}
	c.followers = append(c.followers, a)
}

func (f *follower) offer(fe decode.ID) {
	if !f.isQueued[fe] {
		f.isQueued[fe], f.queue = true, append(f.queue, fe)
	}
}

// publish is for what the FE is known to hold now.
func (m *Machine) publish(a *association, r replica) {
	if a.held = r; !m.cluster.hasRoomFor(a.id) {
		return
	}
	m.cluster.replicas[a.id] = r
	for _, peer := range m.cluster.followers {
		peer.follower.offer(a.id)
	}
}

// mirrors counts the peers that hold what the FE does.
func (m *Machine) mirrors(a *association) (count int) {
	for i := 0; m.cluster != nil && a.synced && i < len(m.cluster.followers); i++ {
		if m.cluster.followers[i].follower.has[a.id].stamp == a.held.stamp {
			count++
		}
	}
	return count
}

// feed sends a follower what is next, unless it is waiting for an answer.
func (m *Machine) feed(a *association) {
	f := a.follower
	for f.sending == nil && len(f.queue) > 0 && !a.ended {
		fe := f.queue[0]
		f.queue = f.queue[1:]
		delete(f.isQueued, fe)
		if target := m.cluster.replica(fe); target.stamp != f.has[fe].stamp {
			f.sending = &transfer{fe: fe, target: target}
			m.begin(a, f.sending)
		}
	}
	if f.sending == nil {
		f.owed = 0
	}
	if now := (cepo{m.cluster.master, f.owed}); !f.isTelling && !a.ended && (!f.hasTold || now != f.told) {
		f.isTelling = true
		body := decode.Select(lfb.CEPO, instance, decode.Set, cepoNumber(lfb.MasterCEID, uint64(now.master)), cepoNumber(lfb.Backlog, uint64(now.backlog)))
		m.demand(a, 0, []decode.TLV{body}, func(decode.ResultCode) { f.told, f.hasTold, f.isTelling = now, true, false })
	}
}

// demand ends the association if there is no answer. The next starts afresh.
func (m *Machine) demand(a *association, flags decode.Flags, body []decode.TLV, handle func(decode.ResultCode)) {
	m.request(a, decode.Header{Type: decode.Config, Flags: flags | decode.AlwaysACK | decode.ExecuteAllOrNone}, body, func(response decode.Message, _ bool, err error) {
		refusal, isRefused := errors.AsType[*ResultError](failure(response))
		switch {
		case a.ended:
		case err != nil:
			m.tearDown(a, decode.TeardownOther)
		case isRefused:
			handle(refusal.Code)
		default:
			handle(decode.ESuccess)
		}
	})
}

func (m *Machine) begin(a *association, t *transfer) {
	f := a.follower
	basis := f.has[t.fe]
	body := decode.Select(lfb.CEPO, instance, decode.Set, decode.Path(basis.pack(), lfb.Basis), decode.Path(t.target.pack(), lfb.Target))
	m.demand(a, decode.Atomic|decode.StartOfTransaction, []decode.TLV{decode.AppliesTo(t.fe), body}, func(code decode.ResultCode) {
		switch {
		case code == lacksBasis && basis.tables != nil:
			delete(f.has, t.fe)
			m.begin(a, t)
		case code != decode.ESuccess:
			m.finish(a, t, code)
		case basis.tables == nil:
			basis.tables = &tables.Tables{}
			fallthrough
		default:
			t.delta = tables.Between(basis.tables, t.target.tables)
			m.stream(a, t)
		}
	})
}

// stream commits only when every part has been acknowledged, so none can be missing.
func (m *Machine) stream(a *association, t *transfer) {
	for t.inFlight < window && !a.ended {
		writes, ok := t.delta.Next()
		if !ok {
			break
		}
		t.inFlight++
		m.demand(a, decode.Atomic|decode.MiddleOfTransaction, []decode.TLV{decode.AppliesTo(t.fe), writes}, func(code decode.ResultCode) {
			if t.inFlight--; code != decode.ESuccess {
				m.finish(a, t, code)
			} else if a.follower.sending == t {
				m.stream(a, t)
			}
		})
	}
	if t.inFlight == 0 && !a.ended {
		commit := []decode.TLV{decode.AppliesTo(t.fe), decode.Select(lfb.CEPO, instance, decode.Commit)}
		m.demand(a, decode.Atomic|decode.EndOfTransaction, commit, func(code decode.ResultCode) { m.finish(a, t, code) })
	}
}

func (m *Machine) finish(a *association, t *transfer, code decode.ResultCode) {
	f := a.follower
	if f.sending != t {
		return
	}
	f.sending = nil
	if code == decode.ESuccess || code == hasAlready {
		f.has[t.fe] = t.target
	} else if fe := m.association(t.fe); fe != nil && fe.master == m.id {
		f.refused, f.retryAt = append(f.refused, t.fe), deadline.Earliest(f.retryAt, m.now.Add(a.period()))
	}
}

func (f *follower) offerRefused() {
	for _, fe := range f.refused {
		f.offer(fe)
	}
	f.refused, f.retryAt = nil, time.Time{}
}

// pass mirrors writes that are to no table. The FE keeps them through a change of master,
// and a backup needs only those to its heartbeats.
func (m *Machine) pass(fe decode.ID, writes []decode.TLV) {
	for _, a := range m.cluster.followers {
		m.request(a, decode.Header{Type: decode.Config, Flags: decode.ExecuteAllOrNone}, append([]decode.TLV{decode.AppliesTo(fe)}, writes...), func(decode.Message, bool, error) {})
	}
}
