package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

// maxOutages is how many are kept for the probes, whose fates come late.
const maxOutages = 16

// outage is a time from the loss of a master, in which the failover policy says
// whether the FE forwards.
type outage struct {
	// heard is the master's last message.
	sign, heard sighting
	// It must forward from sign until mustUntil, and must not from stopsAt until end.
	// Each is zero if it never must; end is while it lasts.
	mustUntil, stopsAt, end time.Time
	hasPassed, hasFailed    bool
}

// noteOutage is for a master that is lost while the FE runs on.
func (e *element) noteOutage(c *change) {
	// A Config or a wipe just before may have taken the routes away.
	// If the association was never made or confirmed, an earlier CEFTI is running on.
	o, isSteady := &outage{sign: c.sign, heard: c.heard}, e.now.Sub(latest(e.configuredAt, c.old.since.at, e.struckAt)) > e.slack() && !c.isUnspoken && !c.isUnconfirmed
	cefti, hasCEFTI := c.timer(lfb.CEFTI)
	switch {
	case c.is(lfb.CEFailoverPolicy, 0):
		o.stopsAt = c.sign.at.Add(e.slack())
	case !c.is(lfb.CEFailoverPolicy, 1) || !hasCEFTI:
		return
	case isSteady && c.how == byInference:
		o.mustUntil = c.heard.at.Add(cefti - e.tolerance(cefti))
	case isSteady:
		o.mustUntil = c.sign.at.Add(cefti - e.tolerance(cefti))
	}
	if hasCEFTI && o.stopsAt.IsZero() {
		o.stopsAt = c.sign.at.Add(cefti + e.tolerance(cefti))
	}
	// With a backup, it has its next master at once.
	if e.master != nil || slices.ContainsFunc(e.peers, func(p *peer) bool { return p != c.old && p.isAssociated }) {
		o.end = e.now
	}
	e.outages = append(e.outages[max(0, len(e.outages)+1-maxOutages):], o)
}

// endOutages is for an association, after which the FE may have a master again.
func (e *element) endOutages() {
	for _, o := range e.outages {
		if o.end.IsZero() {
			o.end = e.now
		}
	}
}

// excuseOutages is for a Config, which may stop forwarding on purpose.
func (e *element) excuseOutages() {
	for _, o := range e.outages {
		if o.mustUntil.After(e.now) {
			o.mustUntil = e.now
		}
	}
}

// checkProbes takes no notice of a loss shorter than the tolerance, which the
// prober's own host may have caused.
func (e *element) checkProbes(run record.Probes) {
	if run.Lost == 0 {
		e.losingSince = time.Time{}
	} else if e.losingSince.IsZero() {
		e.losingSince = run.First
	}
	for _, o := range e.outages {
		e.checkKeptForwarding(o, run)
		e.checkStopped(o, run)
	}
}

func (e *element) checkKeptForwarding(o *outage, run record.Probes) {
	// In hot standby there is a new master at once, and the loss has only to begin
	// before its first Config.
	since := e.losingSince
	beganInIt := since.After(o.sign.at.Add(-e.slack())) && since.Before(o.mustUntil) && (o.end.IsZero() || since.Before(o.end.Add(e.slack())))
	switch {
	case o.hasFailed || o.mustUntil.IsZero():
	case beganInIt && run.Last.Sub(since) > e.slack():
		o.hasFailed = true
		e.fail(forwardingPolicy, fmt.Sprintf("under failover policy 1 it stopped forwarding %s after it lost its master", ms(max(0, since.Sub(o.sign.at)))), o.heard, o.sign)
	case run.Lost == 0 && run.Last.After(o.sign.at) && !o.hasPassed:
		o.hasPassed = true
		e.pass(forwardingPolicy)
	}
}

func (e *element) checkStopped(o *outage, run record.Probes) {
	isInIt := func(t time.Time) bool {
		return t.After(o.stopsAt) && (o.end.IsZero() || t.Before(o.end.Add(-e.slack())))
	}
	switch {
	case o.hasFailed || !isInIt(run.First) && !isInIt(run.Last):
	case run.Lost == 0:
		o.hasFailed = true
		e.fail(forwardingPolicy, fmt.Sprintf("with no master for over %s it still forwarded, which its failover policy forbids", ms(o.stopsAt.Sub(o.sign.at))), o.heard, o.sign)
	case !o.hasPassed:
		o.hasPassed = true
		e.pass(forwardingPolicy)
	}
}
