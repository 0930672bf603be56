package lab

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/internal/control"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	// LeashFlag makes an FE or a CE exit when its standard input ends. The system
	// closes that pipe however the parent dies, on every platform.
	LeashFlag = "exit-with-stdin"
	// AdminLine starts the last line that an FE or a CE prints as it starts.
	AdminLine = "its admin address is "

	// stopPatience is how long a process has to exit before it is killed, and
	// startPatience how long one of ours has to listen.
	stopPatience  = 3 * time.Second
	startPatience = time.Minute
)

// process is an FE or a CE that the lab starts, and may start again.
type process struct {
	name, log string
	// prepare returns the command for each start.
	prepare func() (*exec.Cmd, error)
	// isOurs is set for this program, which says where it listens.
	isOurs bool
	// died is told of an exit that no one asked for.
	died func(error)

	mu      sync.Mutex
	current *life
	// address and admin are what ours printed when it first started.
	address, admin string
}

// life is one start of a process.
type life struct {
	cmd    *exec.Cmd
	leash  io.Closer
	exited chan struct{}
	// isDoomed is set, under the process's mu, before the lab ends it.
	isDoomed bool
}

func ownCommand(args ...string) (*exec.Cmd, error) {
	program, err := os.Executable()
	return exec.CommandContext(context.Background(), program, append(args, "--"+LeashFlag)...), err
}

// start returns once one of ours listens.
func (p *process) start(ctx context.Context) error {
	log, err := os.OpenFile(p.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640) //nolint:gosec // It is for the user's group to read too.
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	cmd, err := p.prepare()
	if err != nil {
		return err
	}
	l, greeting := &life{cmd: cmd, exited: make(chan struct{})}, make(chan []string, 1)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, control.OwnGroup(true)
	output := io.Reader(strings.NewReader(""))
	if l.leash, err = cmd.StdinPipe(); err == nil && p.isOurs {
		cmd.Stdout = nil
		output, err = cmd.StdoutPipe()
	}
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return fmt.Errorf("start %s: %w", p.name, err)
	}
	p.mu.Lock()
	p.current = l
	p.mu.Unlock()
	go p.watch(l, output, greeting)
	if !p.isOurs {
		return nil
	}
	return p.awaitGreeting(ctx, l, greeting)
}

func (p *process) awaitGreeting(ctx context.Context, l *life, greeting <-chan []string) error {
	select {
	case addresses := <-greeting:
		if len(addresses) < 2 {
			<-l.exited
			return fmt.Errorf("%s did not start%s", p.name, control.Tail(p.log))
		} else if p.address == "" {
			p.address, p.admin = addresses[0], addresses[len(addresses)-1]
		}
		return nil
	case <-time.After(startPatience):
		return fmt.Errorf("%s did not start in %s", p.name, startPatience)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// watch greets with the last word of each line, up to the admin address.
func (p *process) watch(l *life, output io.Reader, greeting chan<- []string) {
	var addresses []string
	hasGreeted := false
	for lines := bufio.NewScanner(output); !hasGreeted && lines.Scan(); hasGreeted = strings.HasPrefix(lines.Text(), AdminLine) {
		addresses = append(addresses, lines.Text()[strings.LastIndexByte(lines.Text(), ' ')+1:])
	}
	if !hasGreeted {
		addresses = nil
	}
	greeting <- addresses
	_, _ = io.Copy(io.Discard, output)
	_ = l.cmd.Wait()
	// Whatever it started goes with it. Later, its ID may be another group's.
	_ = control.Kill.SendToGroup(l.cmd.Process)
	p.mu.Lock()
	isExpected := l.isDoomed || p.isOurs && !hasGreeted
	close(l.exited)
	p.mu.Unlock()
	if !isExpected {
		p.died(fmt.Errorf("%s ended by itself (%s)%s", p.name, l.cmd.ProcessState, control.Tail(p.log)))
	}
}

// signal does nothing to a process that is gone.
func (p *process) signal(signal control.Signal) (*life, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := p.current
	if l == nil {
		return nil, errors.New("it has not been started yet")
	}
	select {
	case <-l.exited:
		return l, nil
	default:
	}
	l.isDoomed = l.isDoomed || signal == control.Kill || signal == control.Terminate
	return l, signal.SendToGroup(l.cmd.Process)
}

func (p *process) kill() error {
	l, err := p.signal(control.Kill)
	if err == nil {
		<-l.exited
	}
	return err
}

func (p *process) controls() proxy.Process {
	by := func(signal control.Signal) func() error {
		if !signal.Works() {
			return nil
		}
		return func() error {
			_, err := p.signal(signal)
			return err
		}
	}
	return proxy.Process{Kill: p.kill, Start: func() error { return p.start(context.Background()) }, Freeze: by(control.Stop), Thaw: by(control.Continue)}
}

func (p *process) stop() {
	l, _ := p.signal(control.Terminate)
	if l == nil {
		return
	}
	_ = l.leash.Close()
	select {
	case <-l.exited:
	case <-time.After(stopPatience):
		_ = p.kill()
	}
}
