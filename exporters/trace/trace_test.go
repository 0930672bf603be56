package trace_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/trace"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func at(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }

const ms = observe.Millis(time.Millisecond)

// failovers have every span and attribute.
var failovers = []observe.Failover{
	{
		FE: 1, From: 0x40000001, To: 0x40000002, Start: start, Cause: "crash", Fault: record.Fault{ID: "f1", Kind: "crash", Link: `"ce1"`},
		Detect: 30 * ms, Associate: 2 * ms, Restore: 5 * ms,
		Announcements: []observe.Event{
			{Kind: observe.PrimaryCEDown, Time: at(31), CE: 0x40000002, Reported: 0x40000001}, {Kind: observe.PrimaryCEChanged, Time: at(32), CE: 0x40000002, Reported: 0x40000002},
		},
		Heartbeats: []observe.Event{{Kind: observe.Heartbeat, Time: at(9), FE: 1, CE: 0x40000001, From: record.FE, DroppedBy: "f1"}},
		Configs:    []observe.Event{{Kind: observe.Answered, Time: at(37), FE: 1, CE: 0x40000002, Request: decode.Config, Correlator: 9, RoundTrip: time.Millisecond}}, ConfigCount: 1,
		Gaps: []observe.Gap{{Start: at(30), End: at(40), Lost: 10}},
	},
	{FE: 1, From: 0x40000002, Start: at(1000), Cause: "unknown", Detect: 300 * ms, Backup: 700 * ms, StuckIn: observe.Backup},
}

