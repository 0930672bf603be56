// Package runner plays a scenario on real processes and sockets, or in virtual time.
package runner

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/report"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/printable"
	"github.com/fpchaos/fpchaos/internal/remote"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/sim"
	"github.com/fpchaos/fpchaos/internal/timeline"
)

// JUnitFile is in each output folder.
const JUnitFile = "junit.xml"

// Config says where a run's outputs go.
type Config struct {
	Dir       string
	Overwrite bool
	Rotation  outputs.Rotation
	// Conclude, if set, may add to the outcome before it is saved.
	Conclude func(outcome *result.Result, events []observe.Event)
	// Review, if set, may change the outcome once the recording is whole.
	Review func(outcome *result.Result) error
	// Progress gets the timeline and, if it IsTerminal, a line that is redrawn.
	Progress   io.Writer
	IsTerminal bool
	Logger     *slog.Logger
	// API, if set, is served while the scenario runs.
	API *localhttp.Server
}

// run is one playing of a scenario.
type run struct {
	*scenario.Scenario
	stage
	records records
	// display and timeline are nil for a run that no one watches.
	display  *display
	timeline *timeline.Timeline
	director director
	// zero is time 0. It is set before the timeline gets anything.
	zero time.Time
	// routes is how many the CEs have now.
	routes atomic.Int64
}

func newRun(s *scenario.Scenario) *run {
	r := &run{Scenario: s}
	r.director.run = r
	r.routes.Store(int64(s.Routes))
	return r
}

// Run returns when every process that it started has exited. A run that ctx cuts
// short after time 0 still saves what it has, and fails.
func Run(ctx context.Context, s *scenario.Scenario, config Config) (outcome result.Result, err error) {
	r, clock := newRun(s), &sim.Clock{}
	r.display = &display{out: config.Progress}
	r.timeline = timeline.New(r.display, s.NameOf, func(t time.Time) string {
		return fmt.Sprintf("%8.3f s", t.Sub(r.zero).Round(time.Millisecond).Seconds())
	})
	files := outputs.Config{Dir: config.Dir, OtherFiles: append(lab.Files(s), JUnitFile), Overwrite: config.Overwrite, Logger: config.Logger,
		Rotation: config.Rotation, Run: s.Run(), Scenario: s.Text, Page: report.Options{Title: s.Name, Name: s.NameOf}}
	where, merged := "on "+lab.Describe(s.Transport), remote.NewTimeline(len(s.Proxies))
	if s.IsSimulated {
		files.Clock, where = clock.Now, "in a simulation"
	} else if s.HasProxies() {
		s.Transport, files.Run.Transport = remoteTransport, remoteTransport
		files.Clock, files.OtherFiles, where = merged.Passed, []string{JUnitFile}, "through proxies that are running"
	}
	out, err := outputs.Open(ctx, files, r.director.observe)
	if err != nil {
		return outcome, err
	}
	r.records, merged.Pipeline = out.Pipeline, out.Pipeline
	_, _ = fmt.Fprintf(r.display, "%s: %s and %s %s, seed %d\n", printable.Text(s.Name), count(len(s.FEs), "FE"), count(len(s.CEs), "CE"), where, s.Seed)
	switch {
	case s.IsSimulated:
		r.stage, err = r.simulateWithLogs(clock, config.Dir)
	case s.HasProxies():
		r.stage, err = r.startRemote(ctx, config, merged)
	default:
		r.stage, err = r.startReal(ctx, config, out)
	}
	if err == nil {
		defer r.Stop()
		err = r.AwaitReady(ctx)
	}
	if err != nil {
		out.Discard(ctx)
		return outcome, err
	}
	if outcome, err = r.play(ctx); err != nil {
		return outcome, err
	}
	if config.Conclude != nil {
		config.Conclude(&outcome, r.director.events)
	}
	if err = out.Save(context.WithoutCancel(ctx), outcome); err == nil && config.Review != nil {
		err = config.Review(&outcome)
		err = cmp.Or(err, outputs.WriteFile(filepath.Join(config.Dir, outputs.ResultFile), outcome.WriteJSON))
	}
	return outcome, cmp.Or(err, outputs.WriteFile(filepath.Join(config.Dir, JUnitFile), outcome.WriteJUnit))
}

func count(n int, what string) string {
	if n != 1 {
		what += "s"
	}
	return fmt.Sprint(n, " ", what)
}

func (r *run) play(ctx context.Context) (result.Result, error) {
	playing, stop := context.WithCancel(ctx)
	defer stop()
	r.records.Flush()
	err := r.director.start(playing)
	var findings []result.Expectation
	if err == nil {
		findings = r.Play(playing, r.zero.Add(time.Duration(r.Duration)))
	}
	lasted := r.Now().Sub(r.zero)
	if ctx.Err() != nil {
		got := "interrupted after " + lasted.Round(time.Millisecond).String()
		findings = append(findings, result.Expectation{Name: "duration", Wanted: time.Duration(r.Duration).String(), Got: got})
	}
	stop()
	r.director.stop()
	// Before the FEs are asked and the processes stop, which is no part of it.
	if r.records.Close(); err != nil {
		return result.Result{}, err
	}
	steps, unmet := r.director.report()
	evidence := scenario.Evidence{Summary: r.records.Summary(), Events: r.director.events, Readings: r.read(ctx)}
	outcome := result.New(evidence.Summary, slices.Concat(r.Judge(evidence), unmet, findings)...)
	outcome.Scenario = &result.Scenario{Name: r.Name, Seed: r.Seed, Transport: string(r.Transport), Start: r.zero.UTC(), Duration: observe.Millis(lasted), Steps: steps}
	return outcome, nil
}

// note puts a line among the records, and so on the timeline.
func (r *run) note(text string) {
	r.records.Put(record.Record{Time: r.Now(), Kind: record.Mark, Fault: record.Fault{Name: text}})
}
