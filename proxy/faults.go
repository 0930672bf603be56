package proxy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/names"
)

// AddFault puts a fault in force, at once unless it has a time or a trigger. An
// FE or a CE may be given by a short name, such as fe1, and a CE by its link.
func (p *Proxy) AddFault(f inject.Fault) (inject.Active, error) {
	active, caused, err := p.addFault(f)
	if err == nil && caused != nil {
		<-caused.done
		err = caused.err
	}
	if err != nil {
		return inject.Active{}, err
	}
	return active, nil
}

func (p *Proxy) addFault(f inject.Fault) (active inject.Active, caused *action, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isStopped {
		return active, nil, errStopped
	}
	if err := cmp.Or(p.resolve(&f.Link, &f.CE, &f.FE), p.resolve(&f.When.Link, &f.When.CE, &f.When.FE)); err != nil {
		return active, nil, err
	}
	if f, err = f.Check(); err != nil {
		return active, nil, err
	}
	if err = p.checkRestart(inject.Active{Fault: f}); err == nil && p.wire != nil {
		err = p.checkOnWire(f)
	}
	if err != nil {
		return active, nil, err
	}
	p.lastAction = nil
	active, err = p.faults.Add(time.Now(), f)
	p.rescheduled.Ring()
	return active, p.lastAction, err
}

// resolve turns names into what the engine knows. A link's name comes first.
func (p *Proxy) resolve(link, ce, fe *string) error {
	if *fe != "" {
		id, err := names.ParseFE(*fe)
		if err != nil {
			return err
		}
		*fe = id.String()
	}
	if target := cmp.Or(*link, *ce); p.isFrTarget(target) {
		*link, *ce = strings.ToLower(target), ""
		return nil
	} else if *link != "" {
		l, err := p.link(*link)
		if err == nil {
			*link = l.Name
		}
		return err
	}
	if strings.EqualFold(*ce, inject.Master) || strings.EqualFold(*ce, inject.All) || *ce == "" {
		return nil
	}
	l, err := p.link(*ce)
	if err == nil {
		*link, *ce = l.Name, ""
	} else if id, notAnID := names.ParseCE(*ce); notAnID == nil {
		*ce, err = id.String(), nil
	}
	return err
}

// isFrTarget reports whether a name that is no link's stands for links between CEs.
func (p *Proxy) isFrTarget(name string) bool {
	_, err := p.link(name)
	return err != nil && name != "" && slices.ContainsFunc(p.links, func(l *link) bool { return names.Covers(strings.ToLower(name), l.Name) })
}

// Faults returns the faults in force or waiting, oldest first.
func (p *Proxy) Faults() []inject.Active {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.faults.List()
}

// RemoveFault ends a fault, and reports whether there was one. It never waits
// for a peer. A process that was really killed is started again in the
// background if it has a Start, and else stays dead.
func (p *Proxy) RemoveFault(id string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, found := p.faults.Remove(id)
	return found
}

// expireFaults also lets go of packets, and returns when it is next due.
func (p *Proxy) expireFaults() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if p.faults.Expire(now); p.wire == nil {
		return p.faults.Deadline()
	}
	p.wire.machine.Advance(now)
	p.wire.decide(p.wire.machine.TakeVerdicts())
	return deadline.Earliest(p.faults.Deadline(), p.wire.machine.Deadline())
}

// faultChanged is called by the engine, under mu.
func (p *Proxy) faultChanged(change inject.Change) {
	r, isRecorded := change.AsRecord(time.Now())
	if !isRecorded {
		return
	}
	p.emit(r)
	if change.Kind.IsOfProcess() {
		p.strikeProcess(change)
	}
	if p.wire != nil {
		p.strikeWire(change)
	}
	for r := range p.relays {
		if change.Started {
			r.strike(change.Active)
		} else if change.Lifts {
			r.lift(change.ID)
		}
	}
	if !change.Started {
		close(p.faultEnded)
		p.faultEnded = make(chan struct{})
	}
}
