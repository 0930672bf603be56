// Package toxiproxy serves the HTTP API of Toxiproxy 2.11 on a proxy: a link is
// one of its proxies, and a toxic is a fault. docs/toxiproxy.md lists the
// differences.
package toxiproxy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"

	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/proxy"
)

const version = "2.11.0"

// refusal is an error as Toxiproxy words it, which its clients compare.
type refusal struct {
	Message string `json:"error"`
	Status  int    `json:"status"`
}

func (r *refusal) Error() string { return r.Message }

func (r *refusal) because(format string, args ...any) *refusal {
	return &refusal{r.Message + ": " + fmt.Sprintf(format, args...), r.Status}
}

var (
	errBadBody      = &refusal{"bad request body", http.StatusBadRequest}
	errMissingField = &refusal{"missing required field", http.StatusBadRequest}
	errNoProxy      = &refusal{"proxy not found", http.StatusNotFound}
	errProxyExists  = &refusal{"proxy already exists", http.StatusConflict}
	errStream       = &refusal{"stream was invalid, can be either upstream or downstream", http.StatusBadRequest}
	errToxicType    = &refusal{"invalid toxic type", http.StatusBadRequest}
	errToxicExists  = &refusal{"toxic already exists", http.StatusConflict}
	errNoToxic      = &refusal{"toxic not found", http.StatusNotFound}
)

func refusalOf(err error) *refusal {
	if known, ok := errors.AsType[*refusal](err); ok {
		return known
	} else if _, isTooLarge := errors.AsType[*http.MaxBytesError](err); isTooLarge {
		return &refusal{err.Error(), http.StatusRequestEntityTooLarge}
	} else if errors.Is(err, proxy.ErrNoLink) {
		return errNoProxy
	} else if errors.Is(err, proxy.ErrLinkExists) {
		return errProxyExists
	}
	return &refusal{err.Error(), http.StatusBadRequest}
}

// server keeps only what the proxy does not know. Links and faults can also be
// changed behind its back.
type server struct {
	proxy *proxy.Proxy

	mu sync.Mutex
	// toxics and spellings are by the link's name in lower case.
	toxics    map[string][]*toxic
	spellings map[string]spelling
}

// request has been read whole, so that a slow client holds no lock.
type request struct {
	*http.Request
	body []byte
}

func (r request) decode(into any) error {
	if err := json.NewDecoder(bytes.NewReader(r.body)).Decode(into); err != nil {
		return errBadBody.because("%v", err)
	}
	return nil
}

// Route adds the routes to mux.
func Route(mux *http.ServeMux, p *proxy.Proxy) {
	s := &server{proxy: p, toxics: map[string][]*toxic{}, spellings: map[string]spelling{}}
	mux.Handle("GET /version", serve(s, http.StatusOK, func(request) (map[string]string, error) { return map[string]string{"version": version}, nil }))
	mux.Handle("POST /reset", serve(s, http.StatusNoContent, s.reset))
	mux.Handle("POST /populate", serve(s, http.StatusCreated, s.populate))
	mux.Handle("GET /proxies", serve(s, http.StatusOK, s.listProxies))
	mux.Handle("POST /proxies", serve(s, http.StatusCreated, s.createProxy))
	mux.Handle("GET /proxies/{proxy}", serve(s, http.StatusOK, s.showProxy))
	mux.Handle("DELETE /proxies/{proxy}", serve(s, http.StatusNoContent, s.deleteProxy))
	mux.Handle("GET /proxies/{proxy}/toxics", serve(s, http.StatusOK, s.listToxics))
	mux.Handle("POST /proxies/{proxy}/toxics", serve(s, http.StatusOK, s.createToxic))
	mux.Handle("GET /proxies/{proxy}/toxics/{toxic}", serve(s, http.StatusOK, s.findToxic))
	mux.Handle("DELETE /proxies/{proxy}/toxics/{toxic}", serve(s, http.StatusNoContent, s.deleteToxic))
	for _, method := range []string{"POST", "PATCH"} {
		mux.Handle(method+" /proxies/{proxy}", serve(s, http.StatusOK, s.updateProxy))
		mux.Handle(method+" /proxies/{proxy}/toxics/{toxic}", serve(s, http.StatusOK, s.updateToxic))
	}
}

// serve may encode a reply without the lock, since toxics are never changed.
func serve[T any](s *server, status int, handle func(request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var reply T
		body, err := io.ReadAll(r.Body)
		if err == nil {
			s.mu.Lock()
			s.forgetEnded()
			reply, err = handle(request{r, body})
			s.mu.Unlock()
		}
		switch partial, isPartial := errors.AsType[populated](err); {
		case isPartial:
			localhttp.Reply(w, partial.Status, partial)
		case err != nil:
			localhttp.Reply(w, refusalOf(err).Status, refusalOf(err))
		case status == http.StatusNoContent:
			w.WriteHeader(status)
		default:
			localhttp.Reply(w, status, reply)
		}
	}
}
