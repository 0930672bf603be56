package outputs_test

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/recordings"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

func TestAFullDiskIsReportedOnceAndTheRunGoesOn(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		testenv.Missing(t, "needs /dev/full")
	}
	var log strings.Builder
	dir := t.TempDir()
	o, err := outputs.Open(t.Context(), outputs.Config{Dir: dir, Recording: "/dev/full", Overwrite: true, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	testenv.Check(t, err)
	for range 1000 {
		o.Put(record.Record{Kind: record.Probed, Probes: record.Probes{Sent: 1}})
	}
	o.Close()
	err = o.Save(t.Context(), result.New(o.Summary()))
	saved, _ := os.ReadFile(dir + "/" + outputs.ResultFile)
	if err == nil || strings.Count(log.String(), "no space left") != 1 || !strings.Contains(string(saved), `"sent": 1000`) {
		t.Errorf("got %v, the log %q and the result %s", err, log.String(), saved)
	}
}

func readFrom(t *testing.T, path string) (records []record.Record, contents *recordings.Contents) {
	t.Helper()
	source := recordings.Source{Path: path, Open: func(path string) (io.ReadCloser, error) { return os.Open(path) }}
	contents, err := source.Read(func(r record.Record) error {
		records = append(records, r)
		return nil
	})
	testenv.Check(t, err)
	return records, contents
}

func TestARecordingRotatesAndReadsAsOne(t *testing.T) {
	scenario := strings.Repeat("\x01é€\n", 5000)
	write := func(config outputs.Config) {
		config.Scenario, config.Run, config.Rotation.Size = scenario, record.Run{Seed: 7}, 100_000
		o, err := outputs.Open(t.Context(), config)
		testenv.Check(t, err)
		o.Put(record.Record{Kind: record.FaultStart, Fault: record.Fault{ID: "f1"}})
		for range 3000 {
			o.Put(record.Record{Kind: record.Probed, Probes: record.Probes{Sent: 1}})
		}
		o.Close()
		testenv.Check(t, o.Save(t.Context(), result.New(o.Summary(), result.Expectation{Name: "master"})))
	}
	path := filepath.Join(t.TempDir(), "run.v2.pcapng")
	write(outputs.Config{Recording: path})
	records, whole := readFrom(t, path)
	if got := captures.Judge(records).Probes.Sent; got != 3000 || whole.Scenario() != scenario || whole.Warnings != nil || whole.Outcome().Expectations[0].Name != "master" {
		t.Errorf("%d probes, with %q", got, whole.Warnings)
	}
	records, rest := readFrom(t, recordings.PartName(path, 2))
	hasFault := slices.ContainsFunc(records, func(r record.Record) bool { return r.Fault.ID == "f1" })
	if got := captures.Judge(records).Probes.Sent; got == 0 || got >= 3000 || !hasFault || rest.Run.Seed != 7 || rest.Scenario() != scenario || rest.Warnings != nil {
		t.Errorf("from the third file on: %d probes, with %q", got, rest.Warnings)
	}
	testenv.Check(t, os.Remove(recordings.PartName(path, 1)))
	if _, broken := readFrom(t, path); !strings.Contains(fmt.Sprint(broken.Warnings), "the rest of the recording cannot be read") {
		t.Errorf("got %q", broken.Warnings)
	}

	path = filepath.Join(t.TempDir(), "run.pcapng")
	write(outputs.Config{Recording: path, Rotation: outputs.Rotation{Keep: 2}})
	left, _ := os.ReadDir(filepath.Dir(path))
	if _, err := outputs.Open(t.Context(), outputs.Config{Recording: path}); len(left) != 2 || !strings.Contains(fmt.Sprint(err), "exists: choose another place") {
		t.Errorf("%v are left, and a new recording gets %v", left, err)
	}
}
