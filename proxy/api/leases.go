package api

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	maxLeases    = 64
	longestLease = time.Hour
)

// Lease ends the faults that were added under it, unless it is renewed in time. So none
// outlasts a caller that is killed or cut off.
type Lease struct {
	ID  string          `json:"id,omitempty" jsonschema:"The proxy chooses it."`
	For inject.Duration `json:"for" jsonschema:"How long it lasts from each renewal, up to 1h."`
}

type leases struct {
	proxy *proxy.Proxy
	mu    sync.Mutex
	all   map[string]*lease
}

type lease struct {
	Lease
	timer  *time.Timer
	faults []string
}

func errNoLease(id string) error {
	return fmt.Errorf("there is no lease %.40q: it may have run out", id)
}

func (ls *leases) route(mux *http.ServeMux) {
	mux.HandleFunc("POST /api/v1/leases", ls.grant)
	mux.HandleFunc("PUT /api/v1/leases/{lease}", replyDone(ls.renew))
	mux.HandleFunc("DELETE /api/v1/leases/{lease}", replyDone(ls.end))
}

func replyDone(do func(id string) bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if id := r.PathValue("lease"); do(id) {
			w.WriteHeader(http.StatusNoContent)
		} else {
			localhttp.Fail(w, http.StatusNotFound, errNoLease(id))
		}
	}
}

func (ls *leases) grant(w http.ResponseWriter, r *http.Request) {
	wanted, ok := localhttp.Read[Lease](w, r)
	switch lasts := time.Duration(wanted.For); {
	case !ok:
	case lasts <= 0 || lasts > longestLease:
		localhttp.Fail(w, http.StatusBadRequest, fmt.Errorf(`a lease needs "for", above 0 and up to %s`, longestLease))
	case ls.add(&wanted):
		localhttp.Reply(w, http.StatusCreated, wanted)
	default:
		localhttp.Fail(w, http.StatusServiceUnavailable, fmt.Errorf("there are %d leases, which is the limit", maxLeases))
	}
}

func (ls *leases) add(wanted *Lease) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if len(ls.all) == maxLeases {
		return false
	}
	id := strings.ToLower(rand.Text()[:10])
	wanted.ID = id
	ls.all[id] = &lease{Lease: *wanted, timer: time.AfterFunc(time.Duration(wanted.For), func() { ls.end(id) })}
	return true
}

func (ls *leases) renew(id string) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.all[id]
	return l != nil && l.timer.Reset(time.Duration(l.For))
}

// end takes the newest fault first, so that the end of one sets off no other.
func (ls *leases) end(id string) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.all[id]
	if l == nil {
		return false
	}
	delete(ls.all, id)
	l.timer.Stop()
	for _, fault := range slices.Backward(l.faults) {
		ls.proxy.RemoveFault(fault)
	}
	return true
}

// hold puts faults under a lease, and reports whether there is one.
func (ls *leases) hold(id string, faults ...string) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.all[id]
	if l == nil {
		return false
	}
	if len(l.faults) >= 2*inject.MaxFaults {
		isLeft := map[string]bool{}
		for _, active := range ls.proxy.Faults() {
			original, _, _ := strings.Cut(active.ID, ".")
			isLeft[original] = true
		}
		l.faults = slices.DeleteFunc(l.faults, func(fault string) bool { return !isLeft[fault] })
	}
	l.faults = append(l.faults, faults...)
	return true
}

// addFault allows for the lease to end while a process is being struck.
func (ls *leases) addFault(id string, fault inject.Fault) (inject.Active, error) {
	if id != "" && !ls.hold(id) {
		return inject.Active{}, errNoLease(id)
	}
	active, err := ls.proxy.AddFault(fault)
	if err == nil && id != "" && !ls.hold(id, active.ID) {
		ls.proxy.RemoveFault(active.ID)
		return inject.Active{}, errNoLease(id)
	}
	return active, err
}
