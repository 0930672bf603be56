// Package api is the HTTP API of a proxy: its own, which openapi.json describes,
// and Toxiproxy's.
package api

import (
	_ "embed"
	"errors"
	"fmt"
	"net/http"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api/internal/toxiproxy"
)

//go:embed openapi.json
var openAPI []byte

// Access says who may call, besides what [Handler] says.
type Access struct {
	// Token, if set, must come with every request, as a bearer token or as the
	// password of basic authentication. A request may then also name the IP
	// address that it came to.
	Token string
	// Hosts are further names that a request may have in its Host header.
	Hosts []string
}

// Handler controls p, and passes any other request to rest, which may be nil.
// It answers only requests that name a loopback host and come from no other
// site's page.
func Handler(p *proxy.Proxy, rest http.Handler) http.Handler { return Access{}.Handler(p, rest) }

// Handler is the package's [Handler] with this access.
func (a Access) Handler(p *proxy.Proxy, rest http.Handler) http.Handler {
	mux := http.NewServeMux()
	routeLinks(mux, p)
	routeFaults(mux, p)
	toxiproxy.Route(mux, p)
	mux.Handle("GET /api/v1/connections", replyWith(p.Connections))
	mux.Handle("GET /api/v1/health", replyWith(func() health {
		return health{Status: "ok", Links: len(p.Links()), Connections: len(p.Connections()), Faults: len(p.Faults())}
	}))
	mux.HandleFunc("GET /api/v1/openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(openAPI)
	})
	if rest != nil {
		mux.Handle("/", rest)
	}
	return localhttp.Admit(a.Token, a.Hosts, mux)
}

type health struct {
	Status      string `json:"status"`
	Links       int    `json:"links"`
	Connections int    `json:"connections"`
	Faults      int    `json:"faults"`
}

func replyWith[T any](get func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, get()) }
}

func replyLink(w http.ResponseWriter, status int, link proxy.Link, err error) {
	switch {
	case errors.Is(err, proxy.ErrNoLink):
		localhttp.Fail(w, http.StatusNotFound, err)
	case errors.Is(err, proxy.ErrLinkExists):
		localhttp.Fail(w, http.StatusConflict, err)
	case err != nil:
		localhttp.Fail(w, http.StatusBadRequest, err)
	case status == http.StatusNoContent:
		w.WriteHeader(status)
	default:
		localhttp.Reply(w, status, link)
	}
}

// linkChange leaves as it is what it leaves out.
type linkChange struct {
	Listen   *string `json:"listen,omitempty"`
	Upstream *string `json:"upstream,omitempty"`
	Source   *string `json:"source,omitempty"`
	Down     *bool   `json:"down,omitempty"`
}

func assign[T any](to, from *T) {
	if from != nil {
		*to = *from
	}
}

func routeLinks(mux *http.ServeMux, p *proxy.Proxy) {
	mux.Handle("GET /api/v1/links", replyWith(p.Links))
	mux.HandleFunc("POST /api/v1/links", func(w http.ResponseWriter, r *http.Request) {
		if wanted, ok := localhttp.Read[proxy.Link](w, r); ok {
			link, err := p.AddLink(r.Context(), wanted)
			replyLink(w, http.StatusCreated, link, err)
		}
	})
	mux.HandleFunc("GET /api/v1/links/{name}", func(w http.ResponseWriter, r *http.Request) {
		link, err := p.Link(r.PathValue("name"))
		replyLink(w, http.StatusOK, link, err)
	})
	mux.HandleFunc("PATCH /api/v1/links/{name}", func(w http.ResponseWriter, r *http.Request) {
		change, ok := localhttp.Read[linkChange](w, r)
		if !ok {
			return
		}
		link, err := p.Link(r.PathValue("name"))
		if err == nil {
			assign(&link.Listen, change.Listen)
			assign(&link.Upstream, change.Upstream)
			assign(&link.Source, change.Source)
			assign(&link.Down, change.Down)
			link, err = p.ChangeLink(r.Context(), link)
		}
		replyLink(w, http.StatusOK, link, err)
	})
	mux.HandleFunc("DELETE /api/v1/links/{name}", func(w http.ResponseWriter, r *http.Request) {
		replyLink(w, http.StatusNoContent, proxy.Link{}, p.RemoveLink(r.PathValue("name")))
	})
}

func routeFaults(mux *http.ServeMux, p *proxy.Proxy) {
	leased := &leases{proxy: p, all: map[string]*lease{}}
	leased.route(mux)
	mux.Handle("GET /api/v1/faults", replyWith(p.Faults))
	mux.HandleFunc("POST /api/v1/faults", func(w http.ResponseWriter, r *http.Request) {
		fault, ok := localhttp.Read[inject.Fault](w, r)
		if !ok {
			return
		}
		if active, err := leased.addFault(r.URL.Query().Get("lease"), fault); err != nil {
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
}
