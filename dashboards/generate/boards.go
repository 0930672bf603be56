package main

import (
	"fmt"
	"strings"
)

// expand writes out {FE} and {PAIR}, which select by the dashboard's variables.
var expand = strings.NewReplacer("{FE}", `{fe=~"$fe"}`, "{PAIR}", `{fe=~"$fe",ce=~"$ce"}`).Replace

func one(expr, legend string) []query { return []query{{expand(expr), legend}} }

// growth is how much a counter has grown in the dashboard's time. Unlike increase, it counts
// the first value of a series that is new, and gives whole numbers. After a restart of the
// proxy it may be too low.
func growth(by, counter string) string {
	return fmt.Sprintf("sum by (%s) (%[2]s - %[2]s offset $__range >= 0 or %[2]s)", by, counter)
}

func quantile(q, by, histogram string) string {
	return fmt.Sprintf("histogram_quantile(%s, sum by (%s) (rate(%s_bucket[$__rate_interval])))", q, strings.TrimSuffix("le, "+by, ", "), histogram)
}

// latest keeps the series of the FE that failed over last.
const latest = " and on (fe, instance) topk(1, fpchaos_last_failover_timestamp_seconds{FE})"

// An FE's links may pass through several proxies. The old master's then knows when and why a
// failover began, and the new master's the rest.
const (
	eachNewest = "topk by (fe) (1, fpchaos_last_failover_timestamp_seconds{FE})"
	eachLoss   = "topk by (fe, from_ce) (1, fpchaos_last_master_loss_timestamp_seconds{FE})"
	explained  = "(" + eachNewest + " + on (fe, from_ce) group_left (cause) 0 * " + eachLoss + " or on (fe) " + eachNewest + ")"
	// detectedElsewhere is 0 for a failover that one proxy has seen whole.
	detectedElsewhere = "sum(clamp_min(topk(1, fpchaos_last_failover_timestamp_seconds{FE}) - on (fe, from_ce) " + eachLoss + ", 0))"
	// newestMaster overrules a proxy that is cut off from the FE, and may not know that it has left.
	newestMaster = "topk by (fe) (1, (fpchaos_master{FE} == 1) * on (instance, fe) group_left fpchaos_master_change_timestamp_seconds)"
)

const allFEs = " It is for all FEs and CEs."

// The panels that several dashboards have.
var (
	status = panel{
		look: lanes, width: 24, title: "Who is master", unit: "none", description: "The CEStatus of each CE with each FE.",
		queries: one("max by (fe, ce) (fpchaos_ce_status{PAIR})", "{{fe}} {{ce}}"),
		states:  map[string]state{"0": {"disconnected", "#8e8e8e"}, "2": {"backup", "blue"}, "3": {"master", "green"}, "4": {"lost", "red"}},
	}
	lastFailovers = panel{
		look: list, width: 14, title: "Each FE's last failover", unit: "dateTimeAsIso", empty: "none", description: "When it began, why, and a link to its trace.",
		queries: one("max by (fe, from_ce, to_ce, cause, trace_id) "+explained+" * 1000", ""),
	}
	lastPhases = panel{
		look: bars, width: 10, title: "Phases of the last failover", unit: "s", empty: "none", description: "The four phases of RFC 7121 section 1.1, which follow one another.",
		queries: phaseQueries(),
	}
	lostProbes = panel{
		look: figure, width: 4, title: "Probes lost", unit: "short", isCount: true, empty: "not measured", description: "Packets that an FE did not forward, in the time shown.",
		queries: one(growth("", "fpchaos_probes_lost_total{FE}"), "lost"),
	}
	margin = panel{
		look: graph, width: 12, title: "Margin before CEHDI", unit: "s", empty: "CEHDI is not known",
		description: "CEHDI less a CE's longest silence in the last 30 to 60 s, for the FE with the least. At 0 the FE gives the CE up.",
		queries:     one("min by (ce) (fpchaos_heartbeat_margin_seconds{PAIR})", "{{ce}}"),
	}
	probes = panel{
		look: graph, width: 12, title: "Forwarding", unit: "pps", empty: "not measured", description: "Probes through the FEs.",
		queries: append(one("sum(rate(fpchaos_probes_sent_total{FE}[$__rate_interval]))", "sent"), one("sum(rate(fpchaos_probes_lost_total{FE}[$__rate_interval]))", "lost")...),
	}
)

