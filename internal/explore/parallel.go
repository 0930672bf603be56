package explore

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// inParallel does work for each number below n, on all cores, and passes the outcomes
// to use in order. So nothing depends on the number of cores. It stops at the first error.
func inParallel[T any](ctx context.Context, n int, work func(i int) (T, error), use func(i int, outcome T)) error {
	var (
		workers sync.WaitGroup
		taken   atomic.Int64
		mu      sync.Mutex
		waiting = map[int]T{}
		next    int
	)
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := int(taken.Add(1) - 1); i < n && ctx.Err() == nil; i = int(taken.Add(1) - 1) {
				outcome, err := work(i)
				if err != nil {
					stop(err)
					return
				}
				mu.Lock()
				waiting[i] = outcome
				for outcome, isThere := waiting[next]; isThere; outcome, isThere = waiting[next] {
					use(next, outcome)
					delete(waiting, next)
					next++
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}
