package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// do carries out a step for each of its FEs, by the CE of link if that is set.
func (r *run) do(ctx context.Context, step scenario.Step, link string) error {
	if step.Do == scenario.ChangeRoutes {
		return r.changeRoutes(ctx, step.Routes, link)
	}
	fes := r.FEs
	if one, _ := r.FE(step.FE); one != nil {
		fes = []scenario.Element{*one}
	}
	errs := make([]error, len(fes))
	r.together(len(fes), func(i int) { errs[i] = r.doFor(ctx, step, fes[i], link) })
	return cmp.Or(errs...)
}

// actor returns the CE that is to do a step: the master, or for a split brain the
// first backup.
func (r *run) actor(step scenario.Step, fe scenario.Element, link string) (*scenario.Element, error) {
	state := r.records.StateOf(fe.ID)
	switch {
	case link != "":
		return r.CE(link)
	case step.Do != scenario.SplitBrain && state.Master == 0:
		return nil, fmt.Errorf("%s has no master", fe.Name)
	case step.Do != scenario.SplitBrain:
		return r.CE(state.Master.String())
	}
	for i, ce := range r.CEs {
		if ce.ID != state.Master && ce.HasAdmin() && state.IsAssociated(ce.ID) {
			return &r.CEs[i], nil
		}
	}
	return nil, fmt.Errorf("%s is associated with no backup", fe.Name)
}

func (r *run) doFor(ctx context.Context, step scenario.Step, fe scenario.Element, link string) error {
	ce, err := r.actor(step, fe, link)
	if err != nil {
		return err
	}
	operator, ok := r.Operator(*ce)
	if !ok {
		return fmt.Errorf(`%s cannot be told what to do: it has no "admin"`, ce.Name)
	}
	config := ceadmin.Config{Transaction: step.Do == scenario.Transaction}
	for _, pair := range step.Values {
		config.Values = append(config.Values, ceadmin.Component{Name: pair.Key, Value: pair.Value})
	}
	began := r.Now()
	switch step.Do {
	case scenario.SplitBrain:
		err = r.splitBrain(ctx, operator, fe, *ce, config)
	case scenario.Teardown:
		err = operator.Teardown(ctx, fe.ID)
	default:
		err = operator.Configure(ctx, fe.ID, config)
	}
	if err != nil && ctx.Err() == nil && !ceadmin.IsRefusal(err) && r.director.wasStruck(*ce, began) {
		r.note(fmt.Sprintf("%s was cut short by a fault", step.Text()))
		return nil
	}
	return err
}

// splitBrain by default has the backup try to make itself master. Whether the FE
// obeys is for the expectations to judge.
func (r *run) splitBrain(ctx context.Context, operator ceadmin.Operator, fe, ce scenario.Element, config ceadmin.Config) error {
	if config.Values == nil {
		config.Values = []ceadmin.Component{{Name: "FEPO.CEID", Value: ce.ID.String()}}
	}
	waiting, cancel := r.WithTimeout(ctx, min(time.Duration(r.HA.CEHDI), 5*time.Second))
	defer cancel()
	switch err := operator.Configure(waiting, fe.ID, config); {
	case errors.Is(err, context.DeadlineExceeded):
		r.note(fmt.Sprintf("%s does not answer the Config of %s", fe.Name, ce.Name))
	case err == nil || ceadmin.IsRefusal(err):
		r.note(fmt.Sprintf("%s ANSWERS the Config of %s", fe.Name, ce.Name))
	default:
		return err
	}
	return nil
}

// changeRoutes does not mind a CE that is dead: it reads the file when it starts.
// Nor does it wait for one that is frozen.
func (r *run) changeRoutes(ctx context.Context, count int, link string) error {
	if err := r.WriteRoutes(count); err != nil {
		return err
	}
	r.routes.Store(int64(count))
	for _, ce := range r.CEs {
		if operator, ok := r.Operator(ce); ok && (link == "" || link == ce.Name) {
			r.director.spawn(func() {
				err := operator.Reload(ctx)
				if _, isRefused := errors.AsType[*localhttp.StatusError](err); isRefused {
					r.note(fmt.Sprintf("%s keeps its routes: %v", ce.Name, err))
				}
			})
		}
	}
	return nil
}
