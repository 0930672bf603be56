package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/doctor"
)

type diagnosis struct {
	build
	Checks []doctor.Finding `json:"checks"`
}

func doctorCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor [CHECK ...]",
		Short: "Find out which transports and modes work here, and how to get the rest",
		Long: `Tries each one on loopback, with this user's privileges, and leaves nothing behind.
Given names, it tries only those, and exits with 1 if one does not work.

The checks are ` + strings.Join(doctor.Names(), ", ") + ".",
		Example:   "  fpchaos doctor\n  fpchaos doctor sctp && fpchaos demo --transport sctp",
		ValidArgs: doctor.Names(),
		RunE:      func(cmd *cobra.Command, names []string) error { return diagnose(cmd, names, asJSON) },
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func diagnose(cmd *cobra.Command, names []string, asJSON bool) error {
	checks, err := doctor.Select(names)
	if err != nil {
		return err
	}
	found := diagnosis{build: thisBuild()}
	for _, check := range checks {
		found.Checks = append(found.Checks, check.Run(cmd.Context()))
	}
	if err := cmd.Context().Err(); err != nil {
		return err
	}
	if asJSON {
		err = sayJSON(cmd, found)
	} else {
		err = found.tell(cmd)
	}
	if err == nil && len(names) > 0 && slices.ContainsFunc(found.Checks, func(f doctor.Finding) bool { return !f.Works }) {
		return errFailed
	}
	return err
}

func (d diagnosis) tell(cmd *cobra.Command) error {
	say(cmd, "%s\n", d.build)
	rows := [][]string{{"CHECK", "WORKS", "NEEDED FOR"}}
	for _, f := range d.Checks {
		works := "no"
		if f.Works {
			works = "yes"
		}
		rows = append(rows, []string{f.Name, works, f.Purpose})
	}
	err := sayTable(cmd, rows)
	for _, f := range d.Checks {
		if !f.Works {
			say(cmd, "\n%s: %s\n  To get it: %s", f.Name, f.Problem, f.Remedy)
		}
		if f.Instead != "" {
			say(cmd, "  Or use: %s", f.Instead)
		}
	}
	return err
}
