package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/merge"
	"github.com/fpchaos/fpchaos/internal/recordings"
)

const (
	mergeHelp = `
Several files, each from a host that has other links, are merged into one timeline.`

	maxClockError = time.Hour
)

// mergeFlags say how the clocks of several files compare.
type mergeFlags struct {
	offsets    []string
	clockError time.Duration
}

func (f *mergeFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.offsets, "offset", nil, "`FILE=TIME`: how far that file's clock is ahead, such as b.pcapng=-1.5s (default: estimated, or else 0)")
	flags.DurationVar(&f.clockError, "clock-error", 0, fmt.Sprintf("how far off each offset may be (default: as estimated, or else %s)", merge.DefaultError))
}

func oneOrMore(cmd *cobra.Command, args []string) error { return exactly(max(1, len(args)))(cmd, args) }

// hostNames calls each file by its name, or if two share that, by its folder, or else by its place.
func hostNames(paths []string) []string {
	stem := func(path string) string {
		name := strings.TrimSuffix(filepath.Base(path), ".gz")
		return strings.TrimSuffix(name, filepath.Ext(name))
	}
	names := make([]string, len(paths))
	for _, nameOf := range []func(i int) string{
		func(i int) string { return stem(paths[i]) },
		func(i int) string { return filepath.Base(filepath.Dir(paths[i])) },
		func(i int) string { return fmt.Sprint(stem(paths[i]), "-", i+1) },
	} {
		for i := range names {
			names[i] = nameOf(i)
		}
		if len(slices.Compact(slices.Sorted(slices.Values(names)))) == len(names) && !slices.Contains(names, ".") {
			break
		}
	}
	return names
}

// files returns each with its name and its offset.
func (f *mergeFlags) files(cmd *cobra.Command, paths []string) ([]merge.File, error) {
	if cmd.Flags().Changed("clock-error") && (f.clockError < time.Microsecond || f.clockError > maxClockError) {
		return nil, fmt.Errorf("--clock-error %s: want from 1us to 1h", f.clockError)
	}
	files, names := make([]merge.File, len(paths)), hostNames(paths)
	for i, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			return nil, fmt.Errorf("%s: files to merge are read twice, so save it first", path)
		}
		files[i].Name = names[i]
	}
	for _, text := range f.offsets {
		cut := strings.LastIndexByte(text, '=')
		offset, err := time.ParseDuration(strings.TrimSpace(text[cut+1:]))
		if cut < 0 || err != nil {
			return nil, fmt.Errorf("--offset %q: want FILE=TIME, with a unit, such as b.pcapng=-1.5s", text)
		}
		i := slices.IndexFunc(paths, func(path string) bool { return filepath.Clean(path) == filepath.Clean(text[:cut]) })
		if i < 0 {
			i = slices.Index(names, text[:cut])
		}
		if i < 0 {
			return nil, fmt.Errorf("--offset %q: want one of the files, or one of %s", text, strings.Join(names, ", "))
		} else if files[i].Offset != nil {
			return nil, fmt.Errorf("--offset %q: that file has one already", text)
		}
		files[i].Offset = &offset
	}
	return files, nil
}

// read passes use the records of one file, or of several as one stream.
func (f *judgeFlags) read(cmd *cobra.Command, paths []string, use func(record.Record) error) (*recordings.Contents, error) {
	readOne := func(path string, use func(record.Record) error) (*recordings.Contents, error) {
		source, err := f.source(cmd, path)
		if err != nil {
			return nil, err
		}
		contents, err := source.Read(use)
		if err == nil && contents.Messages == 0 && !contents.IsRecording {
			warn(cmd, contents.Warnings...)
			return nil, errors.New(noForCES(path))
		}
		return contents, err
	}
	if len(paths) == 1 && (f.merge.offsets != nil || cmd.Flags().Changed("clock-error")) {
		return nil, errors.New("--offset and --clock-error are for several files")
	} else if len(paths) == 1 {
		return readOne(paths[0], use)
	}
	files, err := f.merge.files(cmd, paths)
	if err != nil {
		return nil, err
	}
	warnings := make([][]string, len(files))
	for i := range files {
		files[i].Read = func(use func(record.Record) error) error {
			contents, err := readOne(paths[i], use)
			if err == nil {
				warnings[i] = contents.Warnings
			}
			return err
		}
	}
	err = merge.Read(files, f.merge.clockError, use)
	return &recordings.Contents{Warnings: slices.Concat(warnings...)}, err
}
