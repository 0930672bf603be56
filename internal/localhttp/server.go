// Package localhttp serves and calls the JSON APIs that are for this host only.
// They have no authentication, so they listen on loopback alone, and keep web
// pages from using a browser to reach them.
package localhttp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	// MaxBodySize bounds a request.
	MaxBodySize = 1 << 20

	maxConnections = 256
	readTimeout    = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Server is an API that is listening.
type Server struct{ listener net.Listener }

// Listen starts listening on a loopback HOST:PORT.
func Listen(ctx context.Context, address string) (*Server, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("address %q: want HOST:PORT, such as 127.0.0.1:8474", address)
	}
	if !isLoopback(host) {
		return nil, fmt.Errorf("address %q: the API has no authentication, so it listens only on loopback, such as 127.0.0.1", address)
	}
	var config net.ListenConfig
	listener, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", address, tml.Cause(err))
	}
	return &Server{netutil.LimitListener(listener, maxConnections)}, nil
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(strings.Trim(host, "[]"))
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// Address returns HOST:PORT, with the port that was picked.
func (s *Server) Address() string { return s.listener.Addr().String() }

// Close is for a server that will not serve.
func (s *Server) Close() { _ = s.listener.Close() }

// Serve serves until ctx ends.
func (s *Server) Serve(ctx context.Context, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadTimeout: readTimeout, IdleTimeout: idleTimeout}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	_ = server.Serve(s.listener)
}

// Guard refuses requests for another host, which is how DNS rebinding shows,
// and those that another site made a browser send.
func Guard(next http.Handler) http.Handler {
	var crossOrigin http.CrossOriginProtection
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = r.Host
		}
		if !isLoopback(host) {
			Fail(w, http.StatusForbidden, errors.New("the Host header must name loopback"))
		} else if err := crossOrigin.Check(r); err != nil {
			Fail(w, http.StatusForbidden, err)
		} else {
			r.Body = http.MaxBytesReader(w, r.Body, MaxBodySize)
			next.ServeHTTP(w, r)
		}
	})
}

type failure struct {
	Error string `json:"error"`
}

// Fail answers with {"error": ...}.
func Fail(w http.ResponseWriter, status int, err error) { Reply(w, status, failure{err.Error()}) }

// Reply answers with JSON.
func Reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) //nolint:errchkjson // The client has gone.
}

// Read decodes a request's JSON. If that fails, it has answered.
func Read[T any](w http.ResponseWriter, r *http.Request) (body T, ok bool) {
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&body)
	switch _, isTooLarge := errors.AsType[*http.MaxBytesError](err); {
	case isTooLarge:
		Fail(w, http.StatusRequestEntityTooLarge, fmt.Errorf("the request is larger than %d bytes", MaxBodySize))
	case errors.Is(err, io.EOF):
		Fail(w, http.StatusBadRequest, errors.New("the request needs a JSON body"))
	case err != nil:
		Fail(w, http.StatusBadRequest, fmt.Errorf("the request's JSON: %w", err))
	}
	return body, err == nil
}
