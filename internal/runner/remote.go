package runner

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/feadmin"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/remote"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// remoteTransport stands in a result for those of the proxies' links.
const remoteTransport = "proxies"

// records is a pipeline, or the [remote.Timeline] before one.
type records interface {
	Put(r record.Record)
	MarkZero(at time.Time, text string)
	Flush()
	Close()
	Summary() observe.Summary
	StateOf(fe decode.ID) observe.FE
}

// remoteStage is proxies and elements that are already running.
type remoteStage struct {
	*remote.Proxies
	wallClock
	run     *run
	config  Config
	probers map[decode.ID]*probe.Prober
	stop    func()
}

func (r *run) startRemote(ctx context.Context, config Config, timeline *remote.Timeline) (_ stage, err error) {
	if config.API != nil {
		return nil, errors.New(`--api is not for a scenario with "proxies": each has its own`)
	}
	s := &remoteStage{run: r, config: config, probers: map[decode.ID]*probe.Prober{}}
	if s.Proxies, err = remote.Connect(ctx, r.Scenario, timeline); err != nil {
		return nil, err
	}
	r.records, s.stop = timeline, sync.OnceFunc(func() {
		for _, prober := range s.probers {
			prober.Close()
		}
		if err := s.Close(ctx); err != nil {
			config.Logger.Warn(err.Error())
		}
	})
	for _, fe := range r.FEs {
		if !r.IsProbed(fe) {
			continue
		}
		prober, err := probe.Open(fe.ID, fe.Probe.Path)
		if err != nil {
			s.Stop()
			return nil, fmt.Errorf("the probes of %s: %w", fe.Name, err)
		}
		s.probers[fe.ID], prober.Rate = prober, r.ProbeRate
	}
	return s, nil
}

func (s *remoteStage) Stop() { s.stop() }

// AwaitReady stops the stage if it fails, so that the outputs get no more records.
func (s *remoteStage) AwaitReady(ctx context.Context) (err error) {
	patience := time.Duration(s.run.Startup)
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for fes := s.run.FEs; len(fes) > 0 && err == nil; {
		missing := s.checkReady(waiting, fes[0])
		if missing == nil {
			fes = fes[1:]
			continue
		}
		select {
		case <-time.After(redrawEvery / 10):
		case err = <-s.Losses:
		case <-waiting.Done():
			if err = ctx.Err(); err == nil {
				err = fmt.Errorf("not ready after %s: %w", patience, missing)
			}
		}
	}
	if err != nil {
		s.Stop()
	}
	return err
}

func (s *remoteStage) checkReady(ctx context.Context, fe scenario.Element) error {
	state := s.run.records.StateOf(fe.ID)
	if master, _ := s.run.CE(state.Master.String()); state.Master == 0 {
		return fmt.Errorf("no proxy has seen who is the master of %s, with the ID %s", fe.Name, fe.ID)
	} else if master == nil {
		return fmt.Errorf(`%s is under %s, which is not in the scenario: give that CE an "id"`, fe.Name, state.Master)
	}
	for _, ce := range s.run.CEs {
		if s.run.HA.IsHot() && !state.IsAssociated(ce.ID) {
			return fmt.Errorf(`no proxy has seen %s associated with %s: if it is not in hot standby, say so in "ha"`, fe.Name, ce.Name)
		}
	}
	if prober := s.probers[fe.ID]; prober != nil && prober.Await(ctx) != nil {
		return fmt.Errorf("no probe gets through %s", fe.Name)
	}
	return nil
}

// Play ends early if a proxy is lost.
func (s *remoteStage) Play(ctx context.Context, end time.Time) (mishaps []result.Expectation) {
	var helpers sync.WaitGroup
	ctx, stop := context.WithDeadline(ctx, end)
	for _, prober := range s.probers {
		helpers.Go(func() { prober.Run(ctx, s.run.records.Put) })
	}
	if s.config.IsTerminal {
		helpers.Go(func() { s.run.showProgress(ctx) })
	}
	var losses []error
	select {
	case <-ctx.Done():
	case err := <-s.Losses:
		losses = append(losses, err)
	}
	stop()
	s.run.director.takeBack()
	helpers.Wait()
	// A proxy that has only just fallen silent is waited for, and found lost.
	for s.run.records.Flush(); len(s.Losses) > 0; {
		losses = append(losses, <-s.Losses)
	}
	for _, err := range losses {
		s.run.note(err.Error())
		mishaps = append(mishaps, result.Expectation{Name: "proxies", Wanted: "all to be followed to the end", Got: err.Error()})
	}
	return mishaps
}

func (s *remoteStage) WriteRoutes(int) error {
	return errors.New("the CEs are already running, with routes of their own")
}

func adminOf(e scenario.Element) localhttp.Client {
	return localhttp.Client{Address: e.Admin, Hint: "is " + e.Name + " running?"}
}

func (s *remoteStage) Operator(ce scenario.Element) (ceadmin.Operator, bool) {
	return ceadmin.Client{Client: adminOf(ce)}, ce.HasAdmin()
}

func (s *remoteStage) FEState(ctx context.Context, fe scenario.Element) (string, error) {
	status, err := localhttp.Get[feadmin.Status](ctx, adminOf(fe), feadmin.StatusPath)
	return status.State, err
}
