package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

// span is what must be the same however it travels.
type span struct {
	Service, Name, Parent, Attributes, Status string
	Start, End                                uint64
	Events                                    int
}

// spans are by their trace's ID and their own.
type spans map[string]span

func (all spans) add(traces ptrace.Traces) spans {
	for _, resource := range traces.ResourceSpans().All() {
		service, _ := resource.Resource().Attributes().Get("service.name")
		for _, s := range resource.ScopeSpans().At(0).Spans().All() {
			var attributes []string
			for key, value := range s.Attributes().All() {
				attributes = append(attributes, key+"="+value.AsString())
			}
			all[s.TraceID().String()+s.SpanID().String()] = span{
				service.Str(), s.Name(), s.ParentSpanID().String(), strings.Join(attributes, " "), s.Status().Message(), uint64(s.StartTimestamp()), uint64(s.EndTimestamp()), s.Events().Len(),
			}
		}
	}
	return all
}

// collector receives OTLP with the OpenTelemetry Collector's own code, from who has its key.
type collector struct {
	ptraceotlp.UnimplementedGRPCServer
	mu  sync.Mutex
	got spans
}

func (c *collector) take(key string, request ptraceotlp.ExportRequest) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if key == "secret" {
		c.got.add(request.Traces())
	}
}

func (c *collector) Export(ctx context.Context, request ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	c.take(strings.Join(metadata.ValueFromIncomingContext(ctx, "key"), ""), request)
	return ptraceotlp.NewExportResponse(), nil
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	request := ptraceotlp.NewExportRequest()
	body, err := io.ReadAll(r.Body)
	unmarshal := request.UnmarshalProto
	if r.Header.Get("Content-Type") == "application/json" {
		unmarshal = request.UnmarshalJSON
	}
	if errors.Join(err, unmarshal(body)) != nil || r.URL.Path != "/v1/traces" {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	c.take(r.Header.Get("Key"), request)
}

func (c *collector) spans() spans {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.got)
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := (&net.ListenConfig{}).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testenv.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func otelEnv(protocol, url string) []string {
	return []string{
		"OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol, "OTEL_EXPORTER_OTLP_ENDPOINT=" + url, "OTEL_EXPORTER_OTLP_HEADERS=key=secret",
		"OTEL_SERVICE_NAME=lab", "OTEL_TRACES_SAMPLER_ARG=0.5",
	}
}

// startCollector returns the variables that lead to it.
func startCollector(t *testing.T, protocol string) (*collector, []string) {
	t.Helper()
	c := &collector{got: spans{}}
	if protocol != "grpc" {
		server := httptest.NewServer(c)
		t.Cleanup(server.Close)
		return c, otelEnv(protocol, server.URL)
	}
	server, listener := grpc.NewServer(), listen(t)
	ptraceotlp.RegisterGRPCServer(server, c)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return c, otelEnv(protocol, "http://"+listener.Addr().String())
}

// Under policy 0 the FE stops forwarding until the next CE has written its routes.
const lossyFailover = `{ces: 2, routes: 10, transport: tcp, duration: 600ms, ha: {mode: cold, failover_policy: 0}, expect: {master: ce2}, steps: [
  {fault: delay, ce: ce2, type: Config, delay: 20ms}, {at: 250ms, fault: crash, ce: ce1}]}`

func launchTraced(t *testing.T, env []string) *process {
	t.Helper()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "s.yaml"), lossyFailover)
	return launchWith(t, env, dir, binary, "run", "s.yaml", "--out", ".", "--slow", slow)
}

func TestACollectorGetsTheSameSpansLiveAndFromTheRecording(t *testing.T) {
	t.Parallel()
	live, env := startCollector(t, "grpc")
	first := launchTraced(t, env)
	first.exits(0)
	traces, err := (&ptrace.JSONUnmarshaler{}).UnmarshalTraces(readFile(t, first.Dir, "trace.json"))
	testenv.Check(t, err)
	want := spans{}.add(traces)
	if diff := cmp.Diff(want, live.spans()); diff != "" {
		t.Errorf("-trace.json +gRPC:\n%s", diff)
	}
	var roots, children []string
	for _, s := range want {
		if s.Parent == "" {
			roots = append(roots, s.Service+"/"+s.Name)
		} else {
			children = append(children, s.Name)
		}
	}
	contains(t, strings.Join(roots, " "), "lab/failover")
	contains(t, strings.Join(children, " "), "detect", "backup", "associate", "restore", "fault", "Heartbeat", "Config", "forwarding gap")
	if !slices.ContainsFunc(roots, func(name string) bool { return name != "lab/failover" }) {
		t.Error("no exchange was sampled")
	}
	for _, protocol := range []string{"grpc", "http/protobuf", "http/json"} {
		later, env := startCollector(t, protocol)
		contains(t, launchWith(t, env, first.Dir, binary, "export", "recording.pcapng").exits(0), "Spans that the collector took")
		if diff := cmp.Diff(want, later.spans()); diff != "" {
			t.Errorf("-trace.json +%s:\n%s", protocol, diff)
		}
		if piped := launchWith(t, env, first.Dir, binary, "export", "recording.pcapng", "-o", "-").exits(0); !json.Valid([]byte(piped)) {
			t.Errorf("the output is more than JSON: %s", piped[max(0, len(piped)-100):])
		}
	}
}

func TestADeadCollectorStopsNoRun(t *testing.T) {
	t.Parallel()
	// It takes connections and never answers, and the SDK is told to wait for an hour.
	url, patient := "http://"+listen(t).Addr().String(), []string{"OTEL_EXPORTER_OTLP_TIMEOUT=3600000", "OTEL_BSP_EXPORT_TIMEOUT=3600000"}
	first := launchTraced(t, append(otelEnv("http/protobuf", url), patient...))
	contains(t, first.exits(0)+first.stderr.String(), "PASSED", "spans did not reach the trace collector")

	for want, env := range map[string][]string{
		"spans did not reach the trace collector":   append(otelEnv("grpc", url), "OTEL_EXPORTER_OTLP_TIMEOUT=50"),
		`OTEL_EXPORTER_OTLP_PROTOCOL is "thrift"`:   otelEnv("thrift", url),
		"OTEL_EXPORTER_OTLP_ENDPOINT is no URL":     otelEnv("grpc", strings.TrimPrefix(url, "http://")),
		`OTEL_TRACES_SAMPLER_ARG is "5%": want a n`: {"OTEL_TRACES_SAMPLER_ARG=5%"},
	} {
		exporter := launchWith(t, env, first.Dir, binary, "export", "recording.pcapng")
		contains(t, exporter.exits(2)+exporter.stderr.String(), want)
	}
}
