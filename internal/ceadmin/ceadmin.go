// Package ceadmin is the operator's API of a running CE; docs/api.md lists its
// routes.
package ceadmin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

// Component is a value as [lfb.Type.Format] writes it. An array has its rows
// instead.
type Component struct {
	Name  string `json:"name,omitempty"`
	Value string `json:"value,omitempty"`
	// Items are the rows of an array, or the components of a whole LFB.
	Items []Component `json:"items,omitzero"`
}

// Handover names the next master.
type Handover struct {
	To string `json:"to"`
}

// Handler operates c.
func Handler(c *ce.CE) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/v1/fes", func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, c.FEs()) })
	mux.Handle("GET /api/v1/fes/{fe}/components/{name}", onFE(func(w http.ResponseWriter, r *http.Request, fe decode.ID) error {
		component, err := get(r.Context(), c, fe, r.PathValue("name"))
		if err == nil {
			localhttp.Reply(w, http.StatusOK, component)
		}
		return err
	}))
	mux.Handle("PUT /api/v1/fes/{fe}/components/{name}", withBody(func(r *http.Request, fe decode.ID, body Component) error {
		return set(r.Context(), c, fe, r.PathValue("name"), body.Value)
	}))
	mux.Handle("DELETE /api/v1/fes/{fe}/components/{name}", onFE(func(w http.ResponseWriter, r *http.Request, fe decode.ID) error {
		ref, err := lfb.ParseRef(r.PathValue("name"))
		if err != nil {
			return err
		}
		return done(w, c.Delete(r.Context(), fe, ref))
	}))
	mux.Handle("POST /api/v1/fes/{fe}/handover", withBody(func(r *http.Request, fe decode.ID, body Handover) error {
		to, err := names.ParseCE(body.To)
		if err != nil {
			return err
		}
		return c.HandOver(r.Context(), fe, to)
	}))
	mux.Handle("POST /api/v1/fes/{fe}/teardown", onFE(func(w http.ResponseWriter, _ *http.Request, fe decode.ID) error {
		return done(w, c.Teardown(fe))
	}))
	return localhttp.Guard(mux)
}

// onFE answers for serve if that returns an error.
func onFE(serve func(http.ResponseWriter, *http.Request, decode.ID) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		fe, err := names.ParseFE(r.PathValue("fe"))
		if err == nil {
			err = serve(w, r, fe)
		}
		switch _, isRefusal := errors.AsType[*ce.ResultError](err); {
		case err == nil:
		case errors.Is(err, ce.ErrNotAssociated):
			localhttp.Fail(w, http.StatusNotFound, err)
		case errors.Is(err, ce.ErrNoResponse):
			localhttp.Fail(w, http.StatusGatewayTimeout, err)
		case isRefusal:
			localhttp.Fail(w, http.StatusConflict, err)
		default:
			localhttp.Fail(w, http.StatusBadRequest, err)
		}
	}
}

func withBody[T any](serve func(*http.Request, decode.ID, T) error) http.HandlerFunc {
	return onFE(func(w http.ResponseWriter, r *http.Request, fe decode.ID) error {
		body, ok := localhttp.Read[T](w, r)
		if !ok {
			return nil
		}
		return done(w, serve(r, fe, body))
	})
}

func done(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func get(ctx context.Context, c *ce.CE, fe decode.ID, name string) (Component, error) {
	ref, err := lfb.ParseRef(name)
	if err != nil {
		return Component{}, err
	}
	v, err := c.Get(ctx, fe, ref)
	if err != nil {
		return Component{}, err
	}
	return describe(ref, v), nil
}

func describe(ref lfb.Ref, v lfb.Value) Component {
	t, _ := ref.Type()
	if t.Kind != lfb.Array && len(ref.Path) > 0 {
		return Component{Name: ref.String(), Value: t.Format(v)}
	}
	component := Component{Name: ref.String(), Items: []Component{}}
	for _, item := range v.Items {
		inner := ref
		inner.Path = append(slices.Clip(ref.Path), item.ID)
		component.Items = append(component.Items, describe(inner, item.Value))
	}
	return component
}

func set(ctx context.Context, c *ce.CE, fe decode.ID, name, text string) error {
	ref, err := lfb.ParseRef(name)
	if err != nil {
		return err
	}
	t, _ := ref.Type()
	if id, err := names.ParseCE(text); err == nil && t == lfb.Lookup(lfb.FEPO).At(lfb.CEID) {
		text = id.String()
	}
	v, err := t.Parse(text)
	if err != nil {
		return fmt.Errorf("%s: %w", ref, err)
	}
	return c.Set(ctx, fe, ref, v)
}
