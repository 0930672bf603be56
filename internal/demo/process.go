package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const (
	// LeashFlag makes an FE or a CE exit when its standard input ends. The system
	// closes that pipe however the demo dies, on every platform.
	LeashFlag = "exit-with-stdin"

	// stopPatience is how long a process has to exit before it is killed.
	stopPatience = 3 * time.Second
)

// process is an FE or a CE that the demo started.
type process struct {
	name   string
	cmd    *exec.Cmd
	leash  io.Closer
	exited chan struct{}
	// address is what ends the first line of its output: where it listens.
	address string
}

func logFile(name string) string { return name + ".log" }

// start runs this program again with args, and waits until it listens.
func start(ctx context.Context, dir, name string, args ...string) (*process, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(dir, logFile(name)))
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	p := &process{name: name, exited: make(chan struct{})}
	p.cmd = exec.CommandContext(context.WithoutCancel(ctx), program, append(args, "--"+LeashFlag)...)
	p.cmd.Stderr, p.cmd.SysProcAttr = log, ownProcessGroup()
	if p.leash, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := p.cmd.StdoutPipe()
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	firstLine := make(chan string, 1)
	go p.watch(output, firstLine)
	select {
	case line := <-firstLine:
		if p.address = line[strings.LastIndexByte(line, ' ')+1:]; p.address != "" {
			return p, nil
		}
		said, _ := os.ReadFile(log.Name())
		err = fmt.Errorf("%s did not start: %s", name, strings.TrimSpace(string(said)))
	case <-ctx.Done():
		err = ctx.Err()
	}
	p.stop()
	return nil, err
}

func (p *process) watch(output io.Reader, firstLine chan<- string) {
	line, _ := bufio.NewReader(output).ReadString('\n')
	firstLine <- strings.TrimSpace(line)
	_, _ = io.Copy(io.Discard, output)
	_ = p.cmd.Wait()
	close(p.exited)
}

// kill sends SIGKILL, unless the process is gone already.
func (p *process) kill() error {
	if err := p.cmd.Process.Kill(); !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return nil
}

func (p *process) stop() {
	_ = p.leash.Close()
	select {
	case <-p.exited:
	case <-time.After(stopPatience):
		_ = p.kill()
		<-p.exited
	}
}
