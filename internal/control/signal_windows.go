package control

import (
	"errors"
	"os"
	"syscall"
)

var shell = []string{"cmd", "/C"}

// Signal is something to do to a process.
type Signal int

// The signals.
const (
	Kill Signal = iota
	Terminate
	Stop
	Continue
)

// Works reports whether this system has the signal.
func (s Signal) Works() bool { return s == Kill || s == Terminate }

func (s Signal) send(pid int) error {
	process, err := os.FindProcess(pid)
	if err != nil {
		return err
	}
	return s.SendToGroup(process)
}

// SendToGroup reaches only the child itself.
func (s Signal) SendToGroup(leader *os.Process) error {
	if !s.Works() {
		return errors.ErrUnsupported
	}
	if err := leader.Kill(); !errors.Is(err, os.ErrProcessDone) && !errors.Is(err, syscall.EINVAL) {
		return err
	}
	return nil
}

// OwnGroup keeps Ctrl-C from a child.
func OwnGroup(bool) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
