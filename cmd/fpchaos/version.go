package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// version is set by packaging/build, through the linker.
var version string

type build struct {
	Version string `json:"version"`
	Go      string `json:"go"`
	OS      string `json:"os"`
	Arch    string `json:"arch"`
}

func thisBuild() build {
	var recorded string
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		recorded = strings.TrimPrefix(info.Main.Version, "v")
	}
	return build{Version: cmp.Or(version, recorded, "devel"), Go: runtime.Version(), OS: runtime.GOOS, Arch: runtime.GOARCH}
}

func (b build) String() string {
	return fmt.Sprintf("fpchaos %s (%s, %s/%s)", b.Version, b.Go, b.OS, b.Arch)
}

func versionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version, and what it was built with and for",
		Args:  exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if asJSON {
				return sayJSON(cmd, thisBuild())
			}
			say(cmd, "%s", thisBuild())
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
