package ceadmin

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

// Operator tells a CE what to do, wherever that runs.
type Operator interface {
	FE(ctx context.Context, fe decode.ID) (ce.FE, error)
	Cluster(ctx context.Context) (ce.Cluster, error)
	Component(ctx context.Context, fe decode.ID, name string) (Component, error)
	Routes(ctx context.Context, fe decode.ID) ([]string, error)
	Configure(ctx context.Context, fe decode.ID, config Config) error
	Teardown(ctx context.Context, fe decode.ID) error
	Reload(ctx context.Context) error
}

// IsRefusal reports whether an [Operator]'s error is the FE's own answer.
func IsRefusal(err error) bool {
	_, isResult := errors.AsType[*ce.ResultError](err)
	status, ok := errors.AsType[*localhttp.StatusError](err)
	return isResult || ok && status.Status == http.StatusConflict
}

// Client is the [Operator] of a CE at its admin address.
type Client struct{ localhttp.Client }

// FEs returns those that are associated.
func (c Client) FEs(ctx context.Context) ([]ce.FE, error) {
	return localhttp.Get[[]ce.FE](ctx, c.Client, "/api/v1/fes")
}

// FE returns the zero value for one that is not associated.
func (c Client) FE(ctx context.Context, fe decode.ID) (ce.FE, error) {
	all, err := c.FEs(ctx)
	if i := slices.IndexFunc(all, func(known ce.FE) bool { return known.ID == fe }); i >= 0 {
		return all[i], nil
	}
	return ce.FE{}, err
}

// Cluster returns how the CE sees its cluster.
func (c Client) Cluster(ctx context.Context) (ce.Cluster, error) {
	return localhttp.Get[ce.Cluster](ctx, c.Client, ClusterPath)
}

// Component is [Direct.Component].
func (c Client) Component(ctx context.Context, fe decode.ID, name string) (Component, error) {
	return localhttp.Get[Component](ctx, c.Client, Path(fe, "components/"+url.PathEscape(name)))
}

// Routes is [Direct.Routes].
func (c Client) Routes(ctx context.Context, fe decode.ID) ([]string, error) {
	return localhttp.Get[[]string](ctx, c.Client, Path(fe, "routes"))
}

// Configure is [Direct.Configure].
func (c Client) Configure(ctx context.Context, fe decode.ID, config Config) error {
	return localhttp.Send(ctx, c.Client, http.MethodPost, Path(fe, "config"), config)
}

// Teardown ends an association.
func (c Client) Teardown(ctx context.Context, fe decode.ID) error {
	return localhttp.Send(ctx, c.Client, http.MethodPost, Path(fe, "teardown"), localhttp.Nothing(nil))
}

// Reload has the CE read its routes again.
func (c Client) Reload(ctx context.Context) error {
	return localhttp.Send(ctx, c.Client, http.MethodPost, "/api/v1/reload", localhttp.Nothing(nil))
}