// phaseQueries has one for each, which keeps them in order.
func phaseQueries() (queries []query) {
	for _, phase := range []string{"detect", "backup", "associate", "restore"} {
		expr := fmt.Sprintf(`max(fpchaos_last_failover_phase_seconds{phase=%q}%s)`, phase, latest)
		if phase == "detect" {
			expr += " or " + detectedElsewhere
		}
		queries = append(queries, one(expr, phase)...)
	}
	return queries
}

var overview = board{"overview", "HA overview", "Who the master is, when and why that changed, how long it took, and whether packets were lost.", []panel{
	{
		look: nameOnly, width: 5, title: "Master", unit: "none", empty: "none", description: "Each CE that is the master of an FE. More than one is a split NE.",
		queries: one("count by (ce) ("+newestMaster+")", "{{ce}}"),
	},
	{
		look: figure, width: 4, title: "FEs with no master", unit: "short", isCount: true, description: "An FE counts until 15 minutes after it was last seen.",
		queries: one("sum(max by (fe) (fpchaos_master{FE} or fpchaos_master_elsewhere{FE}) == bool 0)", "FEs"),
	},
	{
		look: named, width: 7, title: "Last failover", unit: "dateTimeFromNow", empty: "none", description: "When the latest failover that has ended began, and why.",
		queries: one("topk(1, "+explained+") * 1000", "{{cause}} of {{from_ce}}"),
	},
	{
		look: figure, width: 4, title: "It took", unit: "s", empty: "none", description: "From the fault, or the old master's last message, until the state was restored.",
		queries: one("sum(fpchaos_last_failover_phase_seconds"+latest+") + "+detectedElsewhere, "total"),
	},
	lostProbes, status, lastFailovers, lastPhases, margin, probes,
	{
		look: graph, width: 12, title: "Heartbeats", unit: "suffix:/s", description: "By CE and sender. Any other message stands in for a heartbeat.",
		queries: one("sum by (ce, from) (rate(fpchaos_heartbeats_total{PAIR}[$__rate_interval]))", "{{ce}}, from the {{from}}"),
	},
	{
		look: graph, width: 12, title: "Associated CEs", unit: "short", description: "Of the FE with the fewest. In hot standby, 1 means that no backup is left.",
		queries: one("min(sum by (fe) (fpchaos_associated{FE}))", "CEs"),
	},
}}

var drillDown = board{"failover", "failover drill-down", "Where the time of a failover went, with links to its trace.", []panel{
	lastFailovers, lastPhases, status,
	{
		look: graph, width: 12, title: "Phases, 95th percentile", unit: "s", hasExemplars: true, description: "Each dot is a failover, and leads to its trace." + allFEs,
		queries: one(quantile("0.95", "phase", "fpchaos_failover_phase_seconds"), "{{phase}}"),
	},
	{
		look: graph, width: 12, title: "HA events", unit: "short", description: "Events sent to each CE since the proxy started. In hot standby, each associated CE gets both.",
		queries: append(one("sum by (ce) (fpchaos_primary_ce_down_total{PAIR})", "PrimaryCEDown to {{ce}}"), one("sum by (ce) (fpchaos_primary_ce_changed_total{PAIR})", "PrimaryCEChanged to {{ce}}")...),
	},
	margin,
	{
		look: graph, width: 12, title: "Heartbeat silence and round trip, 99th percentile", unit: "s", description: "The silence that a CE's heartbeat ends, and the time to the FE's answer." + allFEs,
		queries: append(one(strings.Replace(quantile("0.99", "link", "fpchaos_heartbeat_silence_seconds"), "[", `{from="ce"}[`, 1), "silence of {{link}}"),
			one(quantile("0.99", "link", "fpchaos_heartbeat_round_trip_seconds"), "round trip of {{link}}")...),
	},
	{
		look: graph, width: 12, title: "Request latency, 99th percentile", unit: "s", description: "From a request to its answer. Restoring is made of these." + allFEs,
		queries: one(quantile("0.99", "type", "fpchaos_request_seconds"), "{{type}}"),
	},
	{
		look: graph, width: 12, title: "Results", unit: "reqps", description: "Answers, by their first failure." + allFEs,
		queries: one("sum by (type, result) (rate(fpchaos_responses_total[$__rate_interval]))", "{{type}}: {{result}}"),
	},
	probes,
	{
		look: graph, width: 12, title: "Longest gap in forwarding", unit: "s", empty: "not measured", description: "The longest time so far without a delivered probe, for the ten worst FEs.",
		queries: one("topk(10, fpchaos_forwarding_longest_gap_seconds{FE})", "{{fe}}"),
	},
}}

