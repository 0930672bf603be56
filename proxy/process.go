package proxy

import (
	"fmt"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
)

// Process is how faults really strike an FE or a CE. A fault that needs a
// function which is nil is emulated. The functions of one process are called one
// at a time, and traffic does not wait for them.
type Process struct {
	// Kill is called as a crash or a restart starts, and Start once none is left.
	Kill, Start func() error
	// Freeze is called as a freeze starts, and Thaw once none is left or the
	// proxy stops. Give both or neither.
	Freeze, Thaw func() error
}

// processKey has a link's name in lower case, or an FE.
type processKey struct {
	link string
	fe   decode.ID
}

type process struct {
	Process
	name string

	// The proxy's mu guards these.
	crashes, freezes int
	last             *action

	// These belong to whichever action is running.
	isDead, isFrozen bool
}

// action is one call of a process's function, made after the one before.
type action struct {
	done chan struct{}
	err  error
}

// actionPatience is how long a message waits for the kill or the freeze that it set
// off, so that no answer to it comes first.
const actionPatience = 100 * time.Millisecond

func (a *action) awaitBriefly() {
	select {
	case <-a.done:
	case <-time.After(actionPatience):
	}
}

func processesOf(config Config) map[processKey]*process {
	all := map[processKey]*process{}
	addCE := func(link string, controls Process) {
		all[processKey{link: strings.ToLower(link)}] = &process{Process: controls, name: "the CE of link " + link}
	}
	for _, l := range config.Links {
		addCE(l.Name, Process{Kill: l.Kill})
	}
	for link, controls := range config.CEs {
		addCE(link, controls)
	}
	for id, controls := range config.FEs {
		all[processKey{fe: id}] = &process{Process: controls, name: "FE " + id.String()}
	}
	return all
}

// processOf returns one with no functions if it knows none.
func (p *Proxy) processOf(f inject.Active) *process {
	target := f.Record()
	if known := p.processes[processKey{strings.ToLower(target.Link), target.FE}]; known != nil && (f.Link != "" || f.CE == "") {
		return known
	}
	return &process{}
}

func (p *Proxy) isReal(f inject.Active) bool {
	target := p.processOf(f)
	if f.Kind == inject.Freeze {
		return target.Freeze != nil && target.Thaw != nil
	}
	return target.Kill != nil && (f.Kind == inject.Crash || target.Start != nil)
}

// checkRestart refuses to pretend that a dead process comes back.
func (p *Proxy) checkRestart(f inject.Active) error {
	if target := p.processOf(f); f.Kind == inject.Restart && target.Kill != nil && target.Start == nil {
		return fmt.Errorf("%s can be killed but not started: give it a start command", target.name)
	}
	return nil
}

// strikeProcess needs mu.
func (p *Proxy) strikeProcess(change inject.Change) {
	if change.Emulated || p.isStopped {
		return
	}
	target := p.processOf(change.Active)
	inForce := &target.crashes
	if change.Kind == inject.Freeze {
		inForce = &target.freezes
	}
	if change.Started {
		*inForce++
	} else if *inForce--; *inForce > 0 {
		return
	}
	switch {
	case change.Kind == inject.Freeze && change.Started:
		p.act(target, change, "freeze", target.freeze)
	case change.Kind == inject.Freeze:
		p.act(target, change, "thaw", target.thaw)
	case change.Started:
		p.act(target, change, "kill", func() error { return target.kill(change.Kind) })
	default:
		p.act(target, change, "start", target.start)
	}
}

func (t *process) freeze() error {
	if t.isDead {
		return nil
	}
	err := t.Freeze()
	t.isFrozen = t.isFrozen || err == nil
	return err
}

func (t *process) thaw() error {
	if !t.isFrozen {
		return nil
	}
	t.isFrozen = false
	return t.Thaw()
}

func (t *process) kill(kind inject.Kind) error {
	if t.isDead && kind == inject.Restart {
		return nil
	}
	err := t.Kill()
	if err == nil {
		t.isDead, t.isFrozen = true, false
	}
	return err
}

func (t *process) start() error {
	if !t.isDead || t.Start == nil {
		return nil
	}
	err := t.Start()
	t.isDead = err != nil
	return err
}

// act records a failure, and ends the fault that could not be carried out. The
// actions of one fault that ends as it starts share their error.
func (p *Proxy) act(target *process, change inject.Change, verb string, call func() error) {
	before, next := target.last, &action{done: make(chan struct{})}
	isChained := before != nil && before == p.lastAction
	target.last, p.lastAction = next, next
	go func() {
		defer close(next.done)
		if before != nil {
			<-before.done
		}
		if err := call(); err != nil {
			next.err = fmt.Errorf("%s %s: %w", verb, target.name, err)
			p.giveUp(change.Active, next.err)
		} else if isChained {
			next.err = before.err
		}
	}()
}

func (p *Proxy) giveUp(f inject.Active, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	failure := record.Record{Kind: record.Mark, Fault: f.Record()}
	failure.Fault.Error = err.Error()
	p.emit(failure)
	p.faults.Remove(f.ID)
}

// thawAll is for a proxy that has stopped, and starts no more actions.
func (p *Proxy) thawAll() {
	for _, target := range p.processes {
		p.mu.Lock()
		last := target.last
		p.mu.Unlock()
		if last != nil {
			<-last.done
		}
		_ = target.thaw()
	}
}
