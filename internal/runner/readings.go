package runner

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/feadmin"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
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
	var (
		asking sync.WaitGroup
		mu     sync.Mutex
	)
	readings := map[decode.ID]scenario.Reading{}
	for _, fe := range r.FEs {
		asking.Go(func() {
			reading := r.readFE(ctx, fe)
			mu.Lock()
			defer mu.Unlock()
			readings[fe.ID] = reading
		})
	}
	asking.Wait()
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
		found, err := ask[ceadmin.Component](ctx, r, fe, "components/"+url.PathEscape(name))
		return orWhyNot(textOf(found), err)
	}
	if admin, ok := r.Admin(fe); ok && r.Expect.FEState != nil {
		asking, cancel := context.WithTimeout(ctx, askPatience)
		defer cancel()
		status, err := localhttp.Get[feadmin.Status](asking, admin, feadmin.StatusPath)
		reading.State = orWhyNot(status.State, err)
	} else if r.Expect.FEState != nil {
		reading.State = component("FEObject.FEState")
	}
	if r.Expect.Has("routes_converged") {
		held, err := ask[[]string](ctx, r, fe, "routes")
		reading.Routes = orWhyNot(compareRoutes(held, int(r.routes.Load())), err)
	}
	for _, pair := range r.Expect.Components {
		reading.Components[pair.Key] = component(pair.Key)
	}
	return reading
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
func ask[T any](ctx context.Context, r *run, fe scenario.Element, what string) (answer T, err error) {
	state := r.State(fe)
	err = errors.New("no CE that could ask is associated")
	for _, wantsMaster := range []bool{true, false} {
		for _, ce := range r.CEs {
			admin, ok := r.Admin(ce)
			if !ok || !lab.IsAssociated(state, ce) || (ce.ID == state.Master) != wantsMaster {
				continue
			}
			asking, cancel := context.WithTimeout(ctx, askPatience+time.Duration(r.routes.Load())*time.Duration(len(r.FEs))*rowPatience)
			answer, err = localhttp.Get[T](asking, admin, ceadmin.Path(fe.ID, what))
			if cancel(); err == nil || isRefusal(err) {
				return answer, err
			}
		}
	}
	return answer, err
}

func compareRoutes(held []string, count int) string {
	missing, others := make(map[string]bool, count), 0
	for n := range count {
		missing[lab.Route(n)] = true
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
