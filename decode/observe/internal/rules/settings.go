package rules

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// maxCEs is the observer's limit.
	maxCEs = 64
	// statusField is CEStatus in a row of AllCEs.
	statusField = 3
)

// watched are the components of FEPO that the rules depend on, besides tables.
var watched = []uint32{lfb.CEHBPolicy, lfb.CEHDI, lfb.FEHBPolicy, lfb.FEHI, lfb.CEFailoverPolicy, lfb.CEFTI, lfb.HAMode}

// settings is what is known of an FE's FEPO.
type settings struct {
	// values and initial, which it would have after a wipe, are by component.
	values, initial [lfb.HAMode + 1]setting
	// writtenAt is when a CE last tried to write any.
	writtenAt time.Time
	// all is AllCEs and backups BackupCEs; each is nil if it is not known.
	all, backups []decode.ID
	// subscribed is by the event's ID.
	subscribed [lfb.PrimaryCEChanged + 1]bool
	// reportsTried has the CEs whose status in AllCEs is other than never tried.
	reportsTried map[decode.ID]bool
}

type setting struct {
	value   uint64
	isKnown bool
	since   time.Time
}

func settingsOf(known record.Known) (s settings) {
	for _, id := range watched {
		s.initial[id].value, s.initial[id].isKnown = known.FEPO[id]
	}
	if s.values, s.all = s.initial, known.CEs; known.Complete && len(s.all) > 0 {
		s.backups = s.all[1:]
	}
	return s
}

// Settings returns the components of an FE's FEPO whose values are known.
func (c *Checker) Settings(fe decode.ID) map[uint32]uint64 {
	known := map[uint32]uint64{}
	for _, id := range watched {
		if e := c.elements[fe]; e != nil && e.values[id].isKnown {
			known[id] = e.values[id].value
		}
	}
	return known
}

// DeadInterval returns an FE's CEHDI, or 0 if that is unknown or not in use.
func (c *Checker) DeadInterval(fe decode.ID) time.Duration {
	if e := c.elements[fe]; e != nil && !e.is(lfb.CEHBPolicy, 1) {
		if cehdi, ok := e.timer(lfb.CEHDI); ok {
			return cehdi
		}
	}
	return 0
}

func (s *settings) is(id uint32, value uint64) bool {
	return s.values[id].isKnown && s.values[id].value == value
}

func (s *settings) timer(id uint32) (time.Duration, bool) {
	return time.Duration(s.values[id].value) * time.Millisecond, s.values[id].isKnown
}

func (s *settings) isHot() bool {
	return s.is(lfb.HAMode, lfb.HotStandby) && s.is(lfb.CEFailoverPolicy, 1)
}

// isCold leaves open what HAMode 2 means under failover policy 0.
func (s *settings) isCold() bool {
	return s.values[lfb.HAMode].isKnown && !s.is(lfb.HAMode, lfb.HotStandby)
}

// forgetSettings keeps only what the FE started with and was never seen to change.
func (e *element) forgetSettings() {
	e.values, e.backups, e.subscribed = e.initial, nil, [len(e.subscribed)]bool{}
	for id := range e.values {
		e.values[id].since = e.now
	}
}

func (e *element) set(id uint32, value uint64) {
	if !e.is(id, value) {
		e.values[id] = setting{value, true, e.now}
	}
	if e.initial[id].value != value {
		e.initial[id].isKnown = false
	}
}

// touch is for a Config that may change what a leaf names, at any time from now.
func (e *element) touch(leaf decode.Leaf) {
	if leaf.Class != lfb.FEPO || leaf.Op != decode.Set && leaf.Op != decode.SetProp && leaf.Op != decode.Del {
		return
	}
	e.writtenAt = e.now
	for _, id := range watched {
		if value, ok := lfb.NumberAt(leaf, lfb.FEPO, id); len(leaf.Path) == 0 || leaf.Path[0] == id && (!ok || !e.is(id, value)) {
			e.values[id].isKnown, e.initial[id].isKnown = false, false
		}
	}
	if len(leaf.Path) == 0 || leaf.Path[0] == lfb.BackupCEs || leaf.Path[0] == lfb.CEID {
		e.backups = nil
	}
	if len(leaf.Path) > 1 && leaf.Path[0] == lfb.FEPOEvents && leaf.Path[1] <= lfb.PrimaryCEChanged {
		e.subscribed[leaf.Path[1]] = false
	}
}

// learnFrom takes what the FE reports, as it stood no earlier than then.
func (e *element) learnFrom(m decode.Message, then time.Time) {
	if e.writtenAt.Add(e.skew).Before(then) && !e.hasOpenWrite() {
		for leaf := range m.Leaves() {
			if leaf.Op == decode.GetResponse || leaf.Op == decode.Report {
				e.learnLeaf(leaf)
			}
		}
	}
}

// learnLeaf takes a value that the FE has, or has been given.
func (e *element) learnLeaf(leaf decode.Leaf) {
	if leaf.Class != lfb.FEPO {
		return
	}
	fepo := lfb.Lookup(lfb.FEPO)
	if leaf.Op == decode.SetProp {
		if t, id := fepo.PropertyType(leaf.Path, leaf.Data); id == lfb.Registration && fepo.IsEvent(leaf.Path[:2]) {
			registration, err := t.Unpack(leaf.Data)
			e.subscribed[leaf.Path[1]] = err == nil && registration.Uint != 0
		}
		return
	}
	t := fepo.At(leaf.Path...)
	if t == nil || len(leaf.Path) > 1 {
		return
	}
	v, err := t.Unpack(leaf.Data)
	items := []lfb.Item{{Value: v}}
	if _, isWhole := leaf.Data.(decode.FullData); err != nil || !isWhole && t.Kind == lfb.Array {
		return
	} else if len(leaf.Path) == 0 {
		items = v.Items
	} else {
		items[0].ID = leaf.Path[0]
	}
	for _, item := range items {
		e.learnComponent(item.ID, item.Value)
	}
}

func (e *element) learnComponent(id uint32, v lfb.Value) {
	switch {
	case slices.Contains(watched, id):
		e.set(id, v.Uint)
	case len(v.Items) > maxCEs:
	case id == lfb.BackupCEs && e.master != nil:
		e.backups = []decode.ID{}
		for _, row := range v.Items {
			e.backups = append(e.backups, decode.ID(row.Value.Uint))
		}
	case id == lfb.AllCEs && len(v.Items) > 0:
		e.all, e.reportsTried = nil, map[decode.ID]bool{}
		for _, row := range v.Items {
			ce, _ := row.Value.At(1)
			status, _ := row.Value.At(statusField)
			e.all, e.reportsTried[decode.ID(ce.Uint)] = append(e.all, decode.ID(ce.Uint)), status.Uint != 0
		}
	}
}
