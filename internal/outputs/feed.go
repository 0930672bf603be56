package outputs

import (
	"errors"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// The routes by which a run follows a proxy on another host.
const (
	RecordsPath = "/api/v1/records"
	ClockPath   = "/api/v1/clock"
)

const (
	maxFollowers = 8
	// followerBytes is how far a follower may fall behind before it misses records.
	followerBytes, recordOverhead = 32 << 20, 512
)

// Clock is the time that a record would get now.
type Clock struct {
	Time time.Time `json:"time"`
}

// feed serves the records as a recording that goes on, and waits for no follower.
type feed struct {
	standing func() []record.Record
	lost     *atomic.Uint64

	mu sync.Mutex
	// heading has the Begin, and the faults in force.
	heading   []record.Record
	followers []*follower
}

type follower struct {
	wake     tml.Bell
	hasBegun bool
	queue    []record.Record
	bytes    int
	missed   uint64
}

func (f *feed) observe(r record.Record, _ []observe.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch r.Kind {
	case record.Begin, record.FaultStart:
		f.heading = append(f.heading, r)
	case record.FaultEnd:
		f.heading = slices.DeleteFunc(f.heading, func(start record.Record) bool { return start.Fault.ID == r.Fault.ID })
	}
	for _, to := range f.followers {
		switch size := recordOverhead + len(r.Data); {
		case !to.hasBegun:
			to.hasBegun, to.queue = true, slices.Concat(f.heading, f.standing())
			for i := range to.queue {
				to.queue[i].Time, to.queue[i].Run.Known.Complete = r.Time, false
			}
		case to.bytes+size > followerBytes && r.Kind == "":
		case to.bytes+size > followerBytes:
			to.missed++
			f.lost.Add(1)
		case to.missed > 0:
			to.queue, to.missed = append(to.queue, record.Record{Time: r.Time, Kind: record.Gap, Missed: to.missed}), 0
			fallthrough
		default:
			to.queue, to.bytes = append(to.queue, r), to.bytes+size
		}
		to.wake.Ring()
	}
}

func (f *feed) join() *follower {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.followers) == maxFollowers {
		return nil
	}
	f.followers = append(f.followers, &follower{wake: tml.NewBell()})
	return f.followers[len(f.followers)-1]
}

func (f *feed) leave(gone *follower) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.followers = slices.DeleteFunc(f.followers, func(other *follower) bool { return other == gone })
}

func (f *feed) take(from *follower) (batch []record.Record) {
	f.mu.Lock()
	defer f.mu.Unlock()
	batch, from.queue, from.bytes = from.queue, nil, 0
	return batch
}

// ServeHTTP also sends the records that have only a time, which say that nothing earlier is to come.
func (f *feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	to := f.join()
	if to == nil {
		localhttp.Fail(w, http.StatusServiceUnavailable, errors.New("the records have as many followers as they can take"))
		return
	}
	defer f.leave(to)
	w.Header().Set("Content-Type", "application/x-pcapng")
	w.Header().Set("Cache-Control", "no-store")
	control := http.NewResponseController(w)
	for writer, err := capture.NewWriter(w); err == nil; {
		select {
		case <-r.Context().Done():
			return
		case <-to.wake:
		}
		_ = control.SetWriteDeadline(time.Now().Add(keepAlive))
		for _, next := range f.take(to) {
			if err == nil {
				err = writer.Write(next)
			}
		}
		err = errors.Join(err, writer.Flush(), control.Flush())
	}
}
