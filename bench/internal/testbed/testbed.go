// Package testbed runs the built program as a user would, for the suites that
// measure whole networks.
package testbed

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
)

// lookEvery is the pause between looks at something that is awaited.
const lookEvery = 20 * time.Millisecond

// Testbed is the program, a folder for what it writes, and a place for the figures.
type Testbed struct {
	Program, Dir string
	Out          io.Writer
}

// Suite makes cmd measure on a testbed of its own, and print the targets.
func Suite(cmd *cobra.Command, measure func(context.Context, Testbed) ([]Target, error)) *cobra.Command {
	var (
		bed   Testbed
		keeps bool
	)
	cmd.Flags().StringVar(&bed.Program, "program", "", "measure this fpchaos `FILE` (default: build the checkout)")
	cmd.Flags().BoolVar(&keeps, "keep", false, "keep the logs and recordings, as after an error")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if bed.Dir, err = os.MkdirTemp("", "fpchaos-"+cmd.Name()); err != nil {
			return err
		}
		defer func() {
			if keeps || err != nil && cmd.Context().Err() == nil {
				cmd.Println("The files are in", bed.Dir)
			} else {
				_ = os.RemoveAll(bed.Dir)
			}
		}()
		if bed.Out = cmd.OutOrStdout(); bed.Program == "" {
			if bed.Program, err = Build(cmd.Context(), bed.Dir); err != nil {
				return err
			}
		}
		targets, err := measure(cmd.Context(), bed)
		bed.printTargets(targets)
		return err
	}
	return cmd
}

// Build builds the program in dir, from the checkout that holds the working directory.
func Build(ctx context.Context, dir string) (string, error) {
	program := filepath.Join(dir, "fpchaos.exe")
	if out, err := exec.CommandContext(ctx, "go", "build", "-o", program, "github.com/fpchaos/fpchaos/cmd/fpchaos").CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build, which needs a checkout: %w\n%s", err, out)
	}
	return program, nil
}

// Await returns what look last found missing, if patience runs out.
func Await(ctx context.Context, patience time.Duration, look func() error) error {
	for giveUp := time.Now().Add(patience); ; {
		start := time.Now()
		missing := look()
		if missing == nil {
			return nil
		} else if time.Now().After(giveUp) {
			return fmt.Errorf("after %s: %w", patience, missing)
		}
		// A look at a thousand FEs is work for those that are being measured.
		if err := Sleep(ctx, max(lookEvery, 4*time.Since(start))); err != nil {
			return err
		}
	}
}

// Sleep returns an error if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
