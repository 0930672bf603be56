package lab

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

const (
	// lookEvery is the pause between looks at something that is awaited, and
	// lookPatience how long one may take.
	lookEvery    = 10 * time.Millisecond
	lookPatience = time.Second
)

// await returns what look last found missing, if the scenario's time for starting
// runs out. A process that dies ends the wait too.
func (l *Lab) await(ctx context.Context, look func(context.Context) error) error {
	patience := time.Duration(l.scenario.Startup)
	for giveUp := time.After(patience); ; {
		looking, cancel := context.WithTimeout(ctx, lookPatience)
		missing := look(looking)
		if cancel(); missing == nil {
			return nil
		}
		select {
		case <-time.After(lookEvery):
		case <-giveUp:
			return fmt.Errorf("not ready after %s: %w", patience, missing)
		case err := <-l.Deaths:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// AwaitReady returns when every FE is associated, configured and forwarding.
func (l *Lab) AwaitReady(ctx context.Context) error {
	for _, fe := range l.scenario.FEs {
		if err := l.await(ctx, func(ctx context.Context) error { return l.checkReady(ctx, fe) }); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) checkReady(ctx context.Context, fe scenario.Element) error {
	state := l.outputs.StateOf(fe.ID)
	master, _ := l.scenario.CE(state.Master.String())
	if state.Master == 0 {
		return fmt.Errorf("%s, with the ID %s, has no master", fe.Name, fe.ID)
	} else if master == nil {
		return fmt.Errorf(`the master of %s has the ID %s: give that CE an "id"`, fe.Name, state.Master)
	}
	for _, backup := range l.scenario.CEs {
		if l.scenario.HA.IsHot() && !state.IsAssociated(backup.ID) {
			return fmt.Errorf("%s is not associated with %s, as it should be in hot standby", fe.Name, backup.Name)
		}
	}
	var missing error
	for _, member := range l.scenario.Members(master.ID) {
		if missing = l.checkConfigured(ctx, member, fe); missing == nil {
			break
		}
	}
	if missing != nil {
		return missing
	}
	if prober := l.probers[fe.ID]; prober != nil && prober.Await(ctx) != nil {
		return fmt.Errorf("no probe gets through %s", fe.Name)
	}
	return nil
}

func (l *Lab) checkConfigured(ctx context.Context, master, fe scenario.Element) error {
	admin, ok := l.Admin(master)
	if !ok {
		return nil
	}
	operator := ceadmin.Client{Client: admin}
	known, err := operator.FE(ctx, fe.ID)
	if !known.Synced {
		return errors.Join(fmt.Errorf("%s has not configured %s", master.Name, fe.Name), err)
	} else if !l.scenario.Fr {
		return nil
	}
	if cluster, _ := operator.Cluster(ctx); !l.scenario.IsMirrored(known, cluster) {
		return fmt.Errorf("%s has not mirrored %s to every CE, as the master of the cluster", master.Name, fe.Name)
	}
	return nil
}
