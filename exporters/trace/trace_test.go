package trace_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/trace"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestTheCollectorReadsTheTraces(t *testing.T) {
	const ms = observe.Millis(time.Millisecond)
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	failovers := []observe.Failover{
		{
			FE: 1, From: 0x40000001, To: 0x40000002, Start: start, Cause: "crash", Fault: record.Fault{ID: "f1", Link: `"ce1"`},
			Detect: 30 * ms, Associate: 2 * ms, Restore: 5 * ms,
			Announcements: []observe.Event{{Kind: observe.PrimaryCEDown, Time: start.Add(31 * time.Millisecond), CE: 0x40000002, Reported: 0x40000001}},
		},
		{FE: 1, From: 0x40000002, Start: start.Add(time.Second), Cause: "unknown", Detect: 300 * ms, Backup: 700 * ms, StuckIn: observe.Backup},
	}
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
		"1 failover/restore 32ms-37ms Unset map[]",
		`1 /failover 0s-37ms Unset map[forces.ce.from:0x40000001 forces.ce.to:0x40000002 forces.fe:0x00000001 fpchaos.cause:crash fpchaos.fault.id:f1 fpchaos.fault.link:"ce1"]`,
		"PrimaryCEDown 31ms map[forces.ce:0x40000002 forces.ce.reported:0x40000001]",
		"2 failover/detect 1s-1.3s Unset map[]",
		"2 failover/backup 1.3s-2s Error map[]",
		"2 /failover 1s-2s Error map[forces.ce.from:0x40000002 forces.fe:0x00000001 fpchaos.cause:unknown]",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
