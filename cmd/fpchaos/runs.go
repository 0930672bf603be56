package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// This file has what demo and run share.

const (
	runsDir       = "fpchaos-runs"
	transportHelp = "sctp, sctp+udp or tcp (default: sctp if the kernel has it, else sctp+udp)"
)

func chooseTransport(name string) (tml.Transport, error) {
	switch {
	case name == "" && tml.HasKernelSCTP():
		return tml.KernelSCTP, nil
	case name == "":
		return tml.SCTPInUDP, nil
	}
	transport, err := tml.ParseTransport(name)
	if err != nil {
		return "", err
	}
	return transport, transport.Check()
}

// isWatched reports whether progress goes to a terminal.
func isWatched() bool {
	terminal, _ := os.Stderr.Stat()
	return terminal != nil && terminal.Mode()&os.ModeCharDevice != 0
}

var unsafeInName = regexp.MustCompile(`[^\pL\pN_]+`)

// chooseDir makes a new folder, unless dir is set.
func chooseDir(dir *string, name string) error {
	if *dir != "" {
		return nil
	}
	name = strings.Trim(unsafeInName.ReplaceAllString(fmt.Sprintf("%.40s", name), "-"), "-")
	base := filepath.Join(runsDir, strings.TrimPrefix(name+time.Now().Format("-20060102-150405"), "-"))
	err := os.MkdirAll(runsDir, 0o750)
	for n := 1; n == 1 && err == nil || errors.Is(err, os.ErrExist); n++ {
		if *dir = base; n > 1 {
			*dir = fmt.Sprint(base, "-", n)
		}
		err = os.Mkdir(*dir, 0o750)
	}
	if err != nil {
		return fmt.Errorf("%w; choose a folder with --out", err)
	}
	return nil
}

// conclude prints the outcome, if there is one, and returns the error that gives
// the exit code.
func conclude(cmd *cobra.Command, outcome result.Result, err error, asJSON bool, sayText func()) error {
	if outcome.Format == 0 {
		return err
	}
	if asJSON {
		err = errors.Join(err, outcome.WriteJSON(cmd.OutOrStdout()))
	} else {
		sayText()
	}
	if err == nil && !outcome.Passed {
		return errFailed
	}
	return err
}

func tell(w io.Writer, outcome result.Result, name func(decode.ID) string) {
	_, _ = fmt.Fprintln(w)
	_ = outcome.WriteText(w, name)
}

func sayWhere(cmd *cobra.Command, dir string) {
	say(cmd, "\nThe recording, result.json, trace.json, metrics.prom and logs are in %s\nRead the messages with: fpchaos decode %s\nOpen the report in a browser: %s",
		dir, filepath.Join(dir, outputs.RecordingFile), filepath.Join(dir, outputs.ReportFile))
}

// outliveNoLauncher ends the context if "go run" is killed, which passes no
// signal on to the program that it built.
func outliveNoLauncher(ctx context.Context) context.Context {
	if program, _ := os.Executable(); !strings.Contains(program, "go-build") {
		return ctx
	}
	ctx, cancel := context.WithCancel(ctx)
	go func(launcher int) {
		defer cancel()
		for os.Getppid() == launcher {
			time.Sleep(100 * time.Millisecond)
		}
	}(os.Getppid())
	return ctx
}
