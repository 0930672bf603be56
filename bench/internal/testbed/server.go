// Package testbed runs whole networks of the built program, as a user would.
package testbed

import (
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

// Server is the proxy, a CE, or the process of the FEs.
type Server struct {
	*rig.Process
	Name string
	API  localhttp.Client
}

// serve returns once it has printed the address of its API, after announcement.
func serve(ctx context.Context, r *rig.Rig, name, announcement string, args ...string) (s Server, err error) {
	s.Name, s.API.Hint = name, "is "+name+" running?"
	if s.Process, err = r.Start(ctx, r.Fpchaos, args...); err == nil {
		s.API.Address, err = s.Printed(ctx, announcement)
	}
	return s, err
}

// Fetch reads a page of its API to the end.
func (s Server) Fetch(ctx context.Context, path string) ([]byte, error) {
	body, err := s.API.Open(ctx, http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	return io.ReadAll(body)
}

// Metrics is a page of them.
type Metrics struct {
	// Series counts all, and Buckets those of histograms' buckets.
	Series, Buckets int
	// Sums has each metric, summed over its labels.
	Sums map[string]float64
}

// Scrape reads the /metrics of any API.
func (s Server) Scrape(ctx context.Context) (Metrics, error) {
	page, err := s.Fetch(ctx, "/metrics")
	m := Metrics{Sums: map[string]float64{}}
	for line := range strings.Lines(string(page)) {
		if i := strings.LastIndexByte(line, ' '); i > 0 && line[0] != '#' {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
			m.Sums[line[:strings.IndexAny(line, "{ ")]] += value
			if m.Series++; strings.Contains(line, "_bucket{") {
				m.Buckets++
			}
		}
	}
	return m, err
}

// Sleep returns an error if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
