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
)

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
	Logger   *slog.Logger
}

// Outputs takes the records of a run.
type Outputs struct {
	*pipeline.Pipeline
	dir       string
	registry  *prometheus.Registry
	recording *recording
	events    *stream
}

// Open starts the pipeline, with further sinks after its own.
func Open(config Config, sinks ...pipeline.Sink) (*Outputs, error) {
	o := &Outputs{dir: config.Dir, registry: prometheus.NewRegistry(), events: &stream{listeners: map[*listener]struct{}{}}}
	own := []pipeline.Sink{metrics.New(o.registry).Observe, o.events.observe}
	if err := PrepareDir(config); err != nil {
		return nil, err
	}
	if config.Recording == "" && config.Dir != "" {
		config.Recording = filepath.Join(config.Dir, RecordingFile)
	}
	if config.Recording != "" {
		var err error
		if o.recording, err = createRecording(config); err != nil {
			return nil, err
		}
		own = append(own, o.recording.write)
	}
	o.Pipeline = pipeline.Start(append(own, sinks...)...)
	now := time.Now()
	for _, r := range append([]record.Record{{Time: now, Kind: record.Begin, Run: config.Run}}, attach(now, record.ScenarioText, config.Scenario)...) {
		o.Put(r)
	}
	return o, nil
}

// PrepareDir makes the output folder, and refuses one that has earlier outputs.
func PrepareDir(config Config) error {
	if config.Dir == "" {
		return nil
	}
	if err := os.MkdirAll(config.Dir, 0o750); err != nil {
		return fmt.Errorf("output folder: %w", err)
	}
	for _, name := range append([]string{RecordingFile, ResultFile, TraceFile, MetricsFile}, config.OtherFiles...) {
		path := filepath.Join(config.Dir, name)
		if _, err := os.Lstat(path); !config.Overwrite && !errors.Is(err, fs.ErrNotExist) {
			return inTheWay(path)
		}
	}
	return nil
}

func inTheWay(path string) error {
	return fmt.Errorf("%s exists: choose another place, or pass --overwrite", path)
}

// MarkZero says when a scenario's time starts.
func (o *Outputs) MarkZero(at time.Time, text string) {
	o.Put(record.Record{Time: at, Kind: record.Mark, Fault: record.Fault{Kind: record.TimeZero, Name: text}})
}

// Handler serves /metrics, the event stream, and the state, the result and the
// traces so far.
func (o *Outputs) Handler() http.Handler {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(prometheus.Gatherers{o.registry, process}, promhttp.HandlerOpts{}))
	mux.Handle("GET /api/v1/events", o.events)
	mux.HandleFunc("GET /api/v1/state", func(w http.ResponseWriter, _ *http.Request) { localhttp.Reply(w, http.StatusOK, o.State()) })
	mux.HandleFunc("GET /api/v1/result", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = result.New(o.Summary()).WriteJSON(w)
	})
	mux.HandleFunc("GET /api/v1/trace", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = trace.WriteJSON(r.Context(), w, o.Summary().Failovers)
	})
	return mux
}

// Save writes the files of a run whose pipeline is closed. It writes all that it
// can, and returns the first failure.
func (o *Outputs) Save(ctx context.Context, outcome result.Result) error {
	failed := o.recording.close(outcome)
	if o.dir == "" {
		return failed
	}
	return cmp.Or(failed,
		WriteFile(filepath.Join(o.dir, ResultFile), outcome.WriteJSON),
		WriteFile(filepath.Join(o.dir, TraceFile), func(w io.Writer) error { return trace.WriteJSON(ctx, w, outcome.Failovers) }),
		prometheus.WriteToTextfile(filepath.Join(o.dir, MetricsFile), o.registry))
}

// Discard is for a run that could not start: it removes the recording, which
// holds nothing of use. The logs stay, since they say why.
func (o *Outputs) Discard() {
	o.Close()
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
