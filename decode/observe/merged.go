package observe

import (
	"net/netip"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// This file is for the records of several hosts, whose order is known only to within the
// skew of their clocks.

// Clock is a [record.Clock] as a result has it.
type Clock struct {
	Name   string       `json:"name"`
	Offset Millis       `json:"offset_ms"`
	Error  Millis       `json:"error_ms"`
	Basis  record.Basis `json:"basis"`
}

func (o *Observer) observeMerge(merge *record.Merge) {
	if merge == nil {
		return
	}
	o.merge, o.skew, o.summary.Clocks = *merge, merge.Skew(), nil
	for _, clock := range merge.Clocks {
		o.summary.Clocks = append(o.summary.Clocks, Clock{clock.Name, Millis(clock.Offset), Millis(clock.Error), clock.Basis})
	}
}

// mayComeLater reports whether what happened then could in truth follow the present record.
func (o *Observer) mayComeLater(then time.Time) bool { return o.skew > 0 && o.now.Sub(then) <= o.skew }

// noteHost is for an address of an FE that is known already. Each proxy may see it at another.
func (o *Observer) noteHost(host netip.Addr, e *element) {
	switch only, isKnown := o.hosts[host]; {
	case o.skew == 0 || only == e:
	case isKnown:
		o.hosts[host] = nil
		o.takeGuessesBack(only)
	case len(o.hosts) < maxConns:
		o.hosts[host] = e
	}
}

// isOn reports whether a fault is on a link. One on every link is on those of its own proxy.
func (f fault) isOn(link string) bool {
	return f.Link == link || f.Link == "" && (f.Proxy == "" || strings.HasPrefix(link, f.Proxy+"/"))
}

// doubtFirst is for an association that is not the only one. It may still have been the first.
func (o *Observer) doubtFirst(p *pair) {
	if m := p.fe.master; m != nil && o.mayComeLater(m.associatedAt) {
		p.fe.doubted = m
	}
}

// correctMaster is for the FE's word that p is its master, which is no failover if the one
// before was a guess.
func (o *Observer) correctMaster(p *pair) {
	e := p.fe
	if e.doubted == nil || e.doubted != e.master || !p.associated || p.associatedAt.Sub(e.master.associatedAt).Abs() > o.skew {
		return
	}
	if r := e.recovery; r != nil && r.To == e.master.ce {
		r.To = p.ce
	}
	e.doubted = nil
	o.setMaster(e, p)
}

// findSuccessor is for the loss of a master. In cold standby, the association that replaces
// it may seem to have come before.
func (o *Observer) findSuccessor(e *element) {
	var next *pair
	for _, p := range e.pairs {
		if p.associated && (next != nil || !o.mayComeLater(p.attemptAt)) {
			return
		} else if p.associated {
			next = p
		}
	}
	if next != nil && !e.reportsHot {
		o.takeOver(next, o.now)
	}
}

// blameLate is for a fault that may have started before a failover which seems to precede it.
func (o *Observer) blameLate() {
	for _, e := range o.recovering {
		if r := e.recovery; r != nil && r.Fault.ID == "" && r.Cause != causeHandover && o.mayComeLater(r.reactedAt) {
			if f, found := o.faultOn(r.old); found {
				r.Fault, r.Cause, r.Start = f.Fault, f.Kind, r.reactedAt
			}
		}
	}
}
