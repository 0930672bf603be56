// Package ceadmin is the operator's API of a running CE; docs/api.md lists its
// routes.
package ceadmin

import (
	"errors"
	"net/http"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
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

// Config is several values to write.
type Config struct {
	Values []Component `json:"values"`
	// Transaction sends each in a message of its own, and then commits.
	Transaction bool `json:"transaction,omitempty"`
}

// ClusterPath is the route to a [ce.Cluster].
const ClusterPath = "/api/v1/cluster"

// Path returns the route to something of an FE, such as "handover".
func Path(fe decode.ID, rest string) string { return "/api/v1/fes/" + fe.String() + "/" + rest }

// Handler operates c. reload reads its routes file again.
func Handler(c *ce.CE, p profile.Profile, reload func() error) http.Handler {
	mux, direct := http.NewServeMux(), Direct{c.Request, p}
	mux.HandleFunc("GET "+ClusterPath, func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, c.Cluster()) })
	mux.HandleFunc("GET /api/v1/fes", func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, c.FEs()) })
	mux.Handle("GET /api/v1/fes/{fe}/components/{name}", onFE(func(w http.ResponseWriter, r *http.Request, fe decode.ID) error {
		component, err := direct.Component(r.Context(), fe, r.PathValue("name"))
		if err == nil {
			localhttp.Reply(w, http.StatusOK, component)
		}
		return err
	}))
	mux.Handle("PUT /api/v1/fes/{fe}/components/{name}", withBody(func(r *http.Request, fe decode.ID, body Component) error {
		change, err := ParseChange(p, r.PathValue("name"), body.Value)
		if err != nil {
			return err
		}
		return c.Set(r.Context(), fe, change.Ref, change.Value)
	}))
	mux.Handle("DELETE /api/v1/fes/{fe}/components/{name}", onFE(func(w http.ResponseWriter, r *http.Request, fe decode.ID) error {
		ref, err := p.Library().ParseRef(r.PathValue("name"))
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
	mux.Handle("POST /api/v1/fes/{fe}/config", withBody(func(r *http.Request, fe decode.ID, body Config) error {
		return direct.Configure(r.Context(), fe, body)
	}))
	mux.Handle("GET /api/v1/fes/{fe}/routes", onFE(func(w http.ResponseWriter, r *http.Request, fe decode.ID) error {
		lines, err := direct.Routes(r.Context(), fe)
		if err == nil {
			localhttp.Reply(w, http.StatusOK, lines)
		}
		return err
	}))
	mux.HandleFunc("POST /api/v1/reload", func(w http.ResponseWriter, _ *http.Request) {
		if err := done(w, reload()); err != nil {
			localhttp.Fail(w, http.StatusBadRequest, err)
		}
	})
	mux.Handle("GET /metrics", localhttp.ProcessMetrics())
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
