package runner

import (
	"context"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/feadmin"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/proxy/api"
)

// realStage is processes and sockets.
type realStage struct {
	*lab.Lab
	wallClock
	run     *run
	config  Config
	outputs *outputs.Outputs
}

func (r *run) startReal(ctx context.Context, config Config, out *outputs.Outputs) (stage, error) {
	started, err := lab.Start(ctx, r.Scenario, config.Dir, out)
	return &realStage{Lab: started, run: r, config: config, outputs: out}, err
}

// wallClock is the time and the concurrency of a stage that is not simulated.
type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) WithTimeout(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, d)
}

func (wallClock) Go(work func()) (wait func()) {
	var working sync.WaitGroup
	working.Go(work)
	return working.Wait
}

// Play returns what made the run worthless.
func (s *realStage) Play(ctx context.Context, end time.Time) (mishaps []result.Expectation) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, stop := context.WithDeadline(ctx, end)
	defer stop()
	helpers.Go(func() { s.Probe(ctx) })
	if s.config.IsTerminal {
		helpers.Go(func() { s.run.showProgress(ctx) })
	}
	if s.config.API != nil {
		helpers.Go(func() { s.config.API.Serve(ctx, api.Handler(s.Proxy, s.outputs.Handler())) })
	}
	for {
		select {
		case <-ctx.Done():
			// The last probes may take a while, in which no step is to start.
			s.run.director.takeBack()
			return mishaps
		case err := <-s.Deaths:
			s.run.note(err.Error())
			mishaps = append(mishaps, result.Expectation{Name: "processes", Wanted: "none to end but by a fault", Got: err.Error()})
		}
	}
}

func (s *realStage) AddFault(f inject.Fault) (inject.Active, error) { return s.Proxy.AddFault(f) }

func (s *realStage) Faults() []inject.Active { return s.Proxy.Faults() }

func (s *realStage) RemoveFault(id string) bool { return s.Proxy.RemoveFault(id) }

func (s *realStage) Operator(ce scenario.Element) (ceadmin.Operator, bool) {
	admin, ok := s.Admin(ce)
	return ceadmin.Client{Client: admin}, ok
}

func (s *realStage) FEState(ctx context.Context, fe scenario.Element) (string, error) {
	admin, _ := s.Admin(fe)
	status, err := localhttp.Get[feadmin.Status](ctx, admin, feadmin.StatusPath)
	return status.State, err
}