func TestTheCollectorReadsTheTraces(t *testing.T) {
	t.Setenv("OTEL_SERVICE_NAME", "")
	t.Setenv("OTEL_RESOURCE_ATTRIBUTES", "")
	var file, again bytes.Buffer
	testenv.Check(t, trace.WriteJSON(t.Context(), &file, failovers))
	testenv.Check(t, trace.WriteJSON(t.Context(), &again, failovers))
	if file.String() != again.String() {
		t.Error("the same failovers give different files")
	}
	traces, err := (&ptrace.JSONUnmarshaler{}).UnmarshalTraces(file.Bytes())
	testenv.Check(t, err)

	resource := traces.ResourceSpans().At(0)
	got, nameOf, traceNumbers := []string{fmt.Sprint(resource.Resource().Attributes().AsRaw())}, map[string]string{}, map[string]int{}
	for _, span := range resource.ScopeSpans().At(0).Spans().All() {
		if nameOf[span.SpanID().String()] = span.Name(); traceNumbers[span.TraceID().String()] == 0 {
			traceNumbers[span.TraceID().String()] = len(traceNumbers) + 1
		}
	}
	for _, span := range resource.ScopeSpans().At(0).Spans().All() {
		got = append(got, fmt.Sprintf("%d %s/%s %s-%s %s %v", traceNumbers[span.TraceID().String()], nameOf[span.ParentSpanID().String()], span.Name(),
			span.StartTimestamp().AsTime().Sub(start), span.EndTimestamp().AsTime().Sub(start), span.Status().Code(), span.Attributes().AsRaw()))
		for _, event := range span.Events().All() {
			got = append(got, fmt.Sprint(event.Name(), " ", event.Timestamp().AsTime().Sub(start), event.Attributes().AsRaw()))
		}
	}
	want := []string{
		"map[service.name:fpchaos]",
		"1 failover/detect 0s-30ms Unset map[]",
		"1 failover/backup 30ms-30ms Unset map[]",
		"1 failover/associate 30ms-32ms Unset map[]",
		"1 failover/restore 32ms-37ms Unset map[forces.configs:1]",
		`1 failover/fault 0s-0s Unset map[fpchaos.fault:crash of "ce1" fpchaos.fault.id:f1 fpchaos.fault.link:"ce1"]`,
		"1 failover/PrimaryCEDown 31ms-31ms Unset map[forces.ce:0x40000002 forces.ce.reported:0x40000001]",
		"1 failover/PrimaryCEChanged 32ms-32ms Unset map[forces.ce:0x40000002 forces.ce.reported:0x40000002]",
		"1 failover/Config 36ms-37ms Unset map[forces.ce:0x40000002 forces.correlator:0x9 forces.fe:0x00000001 forces.result:E_SUCCESS]",
		"1 failover/Heartbeat 9ms-9ms Error map[forces.ce:0x40000001 forces.correlator:0x0 forces.fe:0x00000001 forces.from:fe fpchaos.fault.id:f1]",
		"1 failover/forwarding gap 30ms-40ms Error map[fpchaos.probes.lost:10]",
		`1 /failover 0s-37ms Unset map[forces.ce.from:0x40000001 forces.ce.to:0x40000002 forces.fe:0x00000001 fpchaos.cause:crash fpchaos.fault.id:f1 fpchaos.fault.link:"ce1"]`,
		"PrimaryCEDown 31ms map[forces.ce:0x40000002 forces.ce.reported:0x40000001]",
		"PrimaryCEChanged 32ms map[forces.ce:0x40000002 forces.ce.reported:0x40000002]",
		"2 failover/detect 1s-1.3s Unset map[]",
		"2 failover/backup 1.3s-2s Error map[]",
		"2 /failover 1s-2s Error map[forces.ce.from:0x40000002 forces.fe:0x00000001 fpchaos.cause:unknown]",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// open has only these of the standard variables.
func open(t *testing.T, variables ...string) *trace.Exporter {
	t.Helper()
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv("OTEL_"+name, value)
	}
	e, err := trace.Open(t.Context(), trace.Options{})
	testenv.Check(t, err)
	return e
}

// sample returns the file after so many exchanges of each kind, and one that failed.
func sample(t *testing.T, e *trace.Exporter, count uint64, failovers ...observe.Failover) string {
	t.Helper()
	for i := range count {
		e.Observe(record.Record{}, []observe.Event{
			{Kind: observe.Answered, Time: start, Request: decode.Query, Correlator: i}, {Kind: observe.Heartbeat, Time: start, Correlator: i, RoundTrip: 1},
			{Kind: observe.Heartbeat, Time: start, Correlator: i},
		})
	}
	e.Observe(record.Record{}, []observe.Event{{Kind: observe.Answered, Time: start, Request: decode.AssociationSetup, Result: decode.EUnspecifiedError}})
	var file strings.Builder
	testenv.Check(t, e.WriteJSON(&file, failovers))
	return file.String()
}

func TestSampling(t *testing.T) {
	for variable, want := range map[string][2]int{
		"TRACES_SAMPLER=": {30, 90}, "TRACES_SAMPLER_ARG=0": {1, 1}, "TRACES_SAMPLER=always_off": {0, 0}, "TRACES_SAMPLER=parentbased_always_on": {6001, 6001},
	} {
		if got := strings.Count(sample(t, open(t, variable), 3000), "spanId"); got < want[0] || got > want[1] {
			t.Errorf("%s gives %d spans", variable, got)
		}
	}
}

func TestAMuteCollectorLosesSpansAndHoldsNothingUp(t *testing.T) {
	mute, err := (&net.ListenConfig{}).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testenv.Check(t, err)
	defer func() { _ = mute.Close() }()
	endpoint := "EXPORTER_OTLP_TRACES_ENDPOINT=http://" + mute.Addr().String()
	if open(t, endpoint, "SDK_DISABLED=true").HasCollector() || open(t, endpoint, "TRACES_EXPORTER=none").HasCollector() {
		t.Error("it cannot be turned off")
	}
	e := open(t, endpoint, "TRACES_SAMPLER=always_on", "EXPORTER_OTLP_TIMEOUT=3600000", "BSP_EXPORT_TIMEOUT=3600000")
	kept := strings.Count(sample(t, e, 9000), "spanId")
	lost := e.Lost()
	if e.Observe(record.Record{}, []observe.Event{{Kind: observe.FailoverEnded, Failover: &failovers[0]}}); lost == 0 || e.Lost() != lost || kept != 10_000 {
		t.Errorf("%d samples are kept and %d lost, and %d of a failover's spans", kept, lost, e.Lost()-lost)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := e.Close(ended); err == nil || !strings.HasPrefix(err.Error(), "18012 of 18012 spans") {
		t.Errorf("got %v", err)
	}
}

func TestTheDocsListEverySpanAndAttribute(t *testing.T) {
	docs, err := os.ReadFile("../../docs/metrics.md")
	testenv.Check(t, err)
	_, table, _ := strings.Cut(string(docs), "| Span |")
	table, _, _ = strings.Cut(strings.ReplaceAll(table, "\r", ""), "\n\n")
	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		slices.Sort(found)
		return slices.Compact(found)
	}
	_, file, _ := strings.Cut(sample(t, open(t, "TRACES_SAMPLER=always_on"), 1, failovers...), `"spans"`)
	if diff := cmp.Diff(names(`"(?:name|key)":"(.*?)"`, file), names("`(.*?)`", table)); diff != "" {
		t.Errorf("-exported +documented:\n%s", diff)
	}
}
