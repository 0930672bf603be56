package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/recordings"
	"github.com/fpchaos/fpchaos/internal/replay"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/tml"
)

type replayFlags struct {
	inputFlags
	run                runFlags
	play               replay.Config
	as, fe, ce, peerID string
	isTrusted          bool
}

func replayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay FILE",
		Short: "Run a recording again and compare, or play one side of a capture at a live peer",
		Long: `Runs a recording's scenario and faults again, with the same seed. It says whether the HA
events are the same, and sets the timings side by side. A simulated recording must
come out the same to the byte.

With --as, it plays that side of any capture against a live peer, and says where the
answers differ. The exit code is 1 if anything differs.`,
		Example: `  fpchaos replay fpchaos-runs/cascade-20260101-120000/recording.pcapng
  fpchaos replay lab.pcap --as fe --to sctp://192.0.2.7:6704    # connects to that CE
  fpchaos replay lab.pcap --as ce --to sctp://0.0.0.0:6704      # waits there for an FE`,
		Args: exactly(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			source, err := f.source(cmd, args[0])
			if err != nil {
				return err
			} else if f.as != "" {
				return f.playSide(cmd, source)
			}
			return f.rerun(cmd, source)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.run.Dir, "out", "", "write the outputs to `DIR` (default: a new folder in "+runsDir+")")
	flags.BoolVar(&f.run.Overwrite, "overwrite", false, "replace the outputs of an earlier run")
	flags.BoolVar(&f.run.asJSON, "json", false, "print JSON")
	flags.StringVar(&f.run.transport, "transport", "", "sctp, sctp+udp or tcp (default: the recorded one, if this host has it)")
	flags.BoolVar(&f.isTrusted, "trust", false, "let the recorded scenario run its commands and use its addresses")
	flags.StringVar(&f.as, "as", "", "play this `SIDE`: fe or ce")
	flags.StringVar(&f.play.Address, "to", "", "the live CE's `ADDRESS`, or the one that the live FE connects to")
	flags.StringVar(&f.fe, "fe", "", "play the messages of this `FE` (default: the first)")
	flags.StringVar(&f.ce, "ce", "", "play the messages of this `CE` (default: the first)")
	flags.StringVar(&f.peerID, "peer-id", "", "the live CE's `ID` (default: the recorded one's)")
	flags.DurationVar(&f.play.Timeout, "timeout", 3*time.Second, "how long to wait for each of the peer's messages")
	flags.BoolVar(&f.play.IsTimed, "timed", false, "keep the recorded pauses")
	f.addLibraries(cmd)
	f.add(cmd)
	cmd.MarkFlagsRequiredTogether("as", "to")
	for _, flag := range []string{"out", "overwrite", "transport", "trust"} {
		cmd.MarkFlagsMutuallyExclusive("as", flag)
	}
	return cmd
}

func (f *replayFlags) rerun(cmd *cobra.Command, source recordings.Source) error {
	for _, flag := range []string{"fe", "ce", "peer-id", "timeout", "timed", "lfb"} {
		if cmd.Flags().Changed(flag) {
			return fmt.Errorf("--%s goes with --as", flag)
		}
	}
	recorded, err := replay.Load(source)
	if err != nil {
		return fmt.Errorf("replay %s: %w", source.Path, err)
	}
	s, err := recorded.Plan()
	if err != nil {
		return fmt.Errorf("replay %s: %w", source.Path, err)
	}
	if reach := replay.Reach(s); reach != nil && !f.isTrusted {
		return fmt.Errorf("in the recorded scenario, %s; if you trust the file, pass --trust", strings.Join(reach, ", and "))
	}
	if warn(cmd, recorded.Contents.Warnings...); s.IsSimulated {
		return f.resimulate(cmd, recorded, s)
	} else if s.Transport == tml.KernelSCTP && !tml.HasKernelSCTP() {
		s.Transport = ""
	}
	if s.Transport, err = chooseTransport(cmp.Or(f.run.transport, string(s.Transport))); err != nil {
		return err
	}
	f.run.Conclude = func(outcome *result.Result, events []observe.Event) { recorded.Compare(s, outcome, events) }
	return f.run.play(cmd, s)
}

func (f *replayFlags) resimulate(cmd *cobra.Command, recorded *replay.Recorded, s *scenario.Scenario) error {
	if f.run.transport != "" {
		return errors.New("the recording is simulated, and so is its replay: leave out --transport")
	}
	f.run.Review = func(outcome *result.Result) error {
		open := func(path string) (io.ReadCloser, error) { return openInput(path) }
		again, err := replay.Load(recordings.Source{Path: filepath.Join(f.run.Dir, outputs.RecordingFile), Open: open})
		if err == nil {
			recorded.CompareBytes(s, outcome, again)
		}
		return err
	}
	return f.run.play(cmd, s)
}

func optionalID(flag, text string, parse func(string) (decode.ID, error), into *decode.ID) (err error) {
	if text != "" {
		if *into, err = parse(text); err != nil {
			return fmt.Errorf("--%s: %w", flag, err)
		}
	}
	return nil
}

func (f *replayFlags) playSide(cmd *cobra.Command, source recordings.Source) (err error) {
	var fe, ce decode.ID
	f.play.As, f.play.Progress = record.Side(strings.ToLower(f.as)), cmd.ErrOrStderr()
	if f.play.As != record.FE && f.play.As != record.CE {
		return fmt.Errorf("--as %q: want fe or ce", f.as)
	} else if f.play.Timeout <= 0 {
		return errors.New("--timeout must be above 0")
	}
	f.play.Dissector, err = f.dissector(cmd)
	if err = cmp.Or(err, optionalID("fe", f.fe, names.ParseFE, &fe), optionalID("ce", f.ce, names.ParseCE, &ce), optionalID("peer-id", f.peerID, names.ParseCE, &f.play.PeerID)); err != nil {
		return err
	}
	script, err := replay.LoadScript(source, fe, ce)
	if warn(cmd, script.Warnings...); err != nil {
		return fmt.Errorf("replay %s: %w", source.Path, err)
	}
	cmd.PrintErrf("playing the %s between %s and %s\n", strings.ToUpper(f.as), script.FE, script.CE)
	report, err := script.Play(cmd.Context(), f.play)
	if err != nil {
		return err
	}
	if f.run.asJSON {
		err = sayJSON(cmd, struct {
			Format int  `json:"format"`
			Passed bool `json:"passed"`
			replay.Report
		}{result.Format, report.Different == 0, report})
	} else {
		err = report.WriteText(cmd.OutOrStdout())
	}
	if err == nil && report.Different > 0 {
		return errFailed
	}
	return err
}
