package outputs

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/recordings"
)

// Rotation says when a recording goes on in another file.
type Rotation struct {
	// Size is in bytes, or 0 for never.
	Size int64
	// Keep is how many files are kept, or 0 for all.
	Keep int
}

// recording is one that is being written. If that fails, it says so once and the
// run goes on.
type recording struct {
	Config
	file   *countingFile
	writer *capture.Writer
	err    error
	// unwritten counts the records since err.
	unwritten atomic.Uint64

	part int
	// heading has what each file needs to be read alone, and headingSize its bytes.
	heading     []record.Record
	headingSize int64
	// end is held back, so that the outcome can come before it.
	end record.Record
}

type countingFile struct {
	*os.File
	size int64
}

func (f *countingFile) Write(b []byte) (int, error) {
	f.size += int64(len(b))
	return f.File.Write(b)
}

func createFile(path string, mayOverwrite bool) (*countingFile, error) {
	mode := os.O_WRONLY | os.O_CREATE | os.O_EXCL
	if mayOverwrite {
		mode = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	}
	file, err := os.OpenFile(path, mode, 0o640) //nolint:gosec // It is for the user's group to read too.
	if errors.Is(err, fs.ErrExist) {
		return nil, InTheWay(path)
	} else if err != nil {
		return nil, fmt.Errorf("recording: %w", err)
	}
	return &countingFile{File: file}, nil
}

func createRecording(config Config) (*recording, error) {
	// The first files of an earlier recording may have been rotated away.
	if later := recordings.LaterParts(config.Recording); len(later) > 0 && !config.Overwrite {
		return nil, InTheWay(later[0])
	}
	file, err := createFile(config.Recording, config.Overwrite)
	if err != nil {
		return nil, err
	}
	r := &recording{Config: config, file: file}
	r.writer, r.err = capture.NewWriter(file)
	return r, nil
}

// write flushes on each tick, so that little is lost if the process is killed.
func (r *recording) write(rec record.Record, _ []observe.Event) {
	switch {
	case r.err != nil:
		if rec.Kind != "" {
			r.unwritten.Add(1)
		}
		return
	case rec.Kind == "":
		r.err = r.writer.Flush()
	case rec.Kind == record.End:
		r.end, r.err = rec, r.writer.Flush()
	case r.Rotation.Size > 0 && r.file.size >= max(r.Rotation.Size, 2*r.headingSize) && rec.Kind != record.Attachment:
		r.rotate(rec.Time)
		fallthrough
	default:
		r.err = cmp.Or(r.err, r.writer.Write(rec))
		r.remember(rec)
	}
	if r.err != nil {
		r.Logger.Error("the recording has stopped, and traffic goes on: " + r.err.Error())
	}
}

// lost may be called on nil.
func (r *recording) lost() uint64 {
	if r == nil {
		return 0
	}
	return r.unwritten.Load()
}

func (r *recording) remember(rec record.Record) {
	switch rec.Kind {
	case record.Merged:
		r.heading = append(slices.DeleteFunc(r.heading, func(old record.Record) bool { return old.Kind == record.Merged }), rec)
	case record.Begin, record.Attachment, record.FaultStart:
		r.heading = append(r.heading, rec)
	case record.FaultEnd:
		r.heading = slices.DeleteFunc(r.heading, func(start record.Record) bool { return start.Fault.ID == rec.Fault.ID })
	}
}

// rotate stays with the file that it has if it cannot have another.
func (r *recording) rotate(now time.Time) {
	next, err := createFile(recordings.PartName(r.Recording, r.part+1), r.Overwrite)
	if err != nil {
		r.Rotation.Size = 0
		r.Logger.Error("the recording goes on in the same file: " + err.Error())
		return
	}
	r.err = cmp.Or(r.writer.Write(record.Record{Time: now, Kind: record.Continued}), r.writer.Flush(), r.file.Close())
	r.part, r.file = r.part+1, next
	if r.writer, err = capture.NewWriter(next); err != nil {
		r.err = err
		return
	}
	for _, rec := range r.heading {
		if rec.Time, rec.Repeated = now, true; rec.Kind == record.Begin {
			rec.Run.Part = r.part
		}
		r.err = cmp.Or(r.err, r.writer.Write(rec))
	}
	if r.headingSize = next.size; r.err == nil && r.Rotation.Keep > 0 && r.part >= r.Rotation.Keep {
		_ = os.Remove(recordings.PartName(r.Recording, r.part-r.Rotation.Keep))
	}
}

// close adds what the records do not show of the outcome. It may be called on nil.
func (r *recording) close(outcome result.Result) error {
	if r == nil {
		return nil
	}
	text, err := json.Marshal(recordings.Outcome{Expectations: outcome.Expectations, Scenario: outcome.Scenario, Replay: outcome.Replay})
	for _, rec := range append(recordings.Attach(r.end.Time, record.OutcomeText, string(text)), r.end) {
		if r.err == nil {
			r.err = cmp.Or(err, r.writer.Write(rec), r.writer.Flush())
		}
	}
	if err := cmp.Or(r.err, r.file.Close()); err != nil {
		return fmt.Errorf("the recording is incomplete: %w", err)
	}
	return nil
}
