package observe

import "github.com/fpchaos/fpchaos/decode"

// This file is for records that have only some of an FE's links. Of several observers
// that each have some, only the new master's reports a failover.

// MasterLeft is an FE leaving CE, in records that may not show where it goes. It sets
// Failover, of which only the start and the cause are known.
const MasterLeft EventKind = "MasterLeft"

func (o *Observer) isPartial() bool { return o.summary.Partial || o.merge.Partial }

// isElsewhere reports whether the CE has only been heard of.
func (p *pair) isElsewhere() bool { return p.link == "" }

// limitToView is for a failover that has just begun.
func (o *Observer) limitToView(r *recovery) {
	r.needsWord = o.isPartial()
	if r.Partial = r.needsWord && r.old.isElsewhere(); r.needsWord && !r.Partial {
		o.emit(r.old, Event{Kind: MasterLeft, Cause: r.Cause, Failover: new(r.Failover)})
	}
}

// isReported takes only the FE's word for a failover if it may have had masters elsewhere.
func (r *recovery) isReported() bool {
	if !r.needsWord || !r.isFailover() {
		return r.isFailover()
	}
	return r.To != 0 && (r.sawDown || r.sawChanged) && !r.old.fe.pair(r.To).isElsewhere()
}

// catchUp is for a PrimaryCEDown, which may be the first news of a master elsewhere.
func (o *Observer) catchUp(e *element, down decode.ID) {
	if r := e.recovery; !o.isPartial() || !down.IsCE() || r != nil && r.From == down {
		return
	} else if r != nil && r.To == 0 && r.needsWord {
		e.recovery = nil
	}
	if old := e.pair(down); old != nil && old.isElsewhere() && old != e.master {
		o.beginFailover(old)
		if e.master != nil && !e.master.isElsewhere() {
			o.takeOver(e.master, o.now)
		}
	}
}

// forgetHearsay is for the end of an association. With none left, no news would come of
// a master elsewhere.
func (o *Observer) forgetHearsay(e *element) {
	if o.isPartial() && e.master != nil && e.master.isElsewhere() && !e.hasAssociation() {
		o.setMaster(e, nil)
	}
}
