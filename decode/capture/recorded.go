package capture

import (
	"encoding/json"
	"fmt"
	"reflect"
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

	// Up to maxNotes plain notes, of up to maxPlainNote bytes, are kept for their next use.
	maxNotes, maxPlainNote = 8192, 512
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

// parseNote returns nil for one that is damaged.
func (r *Reader) parseNote(note string) *record.Record {
	if known := r.notes[note]; known != nil {
		return known
	}
	rec := &record.Record{}
	if json.Unmarshal([]byte(note), rec) != nil {
		return nil
	} else if isPlainMessage(rec) && len(note) <= maxPlainNote {
		remember(&r.notes, note, rec)
	}
	return rec
}

// isPlainMessage is true if a record's note says only which way it went, as do those of
// most others on its channel.
func isPlainMessage(r *record.Record) bool {
	return r.Kind == record.Message && r.DroppedBy == "" && r.HeldBy == "" && r.Number == 0 && r.Effects == nil && !r.FollowsLoss &&
		r.Fault == record.Fault{} && r.Spec == nil && r.Probes == record.Probes{} && reflect.ValueOf(&r.Run).Elem().IsZero() &&
		r.Name == "" && r.Text == "" && !r.Repeated && r.Missed == 0 && r.Association == record.Association{} && r.Merge == nil
}

func remember[K comparable, V any](notes *map[K]V, key K, value V) {
	if *notes == nil || len(*notes) == maxNotes {
		*notes = map[K]V{}
	}
	(*notes)[key] = value
}

func (r *Reader) readRecorded(at time.Time, note string, packet []byte) {
	noted := r.parseNote(note)
	if noted == nil {
		r.skipped[skipBadComment]++
		return
	}
	rec := *noted
	if rec.Time = at; rec.Kind != record.Message {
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
