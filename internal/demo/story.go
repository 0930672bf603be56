package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	// calm is the undisturbed time before each fault.
	calm = time.Second
	// patience is how long, beyond CEHDI, each step may take.
	patience = 20 * time.Second
)

var steps = []struct {
	fault inject.Fault
	text  string
}{
	{inject.Fault{Kind: inject.Crash, Link: "ce1"}, "killing the master, ce1, with SIGKILL"},
	{inject.Fault{Kind: inject.Blackhole, Link: "ce2"}, "cutting the link to the new master, ce2"},
}

// progress counts the failovers that have ended.
type progress struct {
	failovers atomic.Int64
	changed   tml.Bell
}

func (p *progress) observe(_ record.Record, events []observe.Event) {
	for _, event := range events {
		if event.Kind == observe.FailoverEnded {
			p.failovers.Add(1)
			p.changed.Ring()
		}
	}
}

func (r *run) awaitFailovers(ctx context.Context, wanted int) error {
	for timeout := time.After(patience + r.CEHDI); r.progress.failovers.Load() < int64(wanted); {
		select {
		case <-r.progress.changed:
		case <-timeout:
			return errors.New("gave up waiting for the failover: see the logs")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (r *run) tellStory(ctx context.Context) error {
	if err := r.AwaitReady(ctx); err != nil {
		return err
	}
	r.outputs.MarkZero(time.Now(), "fe1 forwards on 1000 routes; sending 1000 probes a second through it")

	var probing sync.WaitGroup
	defer probing.Wait()
	probeCtx, stopProbing := context.WithCancel(ctx)
	defer stopProbing()
	probing.Go(func() { r.Probe(probeCtx) })

	for i, step := range steps {
		select {
		case <-time.After(calm):
		case <-ctx.Done():
			return ctx.Err()
		}
		r.note(step.text)
		if _, err := r.Proxy.AddFault(step.fault); err != nil {
			return err
		}
		if err := r.awaitFailovers(ctx, i+1); err != nil {
			return err
		}
	}
	return nil
}

func expect(summary observe.Summary) []result.Expectation {
	var failovers []string
	for _, f := range summary.Failovers {
		failovers = append(failovers, fmt.Sprintf("%s to %s after %s", names.Of(f.From), names.Of(f.To), f.Cause))
		if f.StuckIn != "" {
			failovers[len(failovers)-1] = fmt.Sprintf("from %s stuck in %s", names.Of(f.From), f.StuckIn)
		}
	}
	master, lost := "none", "no probes"
	if id, ok := summary.Masters[1]; ok {
		master = names.Of(id)
	}
	if summary.Probes.Sent > 0 {
		lost = strconv.FormatUint(summary.Probes.Lost, 10)
	}
	equal := func(name, wanted, got string) result.Expectation {
		return result.Expectation{Name: name, Wanted: wanted, Got: got, Held: wanted == got}
	}
	return []result.Expectation{
		equal("failovers", "ce1 to ce2 after crash, ce2 to ce3 after blackhole", cmp.Or(strings.Join(failovers, ", "), "none")),
		equal("master", "ce3", master),
		equal("probes_lost", "0", lost),
	}
}
