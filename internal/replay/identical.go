package replay

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"strings"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/recordings"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// digest is the SHA-256 of a recording's file. For one in several files, it is that of
// the one file that would hold them all.
type digest struct {
	hash   hash.Hash
	writer *capture.Writer
}

func newDigest() digest {
	d := digest{hash: sha256.New()}
	d.writer, _ = capture.NewWriter(d.hash) // A hash takes all.
	return d
}

func (d digest) add(r record.Record) error {
	if r.Kind == record.Continued {
		return nil
	}
	return d.writer.Write(r)
}

func (d digest) sum() []byte {
	_ = d.writer.Flush()
	return d.hash.Sum(nil)
}

// hashFiles makes all that is read from source go into the hash.
func hashFiles(source *recordings.Source) hash.Hash {
	sum, open := sha256.New(), source.Open
	source.Open = func(path string) (io.ReadCloser, error) {
		file, err := open(path)
		return struct {
			io.Reader
			io.Closer
		}{io.TeeReader(file, sum), file}, err
	}
	return sum
}

// planSimulation returns the very scenario that was simulated.
func (rec *Recorded) planSimulation() (*scenario.Scenario, error) {
	s, err := scenario.Read("the recorded scenario", strings.NewReader(rec.Scenario()))
	if err != nil {
		return nil, err
	} else if err := s.Slow(max(1, rec.Run.Slow)); err != nil {
		return nil, fmt.Errorf("the recorded --slow: %w", err)
	}
	recorded := rec.Outcome().Scenario
	if recorded == nil || inject.Duration(rec.end.Sub(rec.zero)) < s.Duration {
		return nil, fmt.Errorf("its simulation was cut short, so no other can match it; run its scenario with --simulate --seed %d", rec.Run.Seed)
	}
	s.Name, s.Seed = recorded.Name, rec.Run.Seed
	return s, s.Simulate()
}

// CompareBytes makes the outcome of running s say whether its recording, again, is the
// same as this one. That takes the place of what the scenario expects.
func (rec *Recorded) CompareBytes(s *scenario.Scenario, outcome *result.Result, again *Recorded) {
	same := result.Expectation{Name: "same_bytes", Wanted: fmt.Sprintf("a recording with the SHA-256 %x", rec.sum), Got: fmt.Sprintf("one with %x", again.sum)}
	if same.Held = bytes.Equal(rec.sum, again.sum); bytes.Equal(rec.fileSum, again.fileSum) {
		same.Got = fmt.Sprintf("the same recording to the byte, SHA-256 %x", rec.fileSum)
	} else if same.Held {
		same.Got = "the same records to the byte, which the recording holds in other files or another form"
	}
	recorded := outcome.Scenario
	*outcome = result.New(outcome.Summary, same)
	if outcome.Scenario, outcome.Replay = recorded, (&result.Replay{Failovers: rec.Failovers}); !same.Held {
		rec.Compare(s, outcome, again.events)
	}
}
