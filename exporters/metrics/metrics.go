// Package metrics turns records and the observer's events into Prometheus
// metrics; docs/metrics.md lists them.
package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
)

// MaxPairs is how many pairs of an FE and a CE get series of their own. IDs come
// from the wire, so any more share the label "other".
const MaxPairs = 8192

const other = "other"

// Exporter keeps the metrics of one stream of records. It may be scraped while
// one goroutine feeds it.
type Exporter struct {
	messages, bytes, dropped, malformed *prometheus.CounterVec
	heartbeats, down, changed           *prometheus.CounterVec
	silence, roundTrip                  *prometheus.HistogramVec
	associated, master                  *prometheus.GaugeVec

	failovers *prometheus.CounterVec
	phases    *prometheus.HistogramVec
	total     prometheus.Histogram

	probesSent, probesLost *prometheus.CounterVec
	longestGap             *prometheus.GaugeVec
	faults                 *prometheus.GaugeVec
	missed                 prometheus.Counter
	ruleFailures, warnings *prometheus.CounterVec

	pairs   map[pair]bool
	masters map[decode.ID]decode.ID
	gaps    map[decode.ID]time.Duration
}

type pair struct{ fe, ce decode.ID }

// New registers the metrics.
func New(registry prometheus.Registerer) *Exporter {
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("fpchaos_", registry))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	buckets := []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		return factory.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, labels)
	}
	e := &Exporter{
		messages:  counter("messages_total", "Messages seen, whether or not a fault then dropped them.", "link", "from", "type"),
		bytes:     counter("message_bytes_total", "Bytes of the messages seen.", "link", "from"),
		dropped:   counter("messages_dropped_total", "Messages that a fault dropped.", "link", "from"),
		malformed: counter("messages_malformed_total", "Messages that do not parse. They are passed on.", "link", "from"),

		heartbeats: counter("heartbeats_total", "Heartbeats seen.", "fe", "ce", "from"),
		silence:    histogram("heartbeat_silence_seconds", "Time from a sender's previous message to its heartbeat.", "link", "from"),
		roundTrip:  histogram("heartbeat_round_trip_seconds", "Time from a CE's heartbeat to the FE's answer, at the proxy.", "link"),
		down:       counter("primary_ce_down_total", "PrimaryCEDown events, by the CE that they were sent to.", "fe", "ce"),
		changed:    counter("primary_ce_changed_total", "PrimaryCEChanged events, by the CE that they were sent to.", "fe", "ce"),
		associated: gauge("associated", "1 while the FE is associated with the CE.", "fe", "ce"),
		master:     gauge("master", "1 while the CE is the FE's master.", "fe", "ce"),

		failovers: counter("failovers_total", "Failovers that have ended.", "cause", "outcome"),
		phases:    histogram("failover_phase_seconds", "Time that each phase of a complete failover took.", "phase"),
		total:     factory.NewHistogram(prometheus.HistogramOpts{Name: "failover_seconds", Help: "Time that a complete failover took.", Buckets: buckets}),

		probesSent:   counter("probes_sent_total", "Probe packets sent through the FE whose fate is known.", "fe"),
		probesLost:   counter("probes_lost_total", "Probe packets that the FE did not forward.", "fe"),
		longestGap:   gauge("forwarding_longest_gap_seconds", "Longest time so far in which the FE delivered no probe.", "fe"),
		faults:       gauge("faults_active", "Faults in force.", "link", "kind"),
		missed:       factory.NewCounter(prometheus.CounterOpts{Name: "records_missed_total", Help: "Records lost because the exporters fell behind. Traffic was not affected."}),
		ruleFailures: counter("rule_failures_total", "Breaches of a rule of RFC 7121.", "rule"),
		warnings:     counter("warnings_total", "Messages that break RFC 5811's table, and splits of the NE.", "warning"),

		pairs: map[pair]bool{}, masters: map[decode.ID]decode.ID{}, gaps: map[decode.ID]time.Duration{},
	}
	for _, span := range (observe.Failover{}).Spans() {
		e.phases.WithLabelValues(string(span.Phase))
	}
	for _, rule := range observe.New().Summary().Verdicts {
		e.ruleFailures.WithLabelValues(rule.Rule)
	}
	return e
}

