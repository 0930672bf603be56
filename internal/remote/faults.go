package remote

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

const (
	faultsPath = "/api/v1/faults"
	// turnPatience is how long a fault waits for the one before, whose answer comes only when a
	// process has been struck.
	turnPatience = 100 * time.Millisecond
)

// AddFault keeps a fault here until its time or its trigger, which any proxy may see.
func (ps *Proxies) AddFault(f inject.Fault) (inject.Active, error) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	// With a time, it cannot start before it has its ID.
	cue := inject.Fault{Kind: inject.Mark, Link: f.Link, CE: f.CE, Filter: inject.Filter{FE: f.FE}, Name: f.Name, At: max(1, f.At), When: f.When, After: f.After, Times: f.Times}
	active, err := ps.cues.Add(time.Now(), cue)
	if err == nil {
		ps.faults[active.ID] = f
		ps.rescheduled.Ring()
	}
	return active, err
}

// faultOf needs mu. A trigger that fires many times adds a number to the ID.
func (ps *Proxies) faultOf(step string) inject.Fault {
	id, _, _ := strings.Cut(step, ".")
	return ps.faults[id]
}

// notice needs mu.
func (ps *Proxies) notice(r record.Record) {
	switch r.Kind {
	case record.Standing:
		ps.cues.NoticeStanding(r)
	case record.Message:
		if ps.cues.Notice(r) {
			ps.rescheduled.Ring()
		}
	case record.Close, record.Abort:
		if ps.cues.Notice(r); r.DroppedBy == "" {
			ps.cues.Forget(r.Conn)
		}
	}
}

// cued is called by the engine, under mu. It sends the fault to each proxy that has its link.
func (ps *Proxies) cued(cue inject.Change) {
	f := ps.faultOf(cue.ID)
	if !cue.Started {
		return
	} else if f.Kind == inject.Mark {
		r, _ := cue.AsRecord(time.Now())
		ps.timeline.Put(r)
		return
	}
	f.At, f.When, f.After, f.Times = 0, inject.Trigger{}, 0, 0
	isSent := false
	for _, p := range ps.all {
		if cue.Link != "" {
			f.Link, f.CE = p.target(cue.Link), ""
		}
		if cue.Link == "" || f.Link != "" {
			p.send(cue.ID, f)
			isSent = true
		}
	}
	if !isSent {
		ps.fail(cue.ID, fmt.Errorf("no proxy has %s among the links of the scenario", cue.Link))
	}
}

// target returns the proxy's name for a CE's link, or for links between CEs, if it has any.
func (p *proxy) target(link string) string {
	if slices.ContainsFunc(p.frLinks, func(own string) bool { return names.Covers(link, own) }) {
		return link
	}
	return p.links[link]
}

func (ps *Proxies) fail(step string, err error) {
	ps.timeline.Put(record.Record{Time: time.Now(), Kind: record.Mark, Fault: record.Fault{ID: step, Error: err.Error()}})
}

// send needs mu, and does not wait. The fault's name says whose it is, since its records may come
// before the answer with its ID.
func (p *proxy) send(step string, f inject.Fault) {
	f.Name = p.lease + ":" + step
	turn, sent := p.sent, make(chan struct{})
	p.sent = sent
	p.workers.Go(func() {
		<-turn
		passTurn := sync.OnceFunc(func() { close(sent) })
		defer passTurn()
		if f.Kind.IsOfProcess() {
			defer time.AfterFunc(turnPatience, passTurn).Stop()
		}
		if err := localhttp.Send(p.lasting, p.client, http.MethodPost, faultsPath+"?lease="+p.lease, f); err != nil {
			p.fail(p.ownID(step), fmt.Errorf("proxy %s: %w", p.Name, err))
		}
	})
}

func (p *proxy) stepNamed(name string) (step string, isOurs bool) {
	return strings.CutPrefix(name, p.lease+":")
}

// ownID is what the run calls a step's fault on this proxy.
func (p *proxy) ownID(step string) string { return step + "." + p.Name }

func (p *proxy) faultID(id string) string {
	if step, isOurs := p.stepOf[id]; isOurs {
		return p.ownID(step)
	}
	return p.host.Qualify(id)
}

// ownFaults returns the run's, by the IDs that the proxy has for them. A proxy that cannot be
// asked is lost, since one of them may be meant to end.
func (p *proxy) ownFaults() map[string]inject.Active {
	p.mu.Lock()
	sent := p.sent
	p.mu.Unlock()
	<-sent
	ctx, cancel := context.WithTimeout(p.lasting, leaseTime)
	defer cancel()
	all, err := localhttp.Get[[]inject.Active](ctx, p.client, faultsPath)
	if err != nil {
		p.lose(err)
	}
	own := map[string]inject.Active{}
	for _, active := range all {
		if step, isOurs := p.stepNamed(active.Name); isOurs {
			id := active.ID
			active.ID = p.ownID(step)
			own[id] = active
		}
	}
	return own
}

// Faults returns the run's: those that wait here, and those in force on a proxy.
func (ps *Proxies) Faults() []inject.Active {
	own := make([]map[string]inject.Active, len(ps.all))
	_ = ps.each(func(p *proxy) error {
		own[p.host.Index] = p.ownFaults()
		return nil
	})
	ps.mu.Lock()
	defer ps.mu.Unlock()
	all := ps.cues.List()
	for _, faults := range own {
		for _, active := range faults {
			all = append(all, active)
		}
	}
	slices.SortStableFunc(all, func(a, b inject.Active) int { return a.Since.Compare(b.Since) })
	return all
}

// RemoveFault takes an ID from [Proxies.Faults].
func (ps *Proxies) RemoveFault(id string) bool {
	ps.mu.Lock()
	_, isFound := ps.cues.Remove(id)
	ps.mu.Unlock()
	for _, p := range ps.all {
		if isFound || !strings.HasSuffix(id, p.ownID("")) {
			continue
		}
		for there, active := range p.ownFaults() {
			if active.ID != id {
				continue
			}
			err := p.call(p.lasting, http.MethodDelete, faultsPath+"/"+there)
			if isFound = err == nil; !isFound && !isGone(err) {
				p.lose(err)
			}
		}
	}
	return isFound
}
