// Package runner plays a scenario on real processes and sockets.
package runner

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"sync"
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
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/timeline"
	"github.com/fpchaos/fpchaos/proxy/api"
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
	*lab.Lab
	outputs  *outputs.Outputs
	display  *display
	timeline *timeline.Timeline
	director director
	// zero is time 0. It is set before the timeline gets anything.
	zero time.Time
	// routes is how many the CEs have now.
	routes atomic.Int64
}

// Run returns when every process that it started has exited. A run that ctx cuts
// short after time 0 still saves what it has, and fails.
func Run(ctx context.Context, s *scenario.Scenario, config Config) (outcome result.Result, err error) {
	r := &run{Scenario: s, display: &display{out: config.Progress}}
	r.timeline = timeline.New(r.display, s.NameOf, func(t time.Time) string {
		return fmt.Sprintf("%8.3f s", t.Sub(r.zero).Round(time.Millisecond).Seconds())
	})
	r.director.run = r
	r.routes.Store(int64(s.Routes))
	files := outputs.Config{Dir: config.Dir, OtherFiles: append(lab.Files(s), JUnitFile), Overwrite: config.Overwrite, Logger: config.Logger,
		Rotation: config.Rotation, Run: s.Run(), Scenario: s.Text, Page: report.Options{Title: s.Name, Name: s.NameOf}}
	if r.outputs, err = outputs.Open(ctx, files, r.director.observe); err != nil {
		return outcome, err
	}
	_, _ = fmt.Fprintf(r.display, "%s: %s and %s on %s, seed %d\n", printable.Text(s.Name), count(len(s.FEs), "FE"), count(len(s.CEs), "CE"), lab.Describe(s.Transport), s.Seed)
	if r.Lab, err = lab.Start(ctx, s, config.Dir, r.outputs); err == nil {
		defer r.Stop()
		err = r.AwaitReady(ctx)
	}
	if err != nil {
		r.outputs.Discard(ctx)
		return outcome, err
	}
	if outcome, err = r.play(ctx, config); err != nil {
		return outcome, err
	}
	return outcome, cmp.Or(r.outputs.Save(context.WithoutCancel(ctx), outcome), outputs.WriteFile(filepath.Join(config.Dir, JUnitFile), outcome.WriteJUnit))
}

func count(n int, what string) string {
	if n != 1 {
		what += "s"
	}
	return fmt.Sprint(n, " ", what)
}

func (r *run) play(ctx context.Context, config Config) (result.Result, error) {
	playing, stop := context.WithCancel(ctx)
	var helpers sync.WaitGroup
	finish := func() {
		stop()
		r.director.stop()
		helpers.Wait()
		// Before the FEs are asked and the processes stop, which is no part of it.
		r.outputs.Close()
	}
	r.outputs.Sync()
	if err := r.director.start(playing); err != nil {
		finish()
		return result.Result{}, err
	}
	helpers.Go(func() { r.Probe(playing) })
	if config.IsTerminal {
		helpers.Go(func() { r.showProgress(playing) })
	}
	if config.API != nil {
		helpers.Go(func() { config.API.Serve(playing, api.Handler(r.Proxy, r.outputs.Handler())) })
	}
	mishaps := r.wait(ctx)
	finish()

	evidence := scenario.Evidence{Summary: r.outputs.Summary(), Events: r.director.events, Readings: r.read(ctx)}
	steps, unmet := r.director.report()
	outcome := result.New(evidence.Summary, append(append(r.Judge(evidence), unmet...), mishaps...)...)
	outcome.Scenario = &result.Scenario{Name: r.Name, Seed: r.Seed, Transport: string(r.Transport), Start: r.zero.UTC(), Duration: millisSince(r.zero), Steps: steps}
	if config.Conclude != nil {
		config.Conclude(&outcome, evidence.Events)
	}
	return outcome, nil
}

// wait lets the duration pass, and returns what made the run worthless.
func (r *run) wait(ctx context.Context) (mishaps []result.Expectation) {
	for end := time.After(time.Until(r.zero.Add(time.Duration(r.Duration)))); ; {
		select {
		case <-end:
			return mishaps
		case err := <-r.Deaths:
			r.note(err.Error())
			mishaps = append(mishaps, result.Expectation{Name: "processes", Wanted: "none to end but by a fault", Got: err.Error()})
		case <-ctx.Done():
			got := "interrupted after " + time.Since(r.zero).Round(time.Millisecond).String()
			return append(mishaps, result.Expectation{Name: "duration", Wanted: time.Duration(r.Duration).String(), Got: got})
		}
	}
}

// note puts a line among the records, and so on the timeline.
func (r *run) note(text string) {
	r.outputs.Put(record.Record{Time: time.Now(), Kind: record.Mark, Fault: record.Fault{Name: text}})
}
