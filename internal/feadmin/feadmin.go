// Package feadmin is the read-only API of a running FE; docs/api.md describes it.
package feadmin

import (
	"net/http"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

// StatusPath is the one route.
const StatusPath = "/api/v1/status"

// Status is what an FE can say even when no CE can ask it.
type Status struct {
	ID     decode.ID `json:"id"`
	Master decode.ID `json:"master,omitempty"`
	State  string    `json:"state"`
	Routes int       `json:"routes"`
}

// Handler reports on f.
func Handler(f *fe.FE) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+StatusPath, func(w http.ResponseWriter, _ *http.Request) {
		s := f.Status()
		localhttp.Reply(w, http.StatusOK, Status{s.ID, s.Master, s.State, s.Routes})
	})
	return localhttp.Guard(mux)
}
