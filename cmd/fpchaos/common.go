package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/lab"
)

const (
	defaultAPI  = "127.0.0.1:8474"
	clockLayout = "15:04:05.000"

	addressHelp = `An ADDRESS is sctp://HOST:PORT (kernel SCTP, also what HOST:PORT means),
sctp+udp://HOST:PORT (SCTP in UDP: any system, no privileges) or tcp://HOST:PORT.
sctp and tcp use three ports from PORT on.`
)

func logger(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}

// say writes a line of results. Whoever closed the output does not want it.
func say(cmd *cobra.Command, format string, args ...any) {
	_, _ = fmt.Fprintf(cmd.OutOrStdout(), format+"\n", args...)
}

func sayJSON[T any](cmd *cobra.Command, value T) error { return writeJSON(cmd.OutOrStdout(), value) }

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func sayTable(cmd *cobra.Command, rows [][]string) error {
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

// exactly is a check of the arguments whose error shows what they are.
func exactly(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) > n && cmd.HasSubCommands():
			return fmt.Errorf("unknown command %q (see %s --help)", args[0], cmd.CommandPath())
		case len(args) > n:
			return fmt.Errorf("unexpected argument %q; usage: %s", args[n], cmd.UseLine())
		case len(args) < n:
			return fmt.Errorf("an argument is missing; usage: %s", cmd.UseLine())
		}
		return nil
	}
}

func require(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		_ = cmd.MarkFlagRequired(flag)
	}
}

func addLeashFlag(cmd *cobra.Command) {
	cmd.Flags().Bool(lab.LeashFlag, false, "exit when standard input ends, so as not to outlive a parent process")
}

// leashed returns the command's context, which with the leash flag also ends
// when standard input does.
func leashed(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(cmd.Context())
	if isLeashed, _ := cmd.Flags().GetBool(lab.LeashFlag); isLeashed {
		go func() {
			_, _ = io.Copy(io.Discard, cmd.InOrStdin())
			cancel()
		}()
	}
	return ctx, cancel
}

func openInput(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a folder, not a file", path)
	}
	return os.Open(path)
}

func readFile[T any](path string, read func(io.Reader) (T, error)) (value T, err error) {
	file, err := openInput(path)
	if err != nil {
		return value, err
	}
	defer func() { _ = file.Close() }()
	return read(file)
}
