package observe

import (
	"slices"
	"time"
)

const (
	// burstGap is the pause that ends the new master's first burst of Config.
	burstGap = time.Second
	// patience is how long an unanswered Config, or queries before the first
	// Config, keep a failover open, and how long a handover may take to start.
	patience = 30 * time.Second
)

// recovery is a failover that is still open.
type recovery struct {
	Failover
	old *pair
	// feMayHaveLeft is set if the FE ended the association for no known cause:
	// unless it reacts, it was stopped and there was no failover.
	feMayHaveLeft bool
	// needsWord is set if it began while some links were not seen.
	needsWord bool

	// lostAt is when the old association was seen to end, if before the change.
	lostAt time.Time
	// The ends of the phases, each unset until it is reached. announcedAt moves
	// on from the association to PrimaryCEDown to PrimaryCEChanged.
	reactedAt, connectedAt, announcedAt, restoredAt time.Time
	sawDown, sawChanged                             bool

	// activeAt is the last sign that the burst of Config is not over.
	activeAt   time.Time
	unanswered int
}

// beginFailover opens a failover away from old, and ends the one before.
func (o *Observer) beginFailover(old *pair) {
	e := old.fe
	o.endFailover(e)
	o.discountCrossed(old)
	r := &recovery{old: old, Failover: Failover{FE: e.id, From: old.ce, Cause: causeUnknown, Start: earlier(old.lastFromCE, o.now), Heartbeats: old.lastHeartbeats()}}
	r.Simulated = o.summary.Simulated
	isHandover := !e.handoverAt.IsZero() && o.now.Sub(e.handoverAt) < patience
	f, found := o.faultOn(old)
	if !found && !isHandover {
		f, found = o.faultThatStruck(old)
	}
	switch {
	case found:
		r.Fault, r.Cause, r.Start = f.Fault, f.Kind, f.start
		r.feMayHaveLeft = f.Link == "" && (f.Kind == "crash" || f.Kind == "restart")
	case isHandover:
		r.Cause = causeHandover
	case e.isUnconfirmed && old.associated:
		r.Cause, r.Start = causeUnconfirmed, e.masterSince
	}
	if e.master == old {
		// A CE that was already cut off when it was chosen fails from then on.
		r.Start = later(r.Start, e.masterSince)
	}
	e.recovery, e.handoverAt = r, time.Time{}
	o.limitToView(r)
	if !e.listed {
		e.listed, o.recovering = true, append(o.recovering, e)
	}
	o.nextSweep = earlier(o.nextSweep, o.now)
}

func (r *recovery) react(at time.Time) { r.reactedAt = earlier(r.reactedAt, at) }

// takeOver makes p the master, as of the time of the evidence.
func (o *Observer) takeOver(p *pair, at time.Time) {
	e := p.fe
	if e.master != nil && e.master != p && (e.recovery == nil || e.recovery.To != 0) {
		o.beginFailover(e.master)
	}
	o.setMaster(e, p)
	r := e.recovery
	if r == nil || r.To != 0 {
		return
	}
	r.To, r.activeAt = p.ce, o.now
	if r.ledTo(p) {
		r.react(p.attemptAt)
		r.connectedAt, r.announcedAt = p.openAt, later(r.announcedAt, p.associatedAt)
	} else {
		r.react(at)
		r.connectedAt = r.reactedAt
	}
	o.nextSweep = earlier(o.nextSweep, o.now)
}

// ledTo reports whether p's association was made for this failover, and did
// not stand by.
func (r *recovery) ledTo(p *pair) bool {
	if !r.lostAt.IsZero() {
		return !p.associatedAt.Before(r.lostAt)
	}
	return p.replaced(r.old)
}

// replaced reports whether the FE turned from old to p, as in cold standby:
// nothing has passed between it and old since it set out for p.
func (p *pair) replaced(old *pair) bool {
	return !p.fe.reportsHot && p.attemptAt.After(old.lastFromCE) && p.associatedAt.After(old.lastFromFE)
}

// restoring returns the open failover in which p is the new master, or nil.
func (p *pair) restoring() *recovery {
	if r := p.fe.recovery; r != nil && r.To == p.ce {
		return r
	}
	return nil
}

// noteConfig notes a Config or its response. r may be nil.
func (r *recovery) noteConfig(now time.Time) {
	if r != nil {
		r.restoredAt, r.activeAt = now, now
	}
}

// noteQuery keeps the failover open while the new master reads what it will
// have to write. r may be nil.
func (r *recovery) noteQuery(now time.Time) {
	if r != nil && r.restoredAt.IsZero() && now.Sub(later(r.connectedAt, r.announcedAt)) < patience {
		r.activeAt = now
	}
}

func (r *recovery) isFailover() bool { return !r.feMayHaveLeft || !r.reactedAt.IsZero() }

// deadline returns when r ends if nothing more happens, or the zero time.
func (r *recovery) deadline() time.Time {
	switch {
	case !r.isFailover():
		return r.lostAt.Add(patience)
	case r.To == 0:
		return time.Time{}
	case r.unanswered > 0:
		return r.activeAt.Add(patience)
	}
	return r.activeAt.Add(burstGap)
}

// sweep ends the failovers whose time is up.
func (o *Observer) sweep() {
	// A deadline can come nearer, but never nearer than burstGap.
	o.nextSweep = o.now.Add(burstGap)
	o.recovering = slices.DeleteFunc(o.recovering, func(e *element) bool {
		if e.recovery != nil {
			if deadline := e.recovery.deadline(); deadline.IsZero() || !o.now.After(deadline) {
				o.nextSweep = earlier(o.nextSweep, deadline)
				return false
			}
		}
		o.endFailover(e)
		e.listed = false
		return true
	})
}

func (o *Observer) endFailover(e *element) {
	r := e.recovery
	if e.recovery = nil; r == nil || !r.isReported() {
		return
	}
	f := r.report(earlier(o.now, r.deadline()))
	if e.failovers = append(e.failovers, o.history.add(f)); len(e.failovers) > keptFailovers {
		o.history.shelve(e.failovers[0])
		e.failovers = e.failovers[1:]
	}
	o.emit(nil, Event{Kind: FailoverEnded, FE: e.id, CE: f.To, Failover: &f})
}

// report measures the phases, as they stand at now.
func (r *recovery) report(now time.Time) Failover {
	f := r.Failover
	ends := []time.Time{r.reactedAt, r.connectedAt, r.announcedAt, r.restoredAt}
	stuck := -1
	switch {
	case r.To != 0 && r.unanswered > 0:
		stuck = 3
	case r.To != 0:
	case r.reactedAt.IsZero():
		stuck = 0
	case r.connectedAt.IsZero() && !r.sawDown:
		stuck = 1
	default:
		stuck = 2
	}
	if stuck >= 0 {
		f.StuckIn, ends = phases[stuck], append(ends[:stuck], now)
	}
	if r.Cause == causeHandover {
		f.Start = ends[0]
	}
	// Whole microseconds from the start, so that the phases add up exactly.
	lengths := [...]*Millis{&f.Detect, &f.Backup, &f.Associate, &f.Restore}
	for i, end := range ends {
		sinceStart := max(f.Total, Millis(end.Sub(f.Start).Truncate(time.Microsecond)))
		*lengths[i], f.Total = sinceStart-f.Total, sinceStart
	}
	return f
}
