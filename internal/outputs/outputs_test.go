package outputs_test

import (
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAFullDiskIsReportedOnceAndTheRunGoesOn(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		testenv.Missing(t, "needs /dev/full")
	}
	var log strings.Builder
	dir := t.TempDir()
	o, err := outputs.Open(outputs.Config{Dir: dir, Recording: "/dev/full", Overwrite: true, Logger: slog.New(slog.NewTextHandler(&log, nil))})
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
