package outputs

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

const (
	maxListeners = 64
	// listenerQueue is how far a listener may fall behind before it misses events.
	listenerQueue = 4096
	// keepAlive is how often a quiet stream is written to, and how long a write
	// may take.
	keepAlive = 15 * time.Second
)

// Event is an item of the event stream: a record, or what the observer made of one.
type Event struct {
	Time time.Time `json:"time"`
	Kind string    `json:"kind" jsonschema:"A record's kind, such as fault_start, or an event's, such as MasterChanged."`

	FE       decode.ID         `json:"fe,omitempty"`
	CE       decode.ID         `json:"ce,omitempty"`
	Rule     string            `json:"rule,omitempty"`
	Cause    string            `json:"cause,omitempty"`
	Reported decode.ID         `json:"reported,omitempty" jsonschema:"The CE that PrimaryCEDown or PrimaryCEChanged names."`
	Failover *observe.Failover `json:"failover,omitempty"`

	Type   string         `json:"type,omitempty" jsonschema:"A message's type."`
	Record *record.Record `json:"record,omitempty"`
}

// stream passes events to the listeners, and waits for none of them.
type stream struct {
	mu        sync.Mutex
	listeners map[*listener]struct{}
	// lost counts what all listeners have missed.
	lost atomic.Uint64
}

type listener struct {
	wantsMessages bool
	queue         chan Event
	missed        atomic.Uint64
	lost          *atomic.Uint64
}

func (s *stream) observe(r record.Record, events []observe.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for l := range s.listeners {
		if isTraffic := r.Kind == record.Message || r.Kind == record.Released; r.Kind != "" && (l.wantsMessages || !isTraffic) {
			l.offer(eventOf(r))
		}
		for _, e := range events {
			if !e.Kind.IsTraffic() || l.wantsMessages && e.Kind != observe.Heard {
				l.offer(Event{Time: e.Time, Kind: string(e.Kind), FE: e.FE, CE: e.CE, Rule: e.Rule, Cause: e.Cause, Reported: e.Reported, Failover: e.Failover})
			}
		}
	}
}

func eventOf(r record.Record) Event {
	event := Event{Time: r.Time, Kind: string(r.Kind), Record: &r}
	if h, err := decode.ParseHeader(r.Data); err == nil {
		if event.Type, event.FE, event.CE = h.Type.String(), h.Src, h.Dst; r.From == record.CE {
			event.FE, event.CE = h.Dst, h.Src
		}
	}
	r.Data = nil
	return event
}

func (l *listener) offer(event Event) {
	select {
	case l.queue <- event:
	default:
		l.missed.Add(1)
		l.lost.Add(1)
	}
}

func (s *stream) join(l *listener) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.listeners) == maxListeners {
		return false
	}
	s.listeners[l] = struct{}{}
	return true
}

func (s *stream) leave(l *listener) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.listeners, l)
}

// ServeHTTP sends server-sent events.
func (s *stream) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l := &listener{wantsMessages: r.URL.Query().Get("messages") == "true", queue: make(chan Event, listenerQueue), lost: &s.lost}
	if !s.join(l) {
		localhttp.Fail(w, http.StatusServiceUnavailable, errors.New("the event stream has as many listeners as it can take"))
		return
	}
	defer s.leave(l)
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	control, ticker := http.NewResponseController(w), time.NewTicker(keepAlive)
	defer ticker.Stop()
	for text := ":"; ; {
		_ = control.SetWriteDeadline(time.Now().Add(keepAlive))
		if _, err := fmt.Fprintf(w, "%s\n\n", text); err != nil || len(l.queue) == 0 && control.Flush() != nil {
			return
		}
		if len(l.queue) == 0 && l.missed.Load() > 0 {
			l.offer(eventOf(record.Record{Time: time.Now().UTC(), Kind: record.Gap, Missed: l.missed.Swap(0)}))
		}
		select {
		case <-r.Context().Done():
			return
		case <-ticker.C:
			text = ":"
		case event := <-l.queue:
			data, _ := json.Marshal(event) //nolint:errchkjson // Its times come from the clock.
			text = "data: " + string(data)
		}
	}
}
