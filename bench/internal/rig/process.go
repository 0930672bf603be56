package rig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/internal/control"
)

// Patience is how long a suite waits for what should happen at once.
const Patience = 30 * time.Second

// Process is a program that runs until it is stopped, or the suite ends.
type Process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

// Start runs a program, with its output in a file.
func (r *Rig) Start(ctx context.Context, program string, args ...string) (*Process, error) {
	log, err := os.CreateTemp(r.Dir, filepath.Base(program)+"-*.log")
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	p := &Process{cmd: exec.CommandContext(ctx, program, args...), log: log.Name(), exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = log, log, control.OwnGroup(true)
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	r.processes = append(r.processes, p)
	return p, nil
}

// Await tries until try succeeds, the process exits or [Patience] runs out.
func (p *Process) Await(ctx context.Context, try func() error) error {
	for giveUp := time.After(Patience); ; {
		err := try()
		if err == nil {
			return nil
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-p.exited:
			return fmt.Errorf("%s has exited: %s", filepath.Base(p.cmd.Path), control.Tail(p.log))
		case <-giveUp:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Stop kills the process.
func (p *Process) Stop() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// Resident returns the bytes of memory that the process has now.
func (p *Process) Resident() (int, error) { return memory(p.cmd.Process.Pid, "VmRSS:") }

// PeakResident returns the most bytes of memory that a running process has had.
func PeakResident(p *os.Process) (int, error) { return memory(p.Pid, "VmHWM:") }

func memory(pid int, field string) (int, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, text, _ := strings.Cut(string(status), field)
	var kib int
	if _, notFound := fmt.Sscan(text, &kib); err != nil || notFound != nil {
		return 0, errors.New("memory is read from Linux's /proc")
	}
	return kib << 10, nil
}
