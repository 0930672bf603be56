package metrics_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/metrics"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

const ce1, ce2 decode.ID = 0x40000001, 0x40000002

var start = time.Unix(1000, 0)

func scrape(t *testing.T, feed func(*metrics.Exporter)) string {
	t.Helper()
	registry, path := prometheus.NewPedanticRegistry(), filepath.Join(t.TempDir(), "metrics.prom")
	feed(metrics.New(registry))
	testenv.Check(t, prometheus.WriteToTextfile(path, registry))
	text, err := os.ReadFile(path)
	testenv.Check(t, err)
	return string(text)
}

// everything touches each metric.
func everything(e *metrics.Exporter) {
	const ms = time.Millisecond
	failover := observe.Failover{FE: 1, From: ce1, To: ce2, Start: start, Cause: "crash", Detect: observe.Millis(250 * ms), Total: observe.Millis(250 * ms), ProbesLost: 3}
	message := record.Record{Time: start, Kind: record.Message, Conn: record.Conn{Link: "a"}, From: record.FE, Data: []byte("junk"), DroppedBy: "f1"}
	e.Observe(message, []observe.Event{
		{Kind: observe.Malformed, From: record.FE}, {Kind: observe.RuleFailed, Rule: "fencing"}, {Kind: observe.Warned, Rule: "ppid"},
		{Kind: observe.Associated, FE: 1, CE: ce1}, {Kind: observe.Associated, FE: 1, CE: ce2}, {Kind: observe.MasterChanged, FE: 1, CE: ce1},
		{Kind: observe.Heartbeat, FE: 1, CE: ce1, From: record.FE, Silence: 100 * ms, RoundTrip: 2 * ms},
		{Kind: observe.Disassociated, FE: 1, CE: ce1}, {Kind: observe.MasterChanged, FE: 1}, {Kind: observe.MasterChanged, FE: 1, CE: ce2, Time: start},
		{Kind: observe.PrimaryCEDown, FE: 1, CE: ce2}, {Kind: observe.PrimaryCEChanged, FE: 1, CE: ce2},
		{Kind: observe.FailoverEnded, FE: 1, Failover: &failover}, {Kind: observe.Fenced, FE: 1, CE: ce1},
		{Kind: observe.Heard, FE: 1, CE: ce2, Time: start, Silence: 200 * ms, DeadInterval: 300 * ms},
		{Kind: observe.Answered, FE: 1, CE: ce2, Request: decode.Config, RoundTrip: 3 * ms, Result: decode.EReadOnly},
		{Kind: observe.Answered, FE: 1, CE: ce2, Request: decode.Query, Result: 12345},
		{Kind: observe.ForwardingGap, FE: 1, Gap: &observe.Gap{Start: start, End: start.Add(4 * ms)}},
		{Kind: observe.FailoverEnded, Failover: &observe.Failover{Cause: "crash", Detect: observe.Millis(time.Hour), StuckIn: observe.Detect}},
	})
	for _, r := range []record.Record{
		{Kind: record.FaultStart, Fault: record.Fault{Kind: "crash", Link: "a"}}, {Kind: record.FaultEnd, Fault: record.Fault{Kind: "crash", Link: "a"}},
		{Kind: record.Probed, Probes: record.Probes{FE: 1, Sent: 3, Lost: 3, LongestGap: 4 * ms}},
		{Kind: record.Probed, Probes: record.Probes{FE: 1, Sent: 7, LongestGap: ms}},
		{Kind: record.Gap, Missed: 9},
	} {
		r.Time = start
		e.Observe(r, nil)
	}
}

func TestValues(t *testing.T) {
	const fe, one, two = `fe="0x00000001"`, `ce="0x40000001",`, `ce="0x40000002",`
	text := scrape(t, everything)
	for _, want := range []string{
		`messages_total{from="fe",link="a",type="other"} 1`, `message_bytes_total{from="fe",link="a"} 4`,
		`messages_dropped_total{from="fe",link="a"} 1`, `messages_malformed_total{from="fe",link="a"} 1`,
		"associated{" + one + fe + "} 0", "associated{" + two + fe + "} 1", "master{" + one + fe + "} 0", "master{" + two + fe + "} 1",
		"heartbeats_total{" + one + fe + `,from="fe"} 1`, `heartbeat_silence_seconds_sum{from="fe",link="a"} 0.1`, `heartbeat_round_trip_seconds_sum{link="a"} 0.002`,
		"primary_ce_down_total{" + one + fe + "} 0", "primary_ce_down_total{" + two + fe + "} 1", "primary_ce_changed_total{" + two + fe + "} 1",
		`failovers_total{cause="crash",outcome="complete"} 1`, `failovers_total{cause="crash",outcome="stuck"} 1`,
		`failover_phase_seconds_sum{phase="detect"} 0.25`, "failover_seconds_sum 0.25", `faults_active{kind="crash",link="a"} 0`,
		"probes_sent_total{" + fe + "} 10", "probes_lost_total{" + fe + "} 3", "forwarding_longest_gap_seconds{" + fe + "} 0.004", "records_missed_total 9",
		"ce_status{" + one + fe + "} 4", "ce_status{" + two + fe + "} 3", "heartbeat_margin_seconds{" + two + fe + "} 0.1", "dead_interval_seconds{" + fe + "} 0.3",
		"configs_fenced_total{" + one + fe + "} 1", "fe_failovers_total{" + fe + "} 1", "master_change_timestamp_seconds{" + fe + "} 1000",
		"last_failover_phase_seconds{" + fe + `,phase="detect"} 0.25`, "last_failover_probes_lost{" + fe + "} 3", "forwarding{" + fe + "} 1", "forwarding_gap_seconds_sum 0.004",
		`request_seconds_sum{link="a",type="Config"} 0.003`, `responses_total{link="a",result="E_READ_ONLY",type="Config"} 1`, `responses_total{link="a",result="other",type="Query"} 1`,
		`last_fault_timestamp_seconds{kind="crash",link="a"} 1000`,
		`rule_failures_total{rule="fencing"} 1`, `rule_failures_total{rule="first-ce"} 0`, `warnings_total{warning="ppid"} 1`,
	} {
		if !strings.Contains(text, "\nfpchaos_"+want+"\n") {
			t.Errorf("there is no %s", want)
		}
	}
}

