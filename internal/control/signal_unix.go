//go:build unix

package control

import (
	"errors"
	"os"
	"syscall"
)

var shell = []string{"/bin/sh", "-c"}

// Signal is something to do to a process.
type Signal syscall.Signal

// The signals.
const (
	Kill      = Signal(syscall.SIGKILL)
	Terminate = Signal(syscall.SIGTERM)
	Stop      = Signal(syscall.SIGSTOP)
	Continue  = Signal(syscall.SIGCONT)
)

// Works reports whether this system has the signal.
func (Signal) Works() bool { return true }

func (s Signal) send(pid int) error { return syscall.Kill(pid, syscall.Signal(s)) }

// SendToGroup signals a child that has its [OwnGroup], and all that it started.
// That they are gone is no error.
func (s Signal) SendToGroup(leader *os.Process) error {
	if err := s.send(-leader.Pid); !errors.Is(err, syscall.ESRCH) {
		return err
	}
	return nil
}

// OwnGroup keeps Ctrl-C from a child, whose leaving would be recorded as one more
// failover. Where the system can, it kills a child that isTied when we die.
func OwnGroup(isTied bool) *syscall.SysProcAttr {
	attributes := &syscall.SysProcAttr{Setpgid: true}
	if isTied {
		tie(attributes)
	}
	return attributes
}
