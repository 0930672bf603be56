package main

import (
	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/pipeline"
)

// judgeFlags are those of the commands that pass a file through the observer.
type judgeFlags struct {
	inputFlags
	known knownFlags
	merge mergeFlags
}

func (f *judgeFlags) addJudgeFlags(cmd *cobra.Command) {
	f.known.add(cmd)
	f.merge.add(cmd)
	f.add(cmd)
}

// judge gives sink what a live run would have, and returns the result with the warnings
// that it has printed.
func (f *judgeFlags) judge(cmd *cobra.Command, paths []string, sink pipeline.Sink) (outcome result.Result, warnings []string, err error) {
	dieOnSignal()
	observer, begin, end := observe.New(), record.Record{Kind: record.Begin}, record.Record{Kind: record.End}
	if err = f.known.apply(cmd, &begin.Run.Known); err != nil {
		return outcome, nil, err
	}
	// A recording's own Begin then comes in place of this one.
	observer.Observe(begin)
	contents, err := f.read(cmd, paths, func(r record.Record) (err error) {
		if end.Time = r.Time; r.Kind == record.Begin {
			err = f.known.apply(cmd, &r.Run.Known)
		}
		sink(r, observer.Observe(r))
		return err
	})
	if err != nil {
		return outcome, nil, err
	}
	warn(cmd, contents.Warnings...)
	sink(end, observer.Finish())
	recorded := contents.Outcome()
	outcome = result.New(observer.Summary(), recorded.Expectations...)
	outcome.Scenario, outcome.Replay = recorded.Scenario, recorded.Replay
	return outcome, contents.Warnings, nil
}
