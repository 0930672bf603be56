package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/outputs"
)

// byteSize is a flag such as 100MB.
type byteSize struct{ bytes *int64 }

var sizeUnits = map[string]float64{"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "k": 1e3, "m": 1e6, "g": 1e9}

func (s byteSize) Type() string   { return "SIZE" }
func (s byteSize) String() string { return fmt.Sprint(*s.bytes/1e6, "MB") }

func (s byteSize) Set(text string) error {
	const smallest = 16e3
	digits := strings.TrimRight(text, " bikmgBIKMG")
	number, err := strconv.ParseFloat(digits, 64)
	size := number * sizeUnits[strings.ToLower(strings.TrimSpace(text[len(digits):]))]
	if *s.bytes = int64(size); err != nil || number != 0 && !(size >= smallest && size <= 1e15) {
		return errors.New("want 0, or a size from 16kB on, such as 100MB")
	}
	return nil
}

func addRotationFlags(cmd *cobra.Command, rotation *outputs.Rotation) {
	rotation.Size = 1e9
	cmd.Flags().Var(byteSize{&rotation.Size}, "rotate-size", "go on in another file when the recording has this size; 0 for never")
	cmd.Flags().IntVar(&rotation.Keep, "rotate-keep", 0, "keep only the last `N` files of the recording (default: all)")
}
