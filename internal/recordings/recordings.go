// Package recordings reads a capture, or a recording with all its files, from its
// path.
package recordings

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
)

// maxAttachment bounds each text of a recording.
const maxAttachment = 64 << 20

// PartName returns the path of one of a recording's files: run.pcapng, then
// run.1.pcapng, and so on.
func PartName(first string, part int) string {
	if part == 0 {
		return first
	}
	return fmt.Sprintf("%s.%d%s", strings.TrimSuffix(first, filepath.Ext(first)), part, filepath.Ext(first))
}

// LaterParts returns the files that are named as later ones of a recording would be.
func LaterParts(first string) (paths []string) {
	stem, extension := strings.TrimSuffix(filepath.Base(first), filepath.Ext(first)), filepath.Ext(first)
	pattern, err := regexp.Compile("^" + regexp.QuoteMeta(stem) + `\.[1-9]\d*` + regexp.QuoteMeta(extension) + "$")
	entries, _ := os.ReadDir(filepath.Dir(first))
	for _, entry := range entries {
		if err == nil && pattern.MatchString(entry.Name()) {
			paths = append(paths, filepath.Join(filepath.Dir(first), entry.Name()))
		}
	}
	return paths
}

// Outcome is the part of a result that does not follow from the traffic.
type Outcome struct {
	Expectations []result.Expectation `json:"expectations,omitempty"`
	Scenario     *result.Scenario     `json:"scenario,omitempty"`
	Replay       *result.Replay       `json:"replay,omitempty"`
}

// Source is a file to read.
type Source struct {
	capture.Options
	Path string
	// Open returns the content of a file: Path, or a later part of it.
	Open func(path string) (io.ReadCloser, error)
}

// Contents is what a file held besides its traffic.
type Contents struct {
	// Run is that of the first file.
	Run         record.Run
	IsRecording bool
	Messages    uint64
	// Warnings each start with a file's path.
	Warnings []string

	attachments map[string][]byte
	isEnded     bool
}

// Scenario returns the text of the scenario, if there is one.
func (c *Contents) Scenario() string { return string(c.attachments[record.ScenarioText]) }

// Outcome is empty unless a run was recorded to its end.
func (c *Contents) Outcome() (outcome Outcome) {
	if json.Unmarshal(c.attachments[record.OutcomeText], &outcome) != nil {
		return Outcome{}
	}
	return outcome
}

// Read passes each record to use, from as many files as a recording goes on in.
func (s Source) Read(use func(record.Record) error) (*Contents, error) {
	c := &Contents{attachments: map[string][]byte{}}
	for part, path := 0, s.Path; path != ""; part++ {
		goesOn, err := s.readFile(c, path, part > 0, use)
		if _, isMissing := errors.AsType[unreadable](err); isMissing && part > 0 {
			c.warn(s.Path, "the rest of the recording cannot be read: "+err.Error())
			return c, nil
		} else if err != nil {
			return c, err
		}
		if path = ""; goesOn && s.Path != "-" {
			extension := filepath.Ext(s.Path)
			first := strings.TrimSuffix(strings.TrimSuffix(s.Path, extension), fmt.Sprint(".", c.Run.Part)) + extension
			if c.Run.Part == 0 {
				first = s.Path
			}
			path = PartName(first, c.Run.Part+part+1)
		} else if c.IsRecording && !c.isEnded && !goesOn {
			c.warn(s.Path, "the recording has no end: it is still being written, or its writer was killed")
		}
	}
	return c, nil
}

type unreadable struct{ error }

func (c *Contents) warn(path, text string) { c.Warnings = append(c.Warnings, path+": "+text) }

func (s Source) readFile(c *Contents, path string, isLater bool, use func(record.Record) error) (goesOn bool, err error) {
	file, err := s.Open(path)
	if err != nil {
		return false, unreadable{err}
	}
	defer func() { _ = file.Close() }()
	reader, err := s.NewReader(file)
	if err != nil {
		return false, unreadable{fmt.Errorf("%s: %w", path, err)}
	}
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		if goesOn = r.Kind == record.Continued; isLater && r.Repeated {
			continue
		}
		c.note(&r)
		if err := use(r); err != nil {
			return false, err
		}
	}
	for _, warning := range reader.Warnings() {
		c.warn(path, warning)
	}
	return goesOn, nil
}

func (c *Contents) note(r *record.Record) {
	switch r.Kind {
	case record.Message:
		c.Messages++
	case record.Begin:
		c.Run, c.IsRecording = r.Run, true
	case record.End:
		c.isEnded = true
	case record.Attachment:
		if (r.Name == record.ScenarioText || r.Name == record.OutcomeText) && len(c.attachments[r.Name]) < maxAttachment {
			c.attachments[r.Name] = append(c.attachments[r.Name], r.Text...)
		}
	}
}
