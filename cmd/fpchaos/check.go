package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
)

type checkFlags struct {
	inputFlags
	known  knownFlags
	asJSON bool
}

func checkCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Judge a recording or a capture against RFC 7121, and measure its failovers",
		Long: fileHelp + `
Timers and modes are learned from the traffic, or given as flags. A rule whose
evidence is missing is unknown, and does not fail. The exit code is 1 if one fails.`,
		Example: "  fpchaos check run.pcapng\n  fpchaos check lab.pcap --ha-mode hot --failover-policy 1 --cehdi 3s",
		Args:    exactly(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print the result as JSON")
	f.known.add(cmd)
	f.add(cmd)
	return cmd
}

func (f *checkFlags) run(cmd *cobra.Command, path string) error {
	dieOnSignal()
	observer, begin := observe.New(), record.Record{Kind: record.Begin}
	source, err := f.source(cmd, path)
	if err = errors.Join(err, f.known.apply(cmd, &begin.Run.Known)); err != nil {
		return err
	}
	// A recording's own Begin then comes in place of this one.
	observer.Observe(begin)
	contents, err := source.Read(func(r record.Record) (err error) {
		if r.Kind == record.Begin {
			err = f.known.apply(cmd, &r.Run.Known)
		}
		observer.Observe(r)
		return err
	})
	if err != nil {
		return err
	}
	if warn(cmd, contents.Warnings...); contents.Messages == 0 && !contents.IsRecording {
		return errors.New(noForCES(path))
	}
	observer.Finish()
	recorded := contents.Outcome()
	outcome := result.New(observer.Summary(), recorded.Expectations...)
	outcome.Scenario, outcome.Replay = recorded.Scenario, recorded.Replay
	return conclude(cmd, outcome, nil, f.asJSON, func() {
		_ = outcome.WriteRules(cmd.OutOrStdout())
		tell(cmd.OutOrStdout(), outcome, decode.ID.String)
	})
}
