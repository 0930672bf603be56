package runner

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/pipeline"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/sim"
)

// Simulate runs a simulated scenario for its result alone, and writes nothing.
// transited, which may be nil, is told of the FEs' transitions.
func Simulate(ctx context.Context, s *scenario.Scenario, transited func(fe.Transition)) (result.Result, error) {
	r, clock := newRun(s), &sim.Clock{}
	stepped := pipeline.Stepped(clock.Now, r.director.observe)
	stepped.Begin(s.Run(), "")
	r.records = stepped
	r.stage = sim.Start(s, clock, sim.Config{Put: r.records.Put, Flush: r.records.Flush, Transited: transited})
	defer r.Stop()
	if err := r.AwaitReady(ctx); err != nil {
		return result.Result{}, err
	}
	return r.play(ctx)
}

// loggedWorld is a simulation with a log for each element.
type loggedWorld struct {
	*sim.World
	files []*os.File
	logs  map[decode.ID]*bufio.Writer
}

func (r *run) simulateWithLogs(clock *sim.Clock, dir string) (stage, error) {
	w := &loggedWorld{logs: map[decode.ID]*bufio.Writer{}}
	for _, e := range slices.Concat(r.FEs, r.CEs) {
		file, err := os.Create(filepath.Join(dir, lab.LogFile(e)))
		if err != nil {
			w.closeLogs()
			return nil, err
		}
		w.files, w.logs[e.ID] = append(w.files, file), bufio.NewWriter(file)
	}
	w.World = sim.Start(r.Scenario, clock, sim.Config{Put: r.records.Put, Flush: r.records.Flush, Log: func(e scenario.Element, text string) {
		_, _ = fmt.Fprintf(w.logs[e.ID], "time=%s simulated=true msg=%q\n", clock.Now().Format(time.RFC3339Nano), text)
	}})
	return w, nil
}

func (w *loggedWorld) Stop() {
	w.World.Stop()
	w.closeLogs()
}

// closeLogs fails no run, as a real element's log does not.
func (w *loggedWorld) closeLogs() {
	for _, log := range w.logs {
		_ = log.Flush()
	}
	for _, file := range w.files {
		_ = file.Close()
	}
}
