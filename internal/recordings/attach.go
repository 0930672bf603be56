package recordings

import (
	"time"
	"unicode/utf8"

	"github.com/fpchaos/fpchaos/decode/record"
)

// pieceSize fits a packet's comment, however much JSON has to escape.
const pieceSize = 8 << 10

// Attach cuts a text into records.
func Attach(at time.Time, name, text string) (pieces []record.Record) {
	for text != "" {
		size := min(len(text), pieceSize)
		for size < len(text) && size > pieceSize-utf8.UTFMax && !utf8.RuneStart(text[size]) {
			size--
		}
		pieces, text = append(pieces, record.Record{Time: at, Kind: record.Attachment, Name: name, Text: text[:size]}), text[size:]
	}
	return pieces
}
