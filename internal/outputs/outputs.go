// Package outputs wires a live run to all that it puts out: the recording, the
// metrics, the files of the output folder, and the same over HTTP.
package outputs

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/metrics"
	"github.com/fpchaos/fpchaos/exporters/report"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/exporters/trace"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/pipeline"
)

// The files of an output folder.
const (
	RecordingFile = "recording.pcapng"
	ResultFile    = "result.json"
	TraceFile     = "trace.json"
	MetricsFile   = "metrics.prom"
	ReportFile    = "report.html"
)

// collectorPatience is how long the end of a run waits for the trace collector.
const collectorPatience = 2 * time.Second

// Config says where a run's outputs go. Both paths are optional.
type Config struct {
	Dir string
	// Recording is the recording's path, if it is not to be in Dir.
	Recording string
	// OtherFiles are the names of files that the caller will write to Dir.
	OtherFiles []string
	Overwrite  bool
	Rotation   Rotation
	// Run and Scenario, the text of one, head the records.
	Run      record.Run
	Scenario string
	Page     report.Options
	Logger   *slog.Logger
	// Clock is set for a run in virtual time.
	Clock func() time.Time
}

// Outputs takes the records of a run.
type Outputs struct {
	*pipeline.Pipeline
	dir       string
	registry  *prometheus.Registry
	recording *recording
	events    *stream
	feed      *feed
	traces    *trace.Exporter
	page      *report.Report
	logger    *slog.Logger
}

// Open starts the pipeline, with further sinks after its own.
func Open(ctx context.Context, config Config, sinks ...pipeline.Sink) (o *Outputs, err error) {
	o = &Outputs{
		dir: config.Dir, registry: prometheus.NewRegistry(), events: &stream{listeners: map[*listener]struct{}{}},
		page: report.New(config.Page), logger: config.Logger,
	}
	if o.traces, err = trace.Open(ctx, trace.Options{Logger: config.Logger}); err != nil {
		return nil, err
	}
	o.feed = &feed{standing: func() []record.Record { return o.Standing() }, lost: &o.events.lost}
	own := []pipeline.Sink{metrics.New(o.registry).Observe, o.events.observe, o.feed.observe, o.traces.Observe, o.page.Observe}
	if err := PrepareDir(config); err != nil {
		return nil, err
	}
	if config.Recording == "" && config.Dir != "" {
		config.Recording = filepath.Join(config.Dir, RecordingFile)
	}
	if config.Recording != "" {
		if o.recording, err = createRecording(config); err != nil {
			return nil, err
		}
		own = append(own, o.recording.write)
	}
	o.countLosses()
	if config.Clock == nil {
		o.Pipeline = pipeline.Start(append(own, sinks...)...)
	} else {
		o.Pipeline = pipeline.Stepped(config.Clock, append(own, sinks...)...)
	}
	o.Begin(config.Run, config.Scenario)
	return o, nil
}

// countLosses registers what each output has missed after the pipeline passed it on.
func (o *Outputs) countLosses() {
	for output, lost := range map[string]func() uint64{"collector": o.traces.Lost, "events": o.events.lost.Load, "recording": o.recording.lost} {
		o.registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "fpchaos_output_losses_total", Help: "Spans, events or records that an output lost. Traffic was not affected.", ConstLabels: prometheus.Labels{"output": output},
		}, func() float64 { return float64(lost()) }))
	}
}

// PrepareDir makes the output folder, and refuses one that has earlier outputs.
func PrepareDir(config Config) error {
	if config.Dir == "" {
		return nil
	}
	if err := os.MkdirAll(config.Dir, 0o750); err != nil {
		return fmt.Errorf("output folder: %w", err)
	}
	for _, name := range append([]string{RecordingFile, ResultFile, TraceFile, MetricsFile, ReportFile}, config.OtherFiles...) {
		path := filepath.Join(config.Dir, name)
		if _, err := os.Lstat(path); !config.Overwrite && !errors.Is(err, fs.ErrNotExist) {
			return InTheWay(path)
		}
	}
	return nil
}

// InTheWay is the error for a file that would be replaced.
func InTheWay(path string) error {
	return fmt.Errorf("%s exists: choose another place, or pass --overwrite", path)
}

// Handler serves the live page, /metrics, the event stream, and the state, the result and the
// traces so far.
func (o *Outputs) Handler() http.Handler {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(prometheus.Gatherers{o.registry, process}, promhttp.HandlerOpts{EnableOpenMetrics: true}))
	mux.Handle("/", o.page.Handler(func() result.Result { return result.New(o.Outline()) }))
	mux.Handle("GET /api/v1/events", o.events)
	mux.Handle("GET "+RecordsPath, o.feed)
	mux.HandleFunc("GET "+ClockPath, func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, Clock{o.Now()}) })
	mux.HandleFunc("GET /api/v1/state", func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, o.State()) })
	mux.HandleFunc("GET /api/v1/result", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = result.New(o.Outline()).WriteJSON(w)
	})
	mux.HandleFunc("GET /api/v1/trace", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = o.traces.WriteJSON(w, o.Summary().Failovers)
	})
	return mux
}

// Save writes the files of a run whose pipeline is closed. It writes all that it
// can, and returns the first failure.
func (o *Outputs) Save(ctx context.Context, outcome result.Result) error {
	failed := o.recording.close(outcome)
	defer o.closeTraces(ctx)
	if o.dir == "" {
		return failed
	}
	return cmp.Or(failed,
		WriteFile(filepath.Join(o.dir, ResultFile), outcome.WriteJSON),
		WriteFile(filepath.Join(o.dir, TraceFile), func(w io.Writer) error { return o.traces.WriteJSON(w, outcome.Failovers) }),
		WriteFile(filepath.Join(o.dir, ReportFile), func(w io.Writer) error { return o.page.WriteHTML(w, outcome) }),
		prometheus.WriteToTextfile(filepath.Join(o.dir, MetricsFile), o.registry))
}

// closeTraces fails no run: the recording can be exported later.
func (o *Outputs) closeTraces(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), collectorPatience)
	defer cancel()
	if _, err := o.traces.Close(ctx); err != nil {
		o.logger.Warn(err.Error())
	}
}

// Discard is for a run that could not start: it removes the recording, which
// holds nothing of use. The logs stay, since they say why.
func (o *Outputs) Discard(ctx context.Context) {
	o.Close()
	o.closeTraces(ctx)
	if o.recording != nil {
		_ = o.recording.close(result.Result{})
		if info, err := os.Lstat(o.recording.file.Name()); err == nil && info.Mode().IsRegular() {
			_ = os.Remove(o.recording.file.Name())
		}
	}
}

// WriteFile creates or replaces a file.
func WriteFile(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(file)
	return cmp.Or(write(buffered), buffered.Flush(), file.Close())
}
