package proxy

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// AddFault puts a fault in force at once.
func (p *Proxy) AddFault(f inject.Fault) (inject.Active, error) {
	l, err := p.link(f.Link)
	if err != nil {
		return inject.Active{}, err
	}
	f.Link = l.Name
	active, victims, err := p.startFault(l, f)
	if err != nil {
		return inject.Active{}, err
	}
	for _, ce := range victims {
		ce.Abort()
	}
	if active.Kind == inject.Crash && l.Kill != nil {
		if err := l.Kill(); err != nil {
			p.RemoveFault(active.ID)
			return inject.Active{}, fmt.Errorf("kill the CE of link %s: %w", l.Name, err)
		}
	}
	return active, nil
}

// startFault returns the channels to the CE whose reset emulates a crash. The
// relay then passes that on as it would a real one.
func (p *Proxy) startFault(l *link, f inject.Fault) (active inject.Active, victims []tml.Conn, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if active, err = p.faults.Add(time.Now(), f); err != nil {
		return active, nil, err
	}
	p.emit(record.Record{Kind: record.FaultStart, Fault: active.Record()})
	p.faultAdded.Ring()
	if active.Kind == inject.Crash && l.Kill == nil {
		for r := range p.relays {
			if r.link == l && r.ce != nil {
				victims = append(victims, r.ce)
			}
		}
	}
	return active, victims, nil
}

// Faults returns the faults in force, oldest first.
func (p *Proxy) Faults() []inject.Active {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.faults.List()
}

// RemoveFault ends a fault, and reports whether it was in force. A CE that was
// really killed stays dead.
func (p *Proxy) RemoveFault(id string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	removed, found := p.faults.Remove(id)
	if found {
		p.endFault(removed)
	}
	return found
}

// expireFaults returns when it is next due.
func (p *Proxy) expireFaults() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, ended := range p.faults.Expire(time.Now()) {
		p.endFault(ended)
	}
	return p.faults.Deadline()
}

func (p *Proxy) endFault(ended inject.Active) {
	p.emit(record.Record{Kind: record.FaultEnd, Fault: ended.Record()})
	close(p.faultEnded)
	p.faultEnded = make(chan struct{})
}
