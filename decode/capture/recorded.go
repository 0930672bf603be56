package capture

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

// The marks of a recording; docs/recording.md describes the format.
const (
	formatVersion = 1
	formatComment = "fpchaos recording, format %d"
	notePrefix    = "fpchaos "

	// maxRecordedMessage is above what any transport hands over in one piece.
	maxRecordedMessage = 2 * decode.MaxMessageSize
)

func checkFormat(sectionComment string) error {
	var version int
	if _, err := fmt.Sscanf(sectionComment, formatComment, &version); err == nil && version > formatVersion {
		return fmt.Errorf("the recording has format %d, and this fpchaos reads up to %d: use a newer one", version, formatVersion)
	}
	return nil
}

// recordNote finds our comment among those that a user may have added.
func recordNote(comments []string) (string, bool) {
	for _, comment := range comments {
		if strings.HasPrefix(comment, notePrefix+"{") {
			return comment[len(notePrefix):], true
		}
	}
	return "", false
}

func (r *Reader) readRecorded(at time.Time, note string, packet []byte) {
	rec := record.Record{Time: at}
	if json.Unmarshal([]byte(note), &rec) != nil {
		r.skipped[skipBadComment]++
		return
	}
	if rec.Kind != record.Message {
		r.ready = append(r.ready, rec)
		return
	}
	for chunk := range sctpwire.Chunks(packet) {
		data, _ := sctpwire.ParseData(chunk.Value)
		if chunk.Missing > 0 {
			r.skipped[skipSnapped]++
		}
		if chunk.Flags&sctpwire.FirstFragment != 0 || len(r.fragment) > maxRecordedMessage {
			r.fragment = nil
		}
		r.fragment = append(r.fragment, data.Payload...)
		if chunk.Flags&sctpwire.LastFragment != 0 {
			rec.Data, rec.Stream, rec.PPID = r.fragment, data.Stream, data.PPID
			r.ready, r.fragment = append(r.ready, rec), nil
		}
	}
}
