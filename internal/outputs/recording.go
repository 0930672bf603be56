package outputs

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
)

// recording is a recording file that is being written. If that fails, it says
// so once and the run goes on.
type recording struct {
	file   *os.File
	writer *capture.Writer
	logger *slog.Logger
	err    error
}

func createRecording(config Config) (*recording, error) {
	mode := os.O_WRONLY | os.O_CREATE | os.O_EXCL
	if config.Overwrite {
		mode = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	}
	file, err := os.OpenFile(config.Recording, mode, 0o640) //nolint:gosec // It is for the user's group to read too.
	if errors.Is(err, fs.ErrExist) {
		return nil, inTheWay(config.Recording)
	} else if err != nil {
		return nil, fmt.Errorf("recording: %w", err)
	}
	r := &recording{file: file, logger: config.Logger}
	r.writer, r.err = capture.NewWriter(file)
	return r, nil
}

// write flushes on each tick, so that little is lost if the process is killed.
func (r *recording) write(rec record.Record, _ []observe.Event) {
	if r.err != nil {
		return
	}
	if rec.Kind == "" {
		r.err = r.writer.Flush()
	} else {
		r.err = r.writer.Write(rec)
	}
	if r.err != nil {
		r.logger.Error("the recording has stopped, and traffic goes on: " + r.err.Error())
	}
}

// close may be called on nil.
func (r *recording) close() error {
	if r == nil {
		return nil
	}
	if r.err == nil {
		r.err = r.writer.Flush()
	}
	if err := cmp.Or(r.err, r.file.Close()); err != nil {
		return fmt.Errorf("the recording is incomplete: %w", err)
	}
	return nil
}
