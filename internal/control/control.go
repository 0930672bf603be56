// Package control strikes an FE or a CE that someone else started, by the pid file
// or the commands in a user's own file.
package control

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/internal/yamlfile"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	// commandPatience is how long a command may run. A start command that is still
	// running after startPatience is taken for the process itself.
	commandPatience = 30 * time.Second
	startPatience   = time.Second
	maxOutput       = 400
)

// Controls say how. A command comes before the pid file.
type Controls struct {
	PIDFile string  `json:"pid_file,omitempty" jsonschema:"A file with its process ID, for crash and freeze. It is read each time."`
	Crash   Command `json:"crash,omitzero" jsonschema:"The command that kills it."`
	Start   Command `json:"start,omitzero" jsonschema:"The command that starts it again."`
	Freeze  Command `json:"freeze,omitzero" jsonschema:"The command that stops it."`
	Thaw    Command `json:"thaw,omitzero" jsonschema:"The command that lets it go on."`
}

// IsSet reports whether there is any control.
func (c Controls) IsSet() bool {
	return c.PIDFile != "" || c.Crash.IsSet() || c.Start.IsSet() || c.Freeze.IsSet() || c.Thaw.IsSet()
}

// Check finds a control that lacks its counterpart. n is their mapping.
func (c Controls) Check(n *yamlfile.Node) error {
	switch {
	case c.PIDFile == "" && c.Freeze.IsSet() != c.Thaw.IsSet():
		return n.Errorf(`"freeze" and "thaw" go together`)
	case c.PIDFile == "" && c.Start.IsSet() && !c.Crash.IsSet():
		return n.At("start").Errorf(`"start" needs "crash" or "pid_file"`)
	}
	return nil
}

// CanOnlyKill reports whether a restart would leave the process dead.
func (c Controls) CanOnlyKill() bool { return (c.PIDFile != "" || c.Crash.IsSet()) && !c.Start.IsSet() }

// Process returns the controls as functions. Paths and commands start from dir.
func (c Controls) Process(dir string) proxy.Process {
	by := func(command Command, signal Signal) func() error {
		switch {
		case command.IsSet():
			return func() error { return command.run(dir, commandPatience, false) }
		case c.PIDFile != "" && signal.Works():
			return func() error { return signalByFile(InDir(dir, c.PIDFile), signal) }
		}
		return nil
	}
	p := proxy.Process{Kill: by(c.Crash, Kill), Freeze: by(c.Freeze, Stop), Thaw: by(c.Thaw, Continue)}
	if c.Start.IsSet() {
		p.Start = func() error { return c.Start.run(dir, startPatience, true) }
	}
	return p
}

// InDir returns a path that a file in dir gives.
func InDir(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

func signalByFile(path string, signal Signal) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	first, _, _ := strings.Cut(strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff")), "\n")
	// 0 and below would signal whole groups, and 1 is init.
	pid, err := strconv.ParseInt(strings.TrimSpace(first), 10, 32)
	if err != nil || pid <= 1 || int(pid) == os.Getpid() {
		return fmt.Errorf("%s does not hold the ID of another process: %.20q", path, first)
	}
	if err := signal.send(int(pid)); err != nil {
		return fmt.Errorf("process %d, from %s: %w", pid, path, err)
	}
	return nil
}

// run sends the output to a file, since a daemon that the command starts would
// keep a pipe open, and die of it once we are gone.
func (c Command) run(dir string, patience time.Duration, mayStay bool) error {
	output, err := os.CreateTemp("", "fpchaos-command")
	if err != nil {
		return err
	}
	defer func() { _, _ = output.Close(), os.Remove(output.Name()) }()
	cmd := c.Prepare(context.Background(), dir, nil)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = output, output, OwnGroup(false)
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	select {
	case err = <-exited:
	case <-time.After(patience):
		if !mayStay {
			err = errors.Join(fmt.Errorf("no end after %s", patience), Kill.SendToGroup(cmd.Process))
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w%s", c, err, Tail(output.Name()))
	}
	return nil
}

// Tail returns the end of a log, on one line and after a colon, or nothing.
func Tail(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	text := make([]byte, maxOutput)
	info, err := file.Stat()
	if err != nil || info.Size() == 0 {
		return ""
	}
	n, _ := file.ReadAt(text, max(0, info.Size()-maxOutput))
	return ": " + strings.Join(strings.Fields(string(text[:n])), " ")
}
