package e2e

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

// binary is the built program. A guest kernel, which has no Go, is given one.
var binary = os.Getenv("FPCHAOS_TEST_BINARY")

// hasRaceDetector is set if the tests have it. The program then gets it too.
var hasRaceDetector = func() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}()

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	if binary == "" {
		dir, err := os.MkdirTemp("", "fpchaos-e2e")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		binary = filepath.Join(dir, "fpchaos.exe")
		if out, err := exec.CommandContext(context.Background(), "go", "build", fmt.Sprint("-race=", hasRaceDetector), "-o", binary, "../cmd/fpchaos").CombinedOutput(); err != nil {
			return fmt.Errorf("go build: %w\n%s", err, out)
		}
		// The test cache knows only the files that this process reads.
		_ = filepath.WalkDir("..", func(path string, entry os.DirEntry, _ error) error {
			if entry.IsDir() && entry.Name() == ".git" {
				return filepath.SkipDir
			}
			sources = append(sources, path)
			return nil
		})
	}
	m.Run()
	return nil
}

var (
	sources      []string
	touchSources sync.Once
)

// output is what a process has written so far.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(b)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// process is the program, running in a folder of its own until the test ends.
type process struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr output
	exited         chan struct{}
}

func launch(t *testing.T, args ...string) *process {
	t.Helper()
	return launchProgram(t, t.TempDir(), binary, args...)
}

func launchProgram(t *testing.T, dir, program string, args ...string) *process {
	t.Helper()
	return launchWith(t, nil, dir, program, args...)
}

// launchWith adds variables. The developer's own collector gets nothing.
func launchWith(t *testing.T, env []string, dir, program string, args ...string) *process {
	t.Helper()
	touchSources.Do(func() {
		for _, path := range sources {
			_, _ = os.Stat(path)
		}
	})
	p := &process{Cmd: exec.CommandContext(t.Context(), program, args...), t: t, exited: make(chan struct{})}
	p.Dir, p.Stdout, p.Stderr, p.WaitDelay = dir, &p.stdout, &p.stderr, time.Second
	inherited := slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "OTEL_") })
	p.Env = slices.Concat(inherited, env, []string{marker(t), "GORACE=halt_on_error=1 atexit_sleep_ms=0"})
	testenv.Check(t, p.Start())
	go func() {
		_ = p.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		if <-p.exited; t.Failed() {
			t.Logf("%s %q:\n%.5000s%.5000s", filepath.Base(program), args, &p.stdout, &p.stderr)
		}
	})
	return p
}

// marker is in the environment of all that a test starts, at any remove.
func marker(t *testing.T) string {
	return fmt.Sprintf("FPCHAOS_TEST_OWNER=%d/%s;", os.Getpid(), t.Name())
}

// await returns the first group of pattern, once either output has it.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	wanted := regexp.MustCompile(pattern)
	testenv.Eventually(p.t, "the output has "+pattern, func() bool {
		match = wanted.FindStringSubmatch(p.stdout.String() + p.stderr.String())
		return match != nil
	})
	return match[len(match)-1]
}

// exits waits for the exit code, and returns the standard output.
func (p *process) exits(want int) string {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(3 * testenv.Patience):
		p.t.Fatal("the process does not exit")
	}
	if code := p.ProcessState.ExitCode(); code != want {
		p.t.Fatalf("%q exits with %d, want %d", p.Args[1:], code, want)
	}
	return p.stdout.String()
}

func (p *process) signal(signal os.Signal) *process {
	p.t.Helper()
	if runtime.GOOS == "windows" && signal != os.Kill {
		p.t.Skip("Windows cannot send a process that signal")
	}
	testenv.Check(p.t, p.Process.Signal(signal))
	return p
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	return launch(t, args...).exits(0)
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Fatalf("there is no %q in:\n%.6000s", want, text)
		}
	}
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	testenv.Check(t, err)
	return data
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	testenv.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
