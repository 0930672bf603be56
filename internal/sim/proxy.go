package sim

import (
	"net/netip"

	"github.com/tidwall/btree"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
)

// loopback is everyone's address, as in a run on real sockets.
var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// firstPort is the first of those that channels come from.
const firstPort = 1 << 15

// proxy is the model of the relay: it leaves every decision to the fault engine.
type proxy struct {
	*World
	faults       inject.Engine
	expiry       alarm
	links        []*link
	relays       btree.Map[uint64, *relay]
	lastID, held uint64
}

type link struct {
	name string
	ce   *ceNode
}

func newProxy(w *World) *proxy {
	p := &proxy{World: w}
	p.faults = inject.Engine{Seed: w.scenario.Seed, IsReal: func(inject.Active) bool { return true }, Changed: p.faultChanged}
	p.expiry.ring = func() {
		p.faults.Expire(p.Now())
		p.reschedule()
	}
	return p
}

func (p *proxy) reschedule() { p.set(&p.expiry, p.faults.Deadline()) }

// AddFault takes a fault as a scenario has it.
func (w *World) AddFault(f inject.Fault) (inject.Active, error) {
	defer w.proxy.reschedule()
	return w.proxy.faults.Add(w.Now(), f)
}

// Faults returns those in force or waiting, oldest first.
func (w *World) Faults() []inject.Active { return w.proxy.faults.List() }

// RemoveFault reports whether there was one.
func (w *World) RemoveFault(id string) bool {
	_, found := w.proxy.faults.Remove(id)
	return found
}

func (p *proxy) faultChanged(change inject.Change) {
	if r, ok := change.AsRecord(p.Now()); ok {
		p.put(r)
	}
	if change.Kind.IsOfProcess() {
		target := change.Record().FE
		if ce, _ := p.scenario.CE(change.Link); change.Link != "" {
			target = ce.ID
		}
		p.processes[target].suffer(change)
	}
	for _, r := range p.relays.Values() {
		if change.Started {
			r.strike(change.Active)
		} else {
			r.lift(change)
		}
	}
}

func (p *proxy) accept(l *link, channel decode.Channel, fe *socket) {
	p.lastID++
	r := &relay{proxy: p, link: l, fe: fe, conn: record.Conn{ID: p.lastID, Link: l.name, Channel: channel, FE: netip.AddrPortFrom(loopback, firstPort|uint16(p.lastID))}}
	p.relays.Set(r.conn.ID, r)
	r.begin()
}

func (p *proxy) forget(r *relay) {
	p.faults.Forget(r.conn)
	p.relays.Delete(r.conn.ID)
}
