package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/outputs"
)

// outputFlags say where a command's one file goes.
type outputFlags struct {
	path      string
	overwrite bool
}

func (f *outputFlags) addOutput(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVarP(&f.path, "out", "o", "", usage)
	cmd.Flags().BoolVar(&f.overwrite, "overwrite", false, "replace that file if it exists")
}

// check comes before the input is read, which may take long.
func (f *outputFlags) check(inputs ...string) error {
	existing, err := os.Stat(f.path)
	isInput := slices.ContainsFunc(inputs, func(input string) bool {
		read, _ := os.Stat(input)
		return os.SameFile(existing, read)
	})
	switch {
	case f.path == "-" || errors.Is(err, fs.ErrNotExist):
		return nil
	case isInput:
		return fmt.Errorf("%s is the file to read: choose another place", f.path)
	case err == nil && existing.Mode().IsRegular() && !f.overwrite:
		return outputs.InTheWay(f.path)
	}
	return err
}

func (f *outputFlags) write(cmd *cobra.Command, write func(io.Writer) error) error {
	if f.path == "-" {
		return write(cmd.OutOrStdout())
	}
	return outputs.WriteFile(f.path, write)
}
