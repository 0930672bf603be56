// Package demo runs one FE and three CEs through the proxy, and makes the FE
// fail over twice while probes go through it.
package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/exporters/report"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/timeline"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy/api"
)

// network is a scenario with no steps, since the story waits for each failover
// instead of for a time.
const network = "{transport: %s, fes: 1, ces: 3, routes: 1000, ha: {mode: hot, cehdi: %s, fehi: 100ms, cefti: 2s}}"

// Config says how to run the demo.
type Config struct {
	Dir       string
	Overwrite bool
	Transport tml.Transport
	CEHDI     time.Duration
	// Story gets the timeline.
	Story  io.Writer
	Logger *slog.Logger

	// API, if set, is served, and the network is then kept running until the
	// context ends. Serving is first called with the result of the failovers.
	API     *localhttp.Server
	Serving func(result.Result)
}

// run is one demo.
type run struct {
	Config
	*lab.Lab
	outputs  *outputs.Outputs
	timeline *timeline.Timeline
	progress progress
}

// Run returns when every process that it started has exited. A run that ctx cuts
// short still saves what it has, and fails its expectations.
func Run(ctx context.Context, config Config) (result.Result, error) {
	started := time.Now()
	s, err := scenario.Read("demo", strings.NewReader(fmt.Sprintf(network, config.Transport, config.CEHDI)))
	if err != nil {
		return result.Result{}, err
	}
	r := &run{Config: config, progress: progress{changed: tml.NewBell()}}
	r.timeline = timeline.New(config.Story, names.Of, func(t time.Time) string { return fmt.Sprintf("%8.3f s", t.Sub(started).Seconds()) })
	files := outputs.Config{Dir: config.Dir, OtherFiles: lab.Files(s), Overwrite: config.Overwrite, Logger: config.Logger,
		Run: s.Run(), Scenario: s.Text, Page: report.Options{Title: s.Name, Name: s.NameOf}}
	r.outputs, err = outputs.Open(ctx, files, r.timeline.Observe, r.progress.observe)
	if err != nil {
		return result.Result{}, err
	}
	_, _ = fmt.Fprintf(config.Story, "One FE in hot standby (CEHDI %s) and %d CEs, through the proxy, on %s.\n\n", config.CEHDI, len(s.CEs), lab.Describe(config.Transport))
	if r.Lab, err = lab.Start(ctx, s, config.Dir, r.outputs); err != nil {
		r.outputs.Discard(ctx)
		return result.Result{}, err
	}
	defer r.Stop()
	expectations := r.perform(ctx)
	// Before the processes stop, which is not part of the story.
	r.outputs.Close()
	outcome := result.New(r.outputs.Summary(), expectations...)
	return outcome, r.outputs.Save(ctx, outcome)
}

func (r *run) perform(ctx context.Context) []result.Expectation {
	var serving sync.WaitGroup
	defer serving.Wait()
	if r.API != nil {
		serving.Go(func() { r.API.Serve(ctx, api.Handler(r.Proxy, r.outputs.Handler())) })
	}
	if err := r.tellStory(ctx); ctx.Err() != nil {
		r.note("interrupted")
	} else if err != nil {
		r.note(err.Error())
	}
	summary := r.outputs.Sync()
	expectations := expect(summary)
	if r.API != nil && ctx.Err() == nil {
		r.Serving(result.New(summary, expectations...))
		r.Probe(ctx)
	}
	return expectations
}

func (r *run) note(text string) {
	r.outputs.Sync()
	r.timeline.Note(time.Now(), text)
}
