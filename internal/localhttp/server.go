// Package localhttp serves and calls the JSON APIs. They are for this host only
// unless they have a token, and keep web pages from using a browser to reach them.
package localhttp

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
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
	maxHeaderSize  = 64 << 10
	readTimeout    = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Server is an API that is listening.
type Server struct {
	listener net.Listener
	scheme   string
}

// Listen starts listening on a loopback HOST:PORT.
func Listen(ctx context.Context, address string) (*Server, error) {
	return ListenWith(ctx, address, Options{Refusal: "the API has no authentication, so it listens only on loopback, such as 127.0.0.1"})
}

// Options open an API up.
type Options struct {
	// Refusal is the error for an address other than loopback, which is allowed
	// if it is empty.
	Refusal string
	// Certificate, if set, makes it HTTPS.
	Certificate *tls.Certificate
}

// ListenWith starts listening on HOST:PORT.
func ListenWith(ctx context.Context, address string, options Options) (*Server, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("address %q: want HOST:PORT, such as 127.0.0.1:8474", address)
	}
	if options.Refusal != "" && !IsLoopback(host) {
		return nil, fmt.Errorf("address %q: %s", address, options.Refusal)
	}
	var config net.ListenConfig
	listener, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", address, tml.Cause(err))
	}
	s := &Server{netutil.LimitListener(listener, maxConnections), "http"}
	if options.Certificate != nil {
		s = &Server{tls.NewListener(s.listener, &tls.Config{Certificates: []tls.Certificate{*options.Certificate}, MinVersion: tls.VersionTLS12}), "https"}
	}
	return s, nil
}

// IsLoopback reports whether a host name or an IP address stands for this host alone.
func IsLoopback(host string) bool {
	ip, _ := netip.ParseAddr(strings.Trim(host, "[]"))
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// URL returns the scheme and the address.
func (s *Server) URL() string { return s.scheme + "://" + s.Address() }

// Address returns HOST:PORT, with the port that was picked.
func (s *Server) Address() string { return s.listener.Addr().String() }

// Close is for a server that will not serve.
func (s *Server) Close() { _ = s.listener.Close() }

// Serve serves until ctx ends.
func (s *Server) Serve(ctx context.Context, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadTimeout: readTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderSize, ErrorLog: log.New(io.Discard, "", 0)}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	_ = server.Serve(s.listener)
}

type failure struct {
	Error string `json:"error"`
	// Status is for Toxiproxy's client.
	Status int `json:"status"`
}

// Fail answers with {"error": ...}.
func Fail(w http.ResponseWriter, status int, err error) {
	Reply(w, status, failure{err.Error(), status})
}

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
