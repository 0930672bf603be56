// Package textfile reads files that people type, whatever editor saved them.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxLineSize bounds one line, in bytes.
const MaxLineSize = 64 << 10

// EachLine passes each line to use, as UTF-8 with no line ending. An error of
// use ends the reading, and is returned with the line's number.
func EachLine(source io.Reader, use func(line string) error) error {
	lines := bufio.NewScanner(AsUTF8(source))
	lines.Buffer(nil, MaxLineSize)
	lines.Split(splitLines)
	number := 1
	for ; lines.Scan(); number++ {
		// Files that were joined have a byte order mark in the middle, and DOS
		// tools end a file with Ctrl-Z.
		line := strings.Trim(lines.Text(), "\ufeff\x1a")
		if strings.ContainsRune(line, 0) {
			return fmt.Errorf("line %d: this is not a text file", number)
		}
		if err := use(line); err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d: longer than %d bytes", number, MaxLineSize)
	}
	return lines.Err()
}

// detect goes by the byte order mark, or else by where the zero bytes are.
func detect(start []byte) encoding.Encoding {
	has := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	isZero := func(i int) bool { return i < len(start) && start[i] == 0 }
	switch {
	case isZero(0) && isZero(1):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case isZero(2) && isZero(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xfe\xff") || isZero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case has("\xff\xfe") || isZero(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return unicode.UTF8BOM
}

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, !atEOF && end == len(data)-1 && data[end] == '\r':
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

// AsUTF8 gives the text of source, whatever Unicode encoding it has.
func AsUTF8(source io.Reader) io.Reader {
	buffered := bufio.NewReader(source)
	start, _ := buffered.Peek(4)
	return transform.NewReader(buffered, detect(start).NewDecoder())
}
