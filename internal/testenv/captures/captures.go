// Package captures reads capture files for tests.
package captures

import (
	"bytes"
	"os"
	"testing"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// Read returns all records of a file, which must give no warning.
func Read(t testing.TB, path string) (records []record.Record) {
	t.Helper()
	file, err := os.ReadFile(path)
	testenv.Check(t, err)
	reader, err := capture.NewReader(bytes.NewReader(file))
	testenv.Check(t, err)
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		records = append(records, r)
	}
	if warnings := reader.Warnings(); warnings != nil {
		t.Errorf("%s: %q", path, warnings)
	}
	return records
}

// Judge returns what an observer makes of records.
func Judge(records []record.Record) observe.Summary {
	observer := observe.New()
	for _, r := range records {
		observer.Observe(r)
	}
	observer.Finish()
	return observer.Summary()
}
