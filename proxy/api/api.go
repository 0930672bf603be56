// Package api is the HTTP API of a proxy; docs/api.md lists its routes.
package api

import (
	"fmt"
	"net/http"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/proxy"
)

// Handler controls p, and passes any other request to rest, which may be nil.
// It answers only requests that name a loopback host and come from no other
// site's page.
func Handler(p *proxy.Proxy, rest http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/v1/links", func(w http.ResponseWriter, _ *http.Request) {
		localhttp.Reply(w, http.StatusOK, p.Links())
	})
	mux.HandleFunc("GET /api/v1/faults", func(w http.ResponseWriter, _ *http.Request) {
		localhttp.Reply(w, http.StatusOK, p.Faults())
	})
	mux.HandleFunc("POST /api/v1/faults", func(w http.ResponseWriter, r *http.Request) {
		fault, ok := localhttp.Read[inject.Fault](w, r)
		if !ok {
			return
		}
		if active, err := p.AddFault(fault); err != nil {
			localhttp.Fail(w, http.StatusBadRequest, err)
		} else {
			localhttp.Reply(w, http.StatusCreated, active)
		}
	})
	mux.HandleFunc("DELETE /api/v1/faults", func(w http.ResponseWriter, _ *http.Request) {
		for _, active := range p.Faults() {
			p.RemoveFault(active.ID)
		}
		w.WriteHeader(http.StatusNoContent)
	})
	mux.HandleFunc("DELETE /api/v1/faults/{id}", func(w http.ResponseWriter, r *http.Request) {
		if id := r.PathValue("id"); p.RemoveFault(id) {
			w.WriteHeader(http.StatusNoContent)
		} else {
			localhttp.Fail(w, http.StatusNotFound, fmt.Errorf("no fault %.40q is in force", id))
		}
	})
	if rest != nil {
		mux.Handle("/", rest)
	}
	return localhttp.Guard(mux)
}
