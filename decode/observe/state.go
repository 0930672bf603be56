package observe

import (
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// FE is how an FE stands, as far as the records show.
type FE struct {
	ID decode.ID `json:"id"`
	// Master is 0 while it has none. MasterSince is when that last changed.
	Master      decode.ID `json:"master,omitempty"`
	MasterSince time.Time `json:"master_since,omitzero"`
	CEs         []CE      `json:"ces"`
	// Settings has the components of FEPO that have been seen, by name. Timers are in
	// milliseconds.
	Settings map[string]uint64 `json:"settings"`
	// Failover is one that has not yet ended.
	Failover *Failover `json:"failover,omitempty"`
}

// IsAssociated reports whether it is associated with that CE.
func (fe FE) IsAssociated(ce decode.ID) bool {
	return slices.ContainsFunc(fe.CEs, func(known CE) bool { return known.ID == ce && known.Associated })
}

// CE is how a CE stands with one FE.
type CE struct {
	ID         decode.ID `json:"id"`
	Link       string    `json:"link"`
	Associated bool      `json:"associated"`
	// LastHeard is when a message from the CE last reached the FE.
	LastHeard time.Time `json:"last_heard,omitzero"`
}

// State returns the FEs in order of their IDs, each with its CEs likewise.
func (o *Observer) State() []FE {
	all := []FE{}
	for _, id := range slices.Sorted(maps.Keys(o.elements)) {
		all = append(all, o.StateOf(id))
	}
	return all
}

// StateOf returns nothing but the ID of an FE that has not been heard of.
func (o *Observer) StateOf(id decode.ID) FE {
	e := o.elements[id]
	if e == nil {
		return FE{ID: id}
	}
	fe := FE{ID: id, MasterSince: e.masterSince, CEs: []CE{}, Settings: map[string]uint64{}}
	for component, value := range o.rules.Settings(id) {
		fe.Settings[lfb.Lookup(lfb.FEPO).PathName([]uint32{component})] = value
	}
	if e.master != nil {
		fe.Master = e.master.ce
	}
	if e.recovery != nil && e.recovery.isReported() {
		fe.Failover = new(e.recovery.report(o.now))
	}
	for _, p := range e.pairs {
		fe.CEs = append(fe.CEs, CE{ID: p.ce, Link: p.link, Associated: p.associated, LastHeard: p.lastFromCE})
	}
	slices.SortFunc(fe.CEs, func(a, b CE) int { return int(a.ID) - int(b.ID) })
	return fe
}
