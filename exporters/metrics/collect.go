package metrics

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/internal/traceid"
)

// family is a metric that has a series for each FE, or each pair.
type family struct {
	*prometheus.Desc
	kind prometheus.ValueType
}

var families []family

func define(kind prometheus.ValueType, name, help string, labels ...string) family {
	families = append(families, family{prometheus.NewDesc(name, help, append([]string{"fe"}, labels...), nil), kind})
	return families[len(families)-1]
}

const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue

var (
	heartbeatsTotal = define(counter, "heartbeats_total", "Heartbeats seen.", "ce", "from")
	downTotal       = define(counter, "primary_ce_down_total", "PrimaryCEDown events, by the CE that they were sent to.", "ce")
	changedTotal    = define(counter, "primary_ce_changed_total", "PrimaryCEChanged events, by the CE that they were sent to.", "ce")
	fencedTotal     = define(counter, "configs_fenced_total", "Configs of a backup that the FE ignored.", "ce")
	associatedGauge = define(gauge, "associated", "1 while the FE is associated with the CE.", "ce")
	masterGauge     = define(gauge, "master", "1 while the CE is the FE's master.", "ce")
	statusGauge     = define(gauge, "ce_status", "CEStatus of RFC 7121: 0 disconnected, 2 associated, 3 master, 4 lost.", "ce")
	marginGauge     = define(gauge, "heartbeat_margin_seconds", "CEHDI less the CE's longest recent silence.", "ce")

	deadInterval   = define(gauge, "dead_interval_seconds", "The FE's CEHDI.")
	masterSince    = define(gauge, "master_change_timestamp_seconds", "When the FE last gained or lost a master.")
	failoversTotal = define(counter, "fe_failovers_total", "Failovers of the FE that have ended.")
	lastStart      = define(gauge, "last_failover_timestamp_seconds", "When the FE's latest failover began.", "from_ce", "to_ce", "cause", "trace_id")
	lastPhases     = define(gauge, "last_failover_phase_seconds", "Time that each phase of the FE's latest failover took.", "phase")
	lastLeft       = define(gauge, "last_master_loss_timestamp_seconds", "When the FE last began to leave that master.", "from_ce", "cause")
	elsewhere      = define(gauge, "master_elsewhere", "1 while the FE is associated here, and its master is not known to be here.")
	lastLost       = define(gauge, "last_failover_probes_lost", "Probes lost with the FE's latest failover.")

	sentTotal  = define(counter, "probes_sent_total", "Probe packets sent through the FE whose fate is known.")
	lostTotal  = define(counter, "probes_lost_total", "Probe packets that the FE did not forward.")
	forwarding = define(gauge, "forwarding", "1 if the last probe whose fate is known was delivered.")
	longestGap = define(gauge, "forwarding_longest_gap_seconds", "Longest time so far in which the FE delivered no probe.")
)

// scrape takes the series of one FE.
type scrape struct {
	out chan<- prometheus.Metric
	fe  string
}

func (s scrape) add(f family, value float64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(f.Desc, f.kind, value, append([]string{s.fe}, labels...)...)
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (es *elements) Describe(out chan<- *prometheus.Desc) {
	for _, f := range families {
		out <- f.Desc
	}
}

// Collect works on a copy, so that a slow scrape holds up no record.
func (es *elements) Collect(out chan<- prometheus.Metric) {
	es.mu.Lock()
	now, isPartial, all, overflow := es.now, es.isPartial, make([]element, 0, len(es.all)), []pair{}
	for _, e := range es.all {
		all = append(all, *e)
		all[len(all)-1].pairs = slices.Clone(e.pairs)
	}
	if es.overflow != nil {
		overflow = append(overflow, *es.overflow)
	}
	es.mu.Unlock()

	for _, e := range all {
		if isPartial {
			// A CE's own proxy speaks for it.
			e.pairs = slices.DeleteFunc(e.pairs, func(p pair) bool { return !p.isSeen })
		}
		s := scrape{out, e.id.String()}
		s.addElement(e, now)
		s.add(elsewhere, one(isPartial && e.isOnlyBackedUp()))
	}
	for _, p := range overflow {
		scrape{out, other}.addCounts(p, other)
	}
}

func (e element) isOnlyBackedUp() bool {
	return slices.ContainsFunc(e.pairs, func(p pair) bool { return p.status == associated }) &&
		!slices.ContainsFunc(e.pairs, func(p pair) bool { return p.ce == e.master })
}

func (s scrape) addElement(e element, now time.Time) {
	for _, p := range e.pairs {
		ce := p.ce.String()
		s.addCounts(p, ce)
		s.add(associatedGauge, one(p.status == associated), ce)
		s.add(masterGauge, one(p.ce == e.master), ce)
		if p.status == associated && e.deadInterval > 0 {
			s.add(marginGauge, (e.deadInterval - max(p.longest[0], p.longest[1], now.Sub(p.heardAt))).Seconds(), ce)
		}
		if !p.leftAt.IsZero() {
			s.add(lastLeft, timestamp(p.leftAt), ce, p.leftFor)
		}
		if p.ce == e.master {
			p.status = isMaster
		}
		s.add(statusGauge, float64(p.status), ce)
	}
	s.add(failoversTotal, float64(e.failovers))
	if e.deadInterval > 0 {
		s.add(deadInterval, e.deadInterval.Seconds())
	}
	if !e.masterSince.IsZero() {
		s.add(masterSince, timestamp(e.masterSince))
	}
	if e.last != nil {
		s.addFailover(*e.last, e.sent > 0)
	}
	if e.sent > 0 {
		s.add(sentTotal, float64(e.sent))
		s.add(lostTotal, float64(e.lost))
		s.add(forwarding, one(!e.isLosing))
		s.add(longestGap, e.longestGap.Seconds())
	}
}

func (s scrape) addCounts(p pair, ce string) {
	s.add(heartbeatsTotal, float64(p.fromFE), ce, "fe")
	s.add(heartbeatsTotal, float64(p.fromCE), ce, "ce")
	s.add(downTotal, float64(p.down), ce)
	s.add(changedTotal, float64(p.changed), ce)
	s.add(fencedTotal, float64(p.fenced), ce)
}

func (s scrape) addFailover(f observe.Failover, isProbed bool) {
	to := "none"
	if f.To != 0 {
		to = f.To.String()
	}
	s.add(lastStart, timestamp(f.Start), f.From.String(), to, f.Cause, traceid.Of(f).String())
	for _, span := range seenPhases(f) {
		s.add(lastPhases, span.End.Sub(span.Start).Seconds(), string(span.Phase))
	}
	if isProbed {
		s.add(lastLost, float64(f.ProbesLost))
	}
}