// Observe takes a record with the events that it led to. For events that only
// the passing of time led to, the record is the zero value.
func (e *Exporter) Observe(r record.Record, events []observe.Event) {
	switch r.Kind {
	case record.Message:
		e.countMessage(r)
	case record.FaultStart:
		e.faults.WithLabelValues(r.Fault.Link, r.Fault.Kind).Inc()
	case record.FaultEnd:
		e.faults.WithLabelValues(r.Fault.Link, r.Fault.Kind).Dec()
	case record.Probed:
		e.countProbes(r.Probes)
	case record.Gap:
		e.missed.Add(float64(r.Missed))
	}
	for _, event := range events {
		e.countEvent(r.Conn.Link, event)
	}
}

func (e *Exporter) countMessage(r record.Record) {
	link, from, kind := r.Conn.Link, string(r.From), other
	if header, _ := decode.ParseHeader(r.Data); header.Type.Known() {
		kind = header.Type.String()
	}
	e.messages.WithLabelValues(link, from, kind).Inc()
	e.bytes.WithLabelValues(link, from).Add(float64(len(r.Data)))
	if dropped := e.dropped.WithLabelValues(link, from); r.DroppedBy != "" {
		dropped.Inc()
	}
}

func (e *Exporter) countProbes(probes record.Probes) {
	fe := probes.FE.String()
	e.probesSent.WithLabelValues(fe).Add(float64(probes.Sent))
	e.probesLost.WithLabelValues(fe).Add(float64(probes.Lost))
	e.gaps[probes.FE] = max(e.gaps[probes.FE], probes.LongestGap)
	e.longestGap.WithLabelValues(fe).Set(e.gaps[probes.FE].Seconds())
}

func (e *Exporter) countEvent(link string, event observe.Event) {
	switch p := (pair{event.FE, event.CE}); event.Kind {
	case observe.Associated:
		e.set(e.associated, p, 1)
	case observe.Disassociated:
		e.set(e.associated, p, 0)
	case observe.MasterChanged:
		e.set(e.master, pair{event.FE, e.masters[event.FE]}, 0)
		e.set(e.master, p, 1)
		e.masters[event.FE] = event.CE
	case observe.PrimaryCEDown:
		e.down.WithLabelValues(e.labels(p)).Inc()
	case observe.PrimaryCEChanged:
		e.changed.WithLabelValues(e.labels(p)).Inc()
	case observe.Heartbeat:
		e.countHeartbeat(link, event)
	case observe.Malformed:
		e.malformed.WithLabelValues(link, string(event.From)).Inc()
	case observe.RuleFailed:
		e.ruleFailures.WithLabelValues(event.Rule).Inc()
	case observe.Warned:
		e.warnings.WithLabelValues(event.Rule).Inc()
	case observe.FailoverEnded:
		e.countFailover(*event.Failover)
	}
}

func (e *Exporter) countHeartbeat(link string, event observe.Event) {
	fe, ce := e.labels(pair{event.FE, event.CE})
	e.heartbeats.WithLabelValues(fe, ce, string(event.From)).Inc()
	if event.Silence > 0 {
		e.silence.WithLabelValues(link, string(event.From)).Observe(event.Silence.Seconds())
	}
	if event.RoundTrip > 0 {
		e.roundTrip.WithLabelValues(link).Observe(event.RoundTrip.Seconds())
	}
}

func (e *Exporter) countFailover(f observe.Failover) {
	if f.StuckIn != "" {
		e.failovers.WithLabelValues(f.Cause, "stuck").Inc()
		return
	}
	e.failovers.WithLabelValues(f.Cause, "complete").Inc()
	e.total.Observe(time.Duration(f.Total).Seconds())
	for _, span := range f.Spans() {
		e.phases.WithLabelValues(string(span.Phase)).Observe(span.End.Sub(span.Start).Seconds())
	}
}

// set leaves out pairs past the limit, for which one value would mean nothing.
func (e *Exporter) set(gauge *prometheus.GaugeVec, p pair, value float64) {
	if p.ce == 0 {
		return
	}
	if fe, ce := e.labels(p); fe != other {
		gauge.WithLabelValues(fe, ce).Set(value)
	}
}

// labels starts a new pair's series at 0, so that its first event shows as an
// increase.
func (e *Exporter) labels(p pair) (fe, ce string) {
	if !e.pairs[p] && len(e.pairs) == MaxPairs {
		return other, other
	}
	if fe, ce = p.fe.String(), p.ce.String(); !e.pairs[p] {
		e.pairs[p] = true
		e.down.WithLabelValues(fe, ce)
		e.changed.WithLabelValues(fe, ce)
		e.master.WithLabelValues(fe, ce)
	}
	return fe, ce
}
