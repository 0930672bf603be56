// Package metrics turns records and the observer's events into Prometheus
// metrics; docs/metrics.md lists them.
package metrics

import (
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/internal/traceid"
)

// MaxPairs is how many pairs of an FE and a CE get series of their own. IDs come
// from the wire, so any more share the label "other", but for those of a link with few.
const MaxPairs = 8192

const (
	other = "other"
	// expiry is how long the series of a departed FE, or an unused link, are kept.
	expiry = 15 * time.Minute
	// linksPerSweep bounds the time that one sweep for them takes.
	linksPerSweep = 16
)

var buckets = []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300}

// Exporter keeps the metrics of one stream of records. It may be scraped while
// one goroutine feeds it.
type Exporter struct {
	messages, bytes, dropped, malformed, responses *prometheus.CounterVec
	silence, roundTrip, requests                   *prometheus.HistogramVec
	faults, faultTimes                             *prometheus.GaugeVec
	// byLink has all of those, and links what keeps each link's series alive.
	byLink []*prometheus.MetricVec
	links  map[string]*link

	failovers              *prometheus.CounterVec
	phases                 *prometheus.HistogramVec
	total, gaps            prometheus.Histogram
	missed                 prometheus.Counter
	simulated, partial     prometheus.Gauge
	ruleFailures, warnings *prometheus.CounterVec

	elements *elements
	sweptAt  time.Time
}

type link struct {
	usedAt time.Time
	faults int
	// These save looking up labels for each message.
	counters  map[messageKey]messageCounters
	silence   map[record.Side]prometheus.Observer
	roundTrip prometheus.Observer
}

type messageKey struct {
	from record.Side
	kind decode.MessageType
}

type messageCounters struct{ messages, bytes, dropped prometheus.Counter }

// New registers the metrics.
func New(registry prometheus.Registerer) *Exporter {
	registry = prometheus.WrapRegistererWithPrefix("fpchaos_", registry)
	factory := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		return factory.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, labels)
	}
	e := &Exporter{
		messages:   counter("messages_total", "Messages seen, whether or not a fault then dropped them.", "link", "from", "type"),
		bytes:      counter("message_bytes_total", "Bytes of the messages seen.", "link", "from"),
		dropped:    counter("messages_dropped_total", "Messages that a fault dropped.", "link", "from"),
		malformed:  counter("messages_malformed_total", "Messages that do not parse. They are passed on.", "link", "from"),
		silence:    histogram("heartbeat_silence_seconds", "Time from a sender's previous message to its heartbeat.", "link", "from"),
		roundTrip:  histogram("heartbeat_round_trip_seconds", "Time from a CE's heartbeat to the FE's answer, at the proxy.", "link"),
		requests:   histogram("request_seconds", "Time from a request to the last part of its answer, at the proxy.", "link", "type"),
		responses:  counter("responses_total", "Answered requests, by the first failure in the answer.", "link", "type", "result"),
		faults:     gauge("faults_active", "Faults in force.", "link", "kind"),
		faultTimes: gauge("last_fault_timestamp_seconds", "When the latest such fault started.", "link", "kind"),

		failovers:    counter("failovers_total", "Failovers that have ended.", "cause", "outcome"),
		phases:       histogram("failover_phase_seconds", "Time that each phase of a complete failover took.", "phase"),
		total:        factory.NewHistogram(prometheus.HistogramOpts{Name: "failover_seconds", Help: "Time that a complete failover took.", Buckets: buckets}),
		gaps:         factory.NewHistogram(prometheus.HistogramOpts{Name: "forwarding_gap_seconds", Help: "Length of each time in which an FE lost all probes.", Buckets: buckets}),
		missed:       factory.NewCounter(prometheus.CounterOpts{Name: "records_missed_total", Help: "Records lost because the exporters fell behind. Traffic was not affected."}),
		simulated:    factory.NewGauge(prometheus.GaugeOpts{Name: "simulated", Help: "1 if the records come from a simulation, else 0."}),
		partial:      factory.NewGauge(prometheus.GaugeOpts{Name: "partial", Help: "1 if some links of the FEs pass elsewhere, else 0."}),
		ruleFailures: counter("rule_failures_total", "Breaches of a rule of RFC 7121.", "rule"),
		warnings:     counter("warnings_total", "Messages that break RFC 5811's table, and splits of the NE.", "warning"),

		links: map[string]*link{}, elements: &elements{all: map[decode.ID]*element{}},
	}
	e.byLink = []*prometheus.MetricVec{
		e.messages.MetricVec, e.bytes.MetricVec, e.dropped.MetricVec, e.malformed.MetricVec, e.responses.MetricVec,
		e.silence.MetricVec, e.roundTrip.MetricVec, e.requests.MetricVec, e.faults.MetricVec, e.faultTimes.MetricVec,
	}
	registry.MustRegister(e.elements)
	for _, span := range (observe.Failover{}).Spans() {
		e.phases.WithLabelValues(string(span.Phase))
	}
	for _, rule := range observe.New().Summary().Verdicts {
		e.ruleFailures.WithLabelValues(rule.Rule)
	}
	return e
}

