package testbed

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/internal/control"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

const (
	startPatience = time.Minute
	// stopPatience is how long a process may take to end its own, and save its outputs.
	stopPatience = 30 * time.Second
)

// Process is the program, running.
type Process struct {
	Name string
	// API is the proxy's, or an element's admin address.
	API localhttp.Client

	cmd    *exec.Cmd
	stop   context.CancelFunc
	exited chan struct{}
	// output and log are the files of its standard output and error.
	output, log string
}

func (b Testbed) start(ctx context.Context, name string, args ...string) (*Process, error) {
	p := &Process{Name: name, exited: make(chan struct{}), output: filepath.Join(b.Dir, name+".out"), log: filepath.Join(b.Dir, name+".log")}
	var files []*os.File
	for _, path := range []string{p.output, p.log} {
		file, err := os.Create(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		files = append(files, file)
	}
	ctx, p.stop = context.WithCancel(ctx)
	p.cmd = exec.CommandContext(ctx, b.Program, args...)
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr, p.cmd.WaitDelay = files[0], files[1], control.OwnGroup(true), stopPatience
	p.cmd.Cancel = func() error { return control.Terminate.SendToGroup(p.cmd.Process) }
	// The developer's own collector gets nothing.
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "OTEL_") })
	if err := p.cmd.Start(); err != nil {
		p.stop()
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

// Stop returns when it has exited.
func (p *Process) Stop() {
	p.stop()
	<-p.exited
}

// Ended returns an error if it has exited.
func (p *Process) Ended() error {
	select {
	case <-p.exited:
		return fmt.Errorf("%s has ended (%s)%s", p.Name, p.cmd.ProcessState, control.Tail(p.log))
	default:
		return nil
	}
}

// printed waits for a line of its output, and returns what follows prefix there.
func (p *Process) printed(ctx context.Context, prefix string) (word string, err error) {
	line := regexp.MustCompile(prefix + `(\S+)\n`)
	silent := Await(ctx, startPatience, func() error {
		text, _ := os.ReadFile(p.output)
		if match := line.FindSubmatch(text); match != nil {
			word = string(match[1])
		} else if err = p.Ended(); err == nil {
			return fmt.Errorf("%s has not printed %q", p.Name, prefix)
		}
		return nil
	})
	if silent != nil {
		return "", silent
	}
	return word, err
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// PeakMemory returns the most bytes that have been resident. It needs Linux.
func (p *Process) PeakMemory() (float64, error) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	match := peakLine.FindSubmatch(status)
	if match == nil {
		return 0, fmt.Errorf("/proc does not have the memory of %s", p.Name)
	}
	kiB, err := strconv.ParseFloat(string(match[1]), 64)
	return kiB * 1024, err
}

// Metrics has the value of each series, by its name and labels.
type Metrics map[string]float64

// Sum adds up the series of one name.
func (m Metrics) Sum(name string) (sum float64) {
	for series, value := range m {
		if series == name || strings.HasPrefix(series, name+"{") {
			sum += value
		}
	}
	return sum
}

// Scrape reads its /metrics.
func (p *Process) Scrape(ctx context.Context) (Metrics, error) {
	page, err := p.Fetch(ctx, "/metrics")
	metrics := Metrics{}
	for line := range strings.Lines(string(page)) {
		if i := strings.LastIndexByte(line, ' '); i > 0 && line[0] != '#' && err == nil {
			metrics[line[:i]], err = strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
		}
	}
	return metrics, err
}

// Fetch reads a page of its API to the end.
func (p *Process) Fetch(ctx context.Context, path string) ([]byte, error) {
	body, err := p.API.Open(ctx, http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	return io.ReadAll(body)
}
