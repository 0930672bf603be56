package main

import (
	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
)

type checkFlags struct {
	judgeFlags
	asJSON bool
}

func checkCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Judge a recording or a capture against RFC 7121, and measure its failovers",
		Long: fileHelp + mergeHelp + `
Timers and modes are learned from the traffic, or given as flags. A rule whose
evidence is missing is unknown, and does not fail. The exit code is 1 if one fails.`,
		Example: "  fpchaos check run.pcapng\n  fpchaos check lab.pcap --ha-mode hot --failover-policy 1 --cehdi 3s\n  fpchaos check rack1.pcapng rack2.pcapng --offset rack2.pcapng=-1.5s",
		Args:    oneOrMore,
		RunE:    f.run,
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print the result as JSON")
	f.addJudgeFlags(cmd)
	return cmd
}

func (f *checkFlags) run(cmd *cobra.Command, paths []string) error {
	outcome, _, err := f.judge(cmd, paths, func(record.Record, []observe.Event) {})
	if err != nil {
		return err
	}
	return conclude(cmd, outcome, nil, f.asJSON, func() {
		_ = outcome.WriteRules(cmd.OutOrStdout())
		tell(cmd.OutOrStdout(), outcome, decode.ID.String)
	})
}