func TestPromtoolHasNoComplaint(t *testing.T) {
	if out := testenv.Output(t, []byte(scrape(t, everything)), "promtool", "check", "metrics"); out != "" {
		t.Error(out)
	}
}

func TestTheDocsListEveryMetric(t *testing.T) {
	docs, err := os.ReadFile("../../docs/metrics.md")
	testenv.Check(t, err)
	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1]+" "+match[2])
		}
		slices.Sort(found)
		return found
	}
	// Package outputs adds this one.
	exported := scrape(t, everything) + "# TYPE fpchaos_output_losses_total counter"
	if diff := cmp.Diff(names(`# TYPE (\w+) (\w+)`, exported), names("\\| `(fpchaos_\\w+)` \\| (\\w+)", string(docs))); diff != "" {
		t.Errorf("-exported +documented:\n%s", diff)
	}
}

func TestIDsOnTheWireCannotMakeEndlessSeries(t *testing.T) {
	text := scrape(t, func(e *metrics.Exporter) {
		for id := range decode.ID(metrics.MaxPairs + 5) {
			e.Observe(record.Record{}, []observe.Event{{Kind: observe.Heartbeat, FE: id, CE: ce1, From: record.FE}})
		}
		e.Observe(record.Record{Conn: record.Conn{Link: "calm"}}, []observe.Event{{Kind: observe.Heartbeat, FE: 0xabcdef, CE: ce1, From: record.FE}})
	})
	series := strings.Count(text, "\nfpchaos_heartbeats_total{")
	if series != 2*(metrics.MaxPairs+2) || !strings.Contains(text, `fe="0x00abcdef"`) || !strings.Contains(text, `fpchaos_heartbeats_total{ce="other",fe="other",from="fe"} 5`) {
		t.Errorf("%d series", series)
	}
}

func TestTheMarginRemembersASilenceAndCountsThePresentOne(t *testing.T) {
	for want, seconds := range map[string][]int{"6": {4, 5, 6}, "9": {4, 5, 40, 41, 80, 81}, "3": {1, -8}} {
		text := scrape(t, func(e *metrics.Exporter) {
			e.Observe(record.Record{Time: start}, []observe.Event{{Kind: observe.Associated, FE: 1, CE: ce1, Time: start}})
			for i, second := range seconds {
				heard := []observe.Event{{Kind: observe.Heard, FE: 1, CE: ce1, Time: start.Add(time.Duration(max(second, -second)) * time.Second), Silence: time.Second, DeadInterval: 10 * time.Second}}
				if i == 0 {
					heard[0].Silence = heard[0].Time.Sub(start)
				}
				// A negative time passes with no message.
				e.Observe(record.Record{Time: heard[0].Time}, heard[:min(1, max(0, second))])
			}
		})
		if line := regexp.MustCompile(`(?m)^fpchaos_heartbeat_margin.*`).FindString(text); !strings.HasSuffix(line, "} "+want) {
			t.Errorf("after %v: %s", seconds, line)
		}
	}
}

func TestDepartedFEsAndUnusedLinksExpire(t *testing.T) {
	for later, isKept := range map[time.Duration]bool{14 * time.Minute: true, 16 * time.Minute: false} {
		text := scrape(t, func(e *metrics.Exporter) {
			everything(e)
			e.Observe(record.Record{Time: start, Kind: record.FaultStart, Fault: record.Fault{Kind: "pause", Link: "b"}}, []observe.Event{
				{Kind: observe.MasterChanged, FE: 1}, {Kind: observe.MasterChanged, FE: 2, CE: ce1},
			})
			e.Observe(record.Record{Time: start.Add(later)}, nil)
		})
		has := func(label string) bool { return strings.Contains(text, label) }
		if has(`fe="0x00000001"`) != isKept || has(`link="a"`) != isKept || !has(`fe="0x00000002"`) || !has(`link="b"`) {
			t.Errorf("after %s:\n%s", later, text)
		}
	}
}
