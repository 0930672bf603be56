// Package feadmin is the read-only API of running FEs; docs/api.md describes it.
package feadmin

import (
	"net/http"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

// StatusPath is the route for a process's first FE, and AllPath that for all.
const (
	StatusPath = "/api/v1/status"
	AllPath    = "/api/v1/fes"
)

// Status is what an FE can say even when no CE can ask it.
type Status struct {
	ID     decode.ID `json:"id"`
	Master decode.ID `json:"master,omitempty"`
	State  string    `json:"state"`
	Routes int       `json:"routes"`
}

func statusOf(f *fe.FE) Status {
	s := f.Status()
	return Status{s.ID, s.Master, s.State, s.Routes}
}

// Handler reports on one FE or more.
func Handler(fes ...*fe.FE) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+StatusPath, func(w http.ResponseWriter, _ *http.Request) {
		localhttp.Reply(w, http.StatusOK, statusOf(fes[0]))
	})
	mux.HandleFunc("GET "+AllPath, func(w http.ResponseWriter, _ *http.Request) {
		all := make([]Status, len(fes))
		for i, f := range fes {
			all[i] = statusOf(f)
		}
		localhttp.Reply(w, http.StatusOK, all)
	})
	mux.Handle("GET /metrics", localhttp.ProcessMetrics())
	return localhttp.Guard(mux)
}
