package rig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/fpchaos/fpchaos/internal/control"
)

// System returns the process as the system knows it.
func (p *Process) System() *os.Process { return p.cmd.Process }

// Ended returns an error with its last words, if it has exited.
func (p *Process) Ended() error {
	select {
	case <-p.exited:
		return fmt.Errorf("%s has ended (%s)%s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, control.Tail(p.log))
	default:
		return nil
	}
}

// Printed waits for a line that ends in a pattern and one more word, and returns that word.
func (p *Process) Printed(ctx context.Context, pattern string) (word string, err error) {
	line := regexp.MustCompile(pattern + `(\S+)\n`)
	err = p.Await(ctx, func() error {
		text, _ := os.ReadFile(p.log)
		match := line.FindSubmatch(text)
		if match == nil {
			return fmt.Errorf("%s has not printed %q", filepath.Base(p.cmd.Path), pattern)
		}
		word = string(match[1])
		return nil
	})
	return word, err
}
