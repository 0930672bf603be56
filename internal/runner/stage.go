package runner

import (
	"context"
	"time"

	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// stage is what a scenario is played on. Code that plays one takes its time, its
// timeouts and its concurrency from here, and never waits with a lock held.
type stage interface {
	Now() time.Time
	WithTimeout(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc)
	// Go runs work beside the caller. wait returns when it has ended.
	Go(work func()) (wait func())

	AwaitReady(ctx context.Context) error
	// Play probes until end, or that of ctx. It returns what the stage itself found.
	Play(ctx context.Context, end time.Time) []result.Expectation
	Stop()

	AddFault(f inject.Fault) (inject.Active, error)
	Faults() []inject.Active
	RemoveFault(id string) bool

	// WriteRoutes says how many routes the CEs have from when they start or reload.
	WriteRoutes(count int) error
	Operator(ce scenario.Element) (ceadmin.Operator, bool)
	// FEState is for an FE that has an admin address.
	FEState(ctx context.Context, fe scenario.Element) (string, error)
}

// together does work for each number below n, as many at once as a real run can have
// FEs: a simulation looks at each task that waits after every event.
func (r *run) together(n int, work func(i int)) {
	waits := make([]func(), n)
	for i := range waits {
		if i >= scenario.MaxFEs {
			waits[i-scenario.MaxFEs]()
		}
		waits[i] = r.Go(func() { work(i) })
	}
	for _, wait := range waits {
		wait()
	}
}
