// Package rig builds and runs the programs that a benchmark compares, and prints
// how they did.
package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strconv"

	"github.com/spf13/cobra"
)

// Rig is what one suite has built and started.
type Rig struct {
	// Dir is removed when the suite ends.
	Dir string
	// Fpchaos is the path of the program under test.
	Fpchaos string

	out       io.Writer
	processes []*Process
	missed    int
}

// Suite returns the command that runs measure on a new rig. It fails if a target is missed.
func Suite(name, about string, measure func(context.Context, *Rig) error) *cobra.Command {
	suite := &cobra.Command{Use: name, Short: about}
	program := suite.Flags().String("fpchaos", "", "measure this `PROGRAM`, in place of a build of the checkout")
	suite.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		r := &Rig{Fpchaos: *program, out: cmd.OutOrStdout()}
		if r.Dir, err = os.MkdirTemp("", "fpchaos-bench"); err != nil {
			return err
		}
		defer r.close()
		if r.Fpchaos == "" {
			if r.Fpchaos, err = r.Build(cmd.Context(), "github.com/fpchaos/fpchaos/cmd/fpchaos"); err != nil {
				return err
			}
		}
		if err = measure(cmd.Context(), r); err == nil && r.missed > 0 {
			err = fmt.Errorf("targets missed: %d", r.missed)
		}
		return errors.Join(context.Cause(cmd.Context()), err)
	}
	return suite
}

// Count adds a flag for a number that must be at least 1.
func Count(suite *cobra.Command, value *int, name string, preset int, usage string) {
	*value = preset
	suite.Flags().Var((*count)(value), name, usage)
}

type count int

func (c *count) String() string { return strconv.Itoa(int(*c)) }
func (*count) Type() string     { return "N" }

func (c *count) Set(text string) error {
	n, err := strconv.Atoi(text)
	if *c = count(n); err != nil || n < 1 {
		return errors.New("want a whole number from 1 up")
	}
	return nil
}

func (r *Rig) close() {
	for _, p := range r.processes {
		p.Stop()
	}
	_ = os.RemoveAll(r.Dir)
}

// Build compiles a command of this module, or of one that it requires.
func (r *Rig) Build(ctx context.Context, pkg string) (program string, err error) {
	if program = filepath.Join(r.Dir, path.Base(pkg)); runtime.GOOS == "windows" {
		program += ".exe"
	}
	if said, err := exec.CommandContext(ctx, "go", "build", "-o", program, pkg).CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s, which needs Go and the checkout as the working folder: %w: %s", pkg, err, said)
	}
	return program, nil
}

// Find returns the path of an installed program.
func Find(name string) (string, error) {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if program, err := exec.LookPath(candidate); err == nil {
			return program, nil
		}
	}
	return "", fmt.Errorf("%s is not installed", name)
}
