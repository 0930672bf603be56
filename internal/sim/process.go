package sim

import (
	"time"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// bootTime is how long a process takes to start again.
const bootTime = 20 * time.Millisecond

// program is an FE or a CE, as its process runs it.
type program interface {
	// boot starts it afresh, and halt takes it away with all its connections.
	boot()
	halt()
	tick()
	deadline() time.Time
}

// process is a program as faults see it: running, frozen or dead.
type process struct {
	*World
	scenario.Element
	program program
	wake    alarm

	// life counts its starts and its deaths.
	life             int
	isRunning        bool
	crashes, freezes int
	// backlog is what has come while it is frozen.
	backlog []func()
}

func (w *World) runProcess(p *process, e scenario.Element, program program) {
	p.World, p.Element, p.program = w, e, program
	p.wake.ring = func() {
		if p.freezes == 0 {
			p.input(program.tick)
		}
	}
	w.processes[e.ID] = p
	p.start()
}

func (p *process) start() {
	p.life, p.isRunning = p.life+1, true
	p.input(p.program.boot)
}

// input has the program do something, as soon as it can.
func (p *process) input(do func()) {
	switch {
	case !p.isRunning:
	case p.freezes > 0:
		p.backlog = append(p.backlog, do)
	default:
		do()
		p.set(&p.wake, p.program.deadline())
	}
}

// suffer carries out the start or the end of a crash, a restart or a freeze.
func (p *process) suffer(change inject.Change) {
	step := -1
	if change.Started {
		step = 1
	}
	if change.Kind == inject.Freeze {
		p.freezes += step
		p.after(0, p.catchUp)
		return
	}
	p.crashes, p.life = p.crashes+step, p.life+1
	if life := p.life; p.crashes == 0 {
		p.after(bootTime, func() {
			if p.life == life {
				p.start()
			}
		})
	} else if p.isRunning {
		p.isRunning, p.backlog = false, nil
		p.program.halt()
	}
}

// catchUp takes the timers last, as the real drivers do.
func (p *process) catchUp() {
	if p.freezes > 0 {
		return
	}
	backlog := p.backlog
	p.backlog = nil
	for _, do := range backlog {
		p.input(do)
	}
	p.input(p.program.tick)
}

func (p *process) log(text string) {
	if p.config.Log != nil {
		p.config.Log(p.Element, text)
	}
}
