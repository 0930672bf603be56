package runner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// askPatience is how long a CE may take to ask an FE, besides rowPatience for each
// route.
const (
	askPatience = 3 * time.Second
	rowPatience = 50 * time.Microsecond
)

// read asks each FE for what the expectations need.
func (r *run) read(ctx context.Context) map[decode.ID]scenario.Reading {
	each := make([]scenario.Reading, len(r.FEs))
	r.together(len(r.FEs), func(i int) { each[i] = r.readFE(ctx, r.FEs[i]) })
	readings := map[decode.ID]scenario.Reading{}
	for i, fe := range r.FEs {
		readings[fe.ID] = each[i]
	}
	return readings
}

func orWhyNot(value string, err error) string {
	if err != nil {
		return scenario.Unknown + err.Error()
	}
	return value
}

func (r *run) readFE(ctx context.Context, fe scenario.Element) scenario.Reading {
	reading := scenario.Reading{Components: map[string]string{}}
	component := func(name string) string {
		found, err := ask(ctx, r, fe, func(ctx context.Context, o ceadmin.Operator) (ceadmin.Component, error) {
			return o.Component(ctx, fe.ID, name)
		})
		return orWhyNot(textOf(found), err)
	}
	if r.Expect.Has("recovered") {
		reading.Recovery = r.recovery(ctx, fe)
	}
	if fe.HasAdmin() && r.Expect.FEState != nil {
		asking, cancel := r.WithTimeout(ctx, askPatience)
		defer cancel()
		reading.State = orWhyNot(r.FEState(asking, fe))
	} else if r.Expect.FEState != nil {
		reading.State = component("FEObject.FEState")
	}
	if r.Expect.Has("routes_converged") {
		held, err := ask(ctx, r, fe, func(ctx context.Context, o ceadmin.Operator) ([]string, error) { return o.Routes(ctx, fe.ID) })
		reading.Routes = orWhyNot(compareRoutes(held, int(r.routes.Load())), err)
	}
	for _, pair := range r.Expect.Components {
		reading.Components[pair.Key] = component(pair.Key)
	}
	return reading
}

// recovery says what is still amiss with an FE, if anything.
func (r *run) recovery(ctx context.Context, fe scenario.Element) string {
	state := r.records.StateOf(fe.ID)
	isHot := state.Settings["HAMode"] == uint64(slices.Index(scenario.Modes, "hot")) && state.Settings["CEFailoverPolicy"] == 1
	if state.Master == 0 {
		return "no master"
	} else if r.director.isLosing[fe.ID] {
		return "no forwarding"
	}
	for _, element := range r.CEs {
		operator, canAsk := r.Operator(element)
		if !state.IsAssociated(element.ID) && isHot {
			return "no association with " + element.Name
		} else if !canAsk {
			continue
		}
		asking, cancel := r.WithTimeout(ctx, askPatience)
		view, err := operator.FE(asking, fe.ID)
		cancel()
		switch isMaster := element.ID == state.Master; {
		case err != nil && state.IsAssociated(element.ID):
			return scenario.Unknown + err.Error()
		case element.Group != 0: // Any member may act for it.
		case !isMaster && view.Master == element.ID:
			return element.Name + " taking itself for a second master"
		case isMaster && !view.Synced:
			return "a master, " + element.Name + ", that has not configured it"
		}
	}
	return r.clusterRecovery(ctx, fe, state)
}

// clusterRecovery takes no notice of a CE that is dead.
func (r *run) clusterRecovery(ctx context.Context, fe scenario.Element, state observe.FE) string {
	asking, cancel := r.WithTimeout(ctx, askPatience)
	defer cancel()
	views := map[decode.ID]ce.Cluster{}
	for i := 0; r.Fr && i < len(r.CEs); i++ {
		if operator, canAsk := r.Operator(r.CEs[i]); canAsk {
			if view, err := operator.Cluster(asking); err == nil {
				views[view.ID] = view
			}
		}
	}
	own, isKnown := views[state.Master]
	if !isKnown {
		return scenario.Recovered
	}
	for _, element := range r.CEs {
		if view, isAlive := views[element.ID]; isAlive && view.Master != own.Master {
			return "CEs that disagree about the master of the cluster"
		}
	}
	master, _ := r.CE(state.Master.String())
	operator, _ := r.Operator(*master)
	if mode, isKnown := state.Settings["HAMode"]; own.Master != state.Master && isKnown && mode != 0 && master.Group == 0 {
		return "a master, " + master.Name + ", that is not the cluster's"
	} else if view, _ := operator.FE(asking, fe.ID); view.Mirrors < len(views)-1 && master.Group == 0 {
		return "a backup with no copy of its tables"
	}
	return scenario.Recovered
}

// textOf writes a table as lfb.Type.Format does.
func textOf(c ceadmin.Component) string {
	if c.Items == nil {
		return c.Value
	}
	rows := make([]string, len(c.Items))
	for i, item := range c.Items {
		rows[i] = strings.TrimSuffix(item.Name[strings.LastIndexByte(item.Name, '[')+1:], "]") + ": " + textOf(item)
	}
	return "[" + strings.Join(rows, ", ") + "]"
}

// ask tries each associated CE that can be told to ask, the master first.
func ask[T any](ctx context.Context, r *run, fe scenario.Element, question func(context.Context, ceadmin.Operator) (T, error)) (answer T, err error) {
	state := r.records.StateOf(fe.ID)
	err = errors.New("no CE that could ask is associated")
	for _, wantsMaster := range []bool{true, false} {
		for _, ce := range r.CEs {
			operator, ok := r.Operator(ce)
			if !ok || !state.IsAssociated(ce.ID) || (ce.ID == state.Master) != wantsMaster {
				continue
			}
			asking, cancel := r.WithTimeout(ctx, askPatience+time.Duration(r.routes.Load())*time.Duration(len(r.FEs))*rowPatience)
			answer, err = question(asking, operator)
			if cancel(); err == nil || ceadmin.IsRefusal(err) {
				return answer, err
			}
		}
	}
	return answer, err
}

func compareRoutes(held []string, count int) string {
	missing, others := make(map[string]bool, count), 0
	for n := range count {
		missing[scenario.RouteLine(n)] = true
	}
	for _, route := range held {
		if !missing[route] {
			others++
		}
		delete(missing, route)
	}
	if len(missing) == 0 && others == 0 {
		return scenario.Converged
	}
	return fmt.Sprintf("%d of %d routes missing, and %d others", len(missing), count, others)
}
