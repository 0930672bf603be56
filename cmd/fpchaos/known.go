package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// knownFlags tell the rules what the traffic may not show.
type knownFlags struct {
	ces       []string
	complete  bool
	profile   profile.Profile
	partial   bool
	tolerance time.Duration
}

// fepoFlags are named as those of "fpchaos fe".
var fepoFlags = []struct {
	name      string
	component uint32
	// values are the names of its values; a timer has none.
	values []string
}{
	{"ha-mode", lfb.HAMode, scenario.Modes}, {"failover-policy", lfb.CEFailoverPolicy, []string{"0", "1"}},
	{"cehb-policy", lfb.CEHBPolicy, []string{"0", "1"}}, {"fehb-policy", lfb.FEHBPolicy, []string{"0", "1"}},
	{"cehdi", lfb.CEHDI, nil}, {"fehi", lfb.FEHI, nil}, {"cefti", lfb.CEFTI, nil},
}

func (f *knownFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	for _, flag := range fepoFlags {
		form := "DURATION"
		if flag.values != nil {
			form = strings.Join(flag.values, "|")
		}
		flags.String(flag.name, "", fmt.Sprintf("for the rules: the %s that FEs start with, as `%s`", lfb.Lookup(lfb.FEPO).PathName([]uint32{flag.component}), form))
	}
	addProfileFlag(cmd, &f.profile, "a recording's own, else rfc7121")
	flags.StringSliceVar(&f.ces, "all-ces", nil, "for the rules: the `IDs` in AllCEs, in order")
	flags.BoolVar(&f.complete, "complete", false, "for the rules: this is all traffic of each FE, from its start")
	flags.BoolVar(&f.partial, "partial", false, "some links of the FEs pass elsewhere: report only what these links prove")
	flags.DurationVar(&f.tolerance, "tolerance", 0, "how far off a time may be (default: a quarter of the timer, and at least 100ms)")
}

// apply changes what the flags give, and leaves the rest.
func (f *knownFlags) apply(cmd *cobra.Command, known *record.Known) error {
	if f.tolerance < 0 || f.tolerance == 0 && cmd.Flags().Changed("tolerance") {
		return fmt.Errorf("--tolerance %s: want more than 0", f.tolerance)
	} else if f.tolerance > 0 {
		known.Tolerance = f.tolerance
	}
	known.Profile = cmp.Or(f.profile, known.Profile)
	if known.Partial = known.Partial || f.partial; known.Partial && f.complete {
		return errors.New("--complete does not go with --partial, or with a recording that was made with it")
	}
	if known.Complete = known.Complete || f.complete; f.ces != nil {
		known.CEs = nil
	}
	for _, text := range f.ces {
		id, err := names.ParseCE(strings.TrimSpace(text))
		if err != nil {
			return fmt.Errorf("--all-ces: %w", err)
		}
		known.CEs = append(known.CEs, id)
	}
	for _, flag := range fepoFlags {
		if !cmd.Flags().Changed(flag.name) {
			continue
		}
		text := cmd.Flag(flag.name).Value.String()
		value := int64(slices.Index(flag.values, strings.ToLower(text)))
		if d, _ := time.ParseDuration(text); flag.values == nil && d >= time.Millisecond {
			value = d.Milliseconds()
		} else if flag.values == nil {
			return fmt.Errorf("--%s %q: want a number and a unit, such as 300ms", flag.name, text)
		} else if value < 0 {
			return fmt.Errorf("--%s %q: want one of %s", flag.name, text, strings.Join(flag.values, ", "))
		}
		if known.FEPO == nil {
			known.FEPO = map[uint32]uint64{}
		}
		known.FEPO[flag.component] = uint64(value)
	}
	return nil
}