// Observe takes a record with the events that it led to. For events that only
// the passing of time led to, the record has only a time.
func (e *Exporter) Observe(r record.Record, events []observe.Event) {
	switch r.Kind {
	case record.Message:
		e.countMessage(r)
	case record.FaultStart:
		e.use(r.Fault.Link, r.Time).faults++
		e.faults.WithLabelValues(r.Fault.Link, r.Fault.Kind).Inc()
		e.faultTimes.WithLabelValues(r.Fault.Link, r.Fault.Kind).Set(timestamp(r.Time))
	case record.FaultEnd:
		e.use(r.Fault.Link, r.Time).faults--
		e.faults.WithLabelValues(r.Fault.Link, r.Fault.Kind).Dec()
	case record.Begin:
		if e.partial.Set(one(r.Run.Known.Partial)); r.Run.Simulated {
			e.simulated.Set(1)
		}
	case record.Gap:
		e.missed.Add(float64(r.Missed))
	}
	for _, event := range events {
		e.countEvent(r.Conn.Link, event)
	}
	e.elements.observe(r, events)
	if r.Time.Sub(e.sweptAt) > time.Second {
		e.sweptAt = r.Time
		e.expireLinks(r.Time)
		e.elements.expire()
	}
}

func timestamp(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }

func (e *Exporter) use(name string, now time.Time) *link {
	l := e.links[name]
	if l == nil {
		l = &link{counters: map[messageKey]messageCounters{}, silence: map[record.Side]prometheus.Observer{}}
		e.links[name] = l
	}
	l.usedAt = now
	return l
}

func (e *Exporter) expireLinks(now time.Time) {
	expired := 0
	for name, l := range e.links {
		if l.faults <= 0 && now.Sub(l.usedAt) > expiry && expired < linksPerSweep {
			expired++
			delete(e.links, name)
			for _, vector := range e.byLink {
				vector.DeletePartialMatch(prometheus.Labels{"link": name})
			}
		}
	}
}

func (e *Exporter) countMessage(r record.Record) {
	header, _ := decode.ParseHeader(r.Data)
	l, key := e.use(r.Conn.Link, r.Time), messageKey{r.From, header.Type}
	counters, isKnown := l.counters[key]
	if !isKnown {
		link, from, kind := r.Conn.Link, string(r.From), other
		if header.Type.Known() {
			kind = header.Type.String()
		}
		counters = messageCounters{e.messages.WithLabelValues(link, from, kind), e.bytes.WithLabelValues(link, from), e.dropped.WithLabelValues(link, from)}
		l.counters[key] = counters
	}
	counters.messages.Inc()
	if counters.bytes.Add(float64(len(r.Data))); r.DroppedBy != "" {
		counters.dropped.Inc()
	}
}

func (e *Exporter) countHeartbeat(link string, event observe.Event) {
	l := e.links[link]
	if l == nil {
		l = e.use(link, event.Time)
	}
	if event.Silence > 0 {
		if l.silence[event.From] == nil {
			l.silence[event.From] = e.silence.WithLabelValues(link, string(event.From))
		}
		l.silence[event.From].Observe(event.Silence.Seconds())
	}
	if event.RoundTrip > 0 {
		if l.roundTrip == nil {
			l.roundTrip = e.roundTrip.WithLabelValues(link)
		}
		l.roundTrip.Observe(event.RoundTrip.Seconds())
	}
}

func (e *Exporter) countEvent(link string, event observe.Event) {
	switch event.Kind {
	case observe.Heartbeat:
		e.countHeartbeat(link, event)
	case observe.Answered:
		result := event.Result.String()
		if !strings.HasPrefix(result, "E_") {
			result = other
		}
		e.requests.WithLabelValues(link, event.Request.String()).Observe(event.RoundTrip.Seconds())
		e.responses.WithLabelValues(link, event.Request.String(), result).Inc()
	case observe.Malformed:
		e.malformed.WithLabelValues(link, string(event.From)).Inc()
	case observe.RuleFailed:
		e.ruleFailures.WithLabelValues(event.Rule).Inc()
	case observe.Warned:
		e.warnings.WithLabelValues(event.Rule).Inc()
	case observe.ForwardingGap:
		e.gaps.Observe(event.Gap.End.Sub(event.Gap.Start).Seconds())
	case observe.FailoverEnded:
		e.countFailover(*event.Failover)
	}
}

func (e *Exporter) countFailover(f observe.Failover) {
	if f.StuckIn != "" {
		e.failovers.WithLabelValues(f.Cause, "stuck").Inc()
		return
	}
	e.failovers.WithLabelValues(f.Cause, "complete").Inc()
	if !f.Partial {
		observeWithTrace(e.total, time.Duration(f.Total), f)
	}
	for _, span := range seenPhases(f) {
		observeWithTrace(e.phases.WithLabelValues(string(span.Phase)), span.End.Sub(span.Start), f)
	}
}

// seenPhases leaves out a detection that happened elsewhere.
func seenPhases(f observe.Failover) []observe.Span {
	if f.Partial {
		return f.Spans()[1:]
	}
	return f.Spans()
}

func observeWithTrace(histogram prometheus.Observer, took time.Duration, f observe.Failover) {
	if h, ok := histogram.(prometheus.ExemplarObserver); ok {
		h.ObserveWithExemplar(took.Seconds(), prometheus.Labels{"trace_id": traceid.Of(f).String(), "fe": f.FE.String()})
	}
}
