package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/names"
)

const profileFlag = "profile"

// profileValue is a flag that only takes a profile's name.
type profileValue profile.Profile

func (v *profileValue) String() string { return string(*v) }

func (*profileValue) Type() string { return "NAME" }

func (v *profileValue) Set(name string) error {
	p, err := profile.Parse(name)
	*v = profileValue(p)
	return err
}

func addProfileFlag(cmd *cobra.Command, p *profile.Profile, byDefault string) {
	cmd.Flags().Var((*profileValue)(p), profileFlag, "the text that FEs follow: rfc7121, draft-05, draft-01, draft-00 or rfc5810 (default: "+byDefault+")")
}

// profileOf returns the zero value unless the flag was given.
func profileOf(cmd *cobra.Command) profile.Profile {
	if flag := cmd.Flag(profileFlag); flag != nil {
		return profile.Profile(flag.Value.String())
	}
	return ""
}

// parseCEAt reads the ID=ADDRESS of a flag.
func parseCEAt(flag, text string) (id decode.ID, address string, err error) {
	name, address, ok := strings.Cut(text, "=")
	if !ok {
		return 0, "", fmt.Errorf("--%s %q: want ID=ADDRESS", flag, text)
	} else if id, err = names.ParseCE(name); err != nil {
		return 0, "", fmt.Errorf("--%s: %w", flag, err)
	}
	return id, address, nil
}