var experiment = board{"experiment", "chaos experiment", "What was injected, what it did, and whether the FEs kept to RFC 7121.", []panel{
	{
		look: figure, width: 4, title: "Faults in force", unit: "short", description: "On any link or FE.",
		queries: one("sum(fpchaos_faults_active) or 0 * sum(fpchaos_records_missed_total)", "faults"),
	},
	{look: figure, width: 4, title: "Failovers", unit: "short", description: "That ended in the time shown.", queries: one(growth("", "fpchaos_fe_failovers_total{FE}"), "failovers")},
	lostProbes,
	{
		look: figure, width: 4, title: "Rule failures", unit: "short", isCount: true, description: "Breaches of RFC 7121 in the time shown." + allFEs,
		queries: one(growth("", "fpchaos_rule_failures_total"), "failures"),
	},
	{
		look: figure, width: 4, title: "Configs fenced", unit: "short", description: "Writes of a backup that the FE ignored, in the time shown.",
		queries: one(growth("", "fpchaos_configs_fenced_total{PAIR}"), "fenced"),
	},
	{
		look: figure, width: 4, title: "Missed by fpchaos", unit: "short", isCount: true, description: "Records that the observer missed in the time shown. If it is not 0, the other figures may be too low.",
		queries: one(growth("", "fpchaos_records_missed_total"), "missed"),
	},
	{
		look: lanes, width: 24, title: "Faults", unit: "none", empty: "none", description: "One that is shorter than a scrape shows only as an annotation.",
		queries: one("clamp_max(sum by (kind, link) (fpchaos_faults_active), 1)", "{{kind}} {{link}}"), states: map[string]state{"0": {"off", "transparent"}, "1": {"in force", "orange"}},
	},
	status,
	{
		look: graph, width: 12, title: "Messages", unit: "suffix:/s", description: "Seen and dropped, by link." + allFEs,
		queries: append(one("sum by (link) (rate(fpchaos_messages_total[$__rate_interval]))", "{{link}}"), one("sum by (link) (rate(fpchaos_messages_dropped_total[$__rate_interval]))", "dropped on {{link}}")...),
	},
	{
		look: graph, width: 12, title: "Bytes", unit: "Bps", description: "By link and sender." + allFEs,
		queries: one("sum by (link, from) (rate(fpchaos_message_bytes_total[$__rate_interval]))", "{{link}}, from the {{from}}"),
	},
	probes, margin,
	{
		look: bars, width: 8, title: "Failovers by cause", unit: "short", empty: "none", description: "In the time shown." + allFEs,
		queries: one(growth("cause, outcome", "fpchaos_failovers_total"), "{{cause}}, {{outcome}}"),
	},
	{
		look: bars, width: 8, title: "Failures by rule", unit: "short", isCount: true, description: "In the time shown. The report has the evidence.",
		queries: one("sort_desc("+growth("rule", "fpchaos_rule_failures_total")+")", "{{rule}}"),
	},
	{
		look: bars, width: 8, title: "Lost by an output", unit: "short", isCount: true, description: "Spans, events and records, in the time shown. Traffic never waits for an output.",
		queries: one(growth("output", "fpchaos_output_losses_total"), "{{output}}"),
	},
}}
