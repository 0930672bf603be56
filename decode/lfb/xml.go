package lfb

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/fpchaos/fpchaos/internal/textfile"
)

const (
	// MaxLibrarySize bounds the file that [Library.Load] reads, in bytes.
	MaxLibrarySize = 16 << 20
	maxTypeDepth   = 64
)

// element is an XML element, with only what a library needs of it.
type element struct {
	name, text string
	line       int
	attributes []xml.Attr
	children   []*element
}

func (e *element) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %s", e.line, fmt.Sprintf(format, args...))
}

// all returns the elements at the end of a path of names. e may be nil.
func (e *element) all(path ...string) (found []*element) {
	if e == nil {
		return nil
	}
	found = []*element{e}
	for _, name := range path {
		var next []*element
		for _, parent := range found {
			for _, child := range parent.children {
				if child.name == name {
					next = append(next, child)
				}
			}
		}
		found = next
	}
	return found
}

// first returns nil if there is none.
func (e *element) first(path ...string) *element {
	if found := e.all(path...); len(found) > 0 {
		return found[0]
	}
	return nil
}

// word is the first line of an element's text, since a page may end inside it. It
// has nothing that could steer a terminal.
func (e *element) word() string {
	if e == nil {
		return ""
	}
	line, _, _ := strings.Cut(strings.TrimSpace(e.text), "\n")
	return fmt.Sprintf("%.100s", strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, strings.TrimSpace(line)))
}

func (e *element) attribute(name string) string {
	for _, attribute := range e.attributes {
		if attribute.Name.Local == name {
			return strings.TrimSpace(attribute.Value)
		}
	}
	return ""
}

// parseInteger reads decimal, whatever zeros it starts with, or hex after 0x.
func parseInteger(text string, bits int) (uint64, error) {
	if digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x"); isHex {
		return strconv.ParseUint(digits, 16, bits)
	}
	return strconv.ParseUint(text, 10, bits)
}

// identity returns the number in an attribute, or in a child of that name, and the
// element's name.
func (e *element) identity(idName string) (id uint32, name string, err error) {
	text := e.attribute(idName)
	if text == "" {
		text = e.first(idName).word()
	}
	number, err := parseInteger(text, 32)
	if name = e.first("name").word(); name == "" {
		return 0, "", e.errorf("<%s> has no <name>", e.name)
	} else if err != nil {
		return 0, "", e.errorf("the %s of %s is %.20q: want a number", idName, name, text)
	}
	return uint32(number), name, nil
}

var libraryStart = regexp.MustCompile(`<(\w+:)?LFBLibrary[\s>]`)

// readLibraries finds each library in a file, which may be the whole text of an RFC.
func readLibraries(source io.Reader) (libraries []*element, err error) {
	text, err := io.ReadAll(io.LimitReader(textfile.AsUTF8(source), MaxLibrarySize+1))
	if err != nil {
		return nil, err
	} else if len(text) > MaxLibrarySize {
		return nil, fmt.Errorf("the file is larger than %d bytes", MaxLibrarySize)
	}
	// XML forbids the form feeds between pages.
	text = bytes.ReplaceAll(text, []byte("\f"), nil)
	for lines := 0; ; {
		at := libraryStart.FindIndex(text)
		if at == nil {
			break
		}
		lines += bytes.Count(text[:at[0]], []byte("\n"))
		text = text[at[0]:]
		decoder := xml.NewDecoder(bytes.NewReader(text))
		decoder.Entity = xml.HTMLEntity
		library, err := readElement(decoder, lines)
		if err != nil {
			return nil, err
		}
		lines += bytes.Count(text[:decoder.InputOffset()], []byte("\n"))
		libraries, text = append(libraries, library), text[decoder.InputOffset():]
	}
	if libraries == nil {
		return nil, errors.New("there is no <LFBLibrary> in it")
	}
	return libraries, nil
}

func readElement(decoder *xml.Decoder, linesBefore int) (*element, error) {
	var (
		open  []*element
		texts [][]byte
	)
	for {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = errors.New(syntax.Msg)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: this is not valid XML: %w", linesBefore+line, err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			e := &element{name: token.Name.Local, line: linesBefore + line, attributes: token.Copy().Attr}
			if len(open) > 4*maxTypeDepth {
				return nil, e.errorf("this is nested too deep")
			} else if len(open) > 0 {
				open[len(open)-1].children = append(open[len(open)-1].children, e)
			}
			open, texts = append(open, e), append(texts, nil)
		case xml.CharData:
			texts[len(texts)-1] = append(texts[len(texts)-1], token...)
		case xml.EndElement:
			last := len(open) - 1
			if open[last].text = string(texts[last]); last == 0 {
				return open[0], nil
			}
			open, texts = open[:last], texts[:last]
		}
	}
}
