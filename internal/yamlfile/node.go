// Package yamlfile reads the YAML files that people type. Keys may be in any
// letter case, and each mistake comes with its file, its line and, where one is
// near, what was probably meant.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/fpchaos/fpchaos/internal/textfile"
)

const (
	// MaxSize bounds a file, in bytes.
	MaxSize = 1 << 20

	maxDepth = 32
	// maxNodes bounds what aliases can make of a small file.
	maxNodes = 1 << 19
)

// Kind is the shape of a [Node].
type Kind uint8

// The kinds.
const (
	Empty Kind = iota
	Scalar
	List
	Mapping
)

// Node is a value and its place. Aliases and merge keys are resolved.
type Node struct {
	File string
	Line int
	Kind Kind
	// Text is a scalar as it was written, without quotes.
	Text string
	// Key is set on the Items of a mapping.
	Key   string
	Items []*Node
}

// Error is a mistake at a place in a file.
type Error struct {
	File    string
	Line    int
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Message) }

// Errorf returns an error at n.
func (n *Node) Errorf(format string, args ...any) error {
	return &Error{n.File, n.Line, fmt.Sprintf(format, args...)}
}

// At returns the value of a key, or else n itself, which is the nearest place.
func (n *Node) At(key string) *Node {
	for _, item := range n.Items {
		if fold(item.Key) == fold(key) {
			return item
		}
	}
	return n
}

// Has reports whether a mapping has the key.
func (n *Node) Has(key string) bool { return n.At(key) != n }

// Parse reads one document. name is for errors.
func Parse(name string, source io.Reader) (*Node, error) {
	text, err := readText(name, source)
	if err != nil {
		return nil, err
	}
	file, err := parse(name, text)
	if failed, ok := errors.AsType[yaml.Error](err); ok && failed.GetToken() != nil {
		return nil, &Error{name, failed.GetToken().Position.Line, "this is not valid YAML: " + failed.GetMessage()}
	} else if err != nil {
		return nil, err
	}
	var root *Node
	for _, document := range file.Docs {
		if _, isDirective := document.Body.(*ast.DirectiveNode); isDirective || document.Body == nil {
			continue
		}
		b := builder{file: name, anchors: map[string]*Node{}}
		switch n, err := b.build(document.Body, 0); {
		case err != nil:
			return nil, err
		case n.Kind != Empty && root != nil:
			return nil, n.Errorf("a second document starts here: a file has only one")
		case n.Kind != Empty:
			root = n
		}
	}
	if root == nil {
		return nil, fmt.Errorf("%s is empty", name)
	}
	return root, nil
}

func readText(name string, source io.Reader) (string, error) {
	var text strings.Builder
	// Text that was copied from a page has spaces that do not break.
	spaces := strings.NewReplacer("\u00a0", " ", "\u202f", " ")
	err := textfile.EachLine(source, func(line string) error {
		if text.WriteString(strings.TrimRight(spaces.Replace(line), " \t") + "\n"); text.Len() > MaxSize {
			return fmt.Errorf("the file is larger than %d bytes", MaxSize)
		}
		return nil
	})
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	return text.String(), nil
}

func parse(name, text string) (file *ast.File, err error) {
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("%s is not valid YAML", name)
		}
	}()
	tokens := lexer.Tokenize(text)
	// The parser needs memory by the square of the depth.
	depth, dashes := 0, map[int]int{}
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			depth++
		case token.SequenceEndType, token.MappingEndType:
			depth = max(0, depth-1)
		case token.SequenceEntryType, token.MappingKeyType:
			dashes[t.Position.Line]++
		}
		if depth+dashes[t.Position.Line] > maxDepth {
			return nil, &Error{name, t.Position.Line, fmt.Sprintf("this is nested more than %d deep", maxDepth)}
		}
	}
	return parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
}

type builder struct {
	file    string
	anchors map[string]*Node
	nodes   int
}

func (b *builder) build(source ast.Node, depth int) (*Node, error) {
	n := &Node{File: b.file, Line: 1}
	if source == nil || source.GetToken() == nil {
		return n, nil
	}
	if n.Line = source.GetToken().Position.Line; depth > 2*maxDepth {
		return nil, n.Errorf("this is nested more than %d deep", maxDepth)
	}
	switch source := source.(type) {
	case *ast.NullNode, *ast.CommentGroupNode:
	case *ast.TagNode:
		return b.build(source.Value, depth+1)
	case *ast.AnchorNode:
		anchored, err := b.build(source.Value, depth+1)
		b.anchors[source.Name.GetToken().Value] = anchored
		return anchored, err
	case *ast.AliasNode:
		return b.alias(n, source.Value.GetToken().Value)
	case *ast.SequenceNode:
		n.Kind = List
		for _, value := range source.Values {
			item, err := b.build(value, depth+1)
			if err != nil {
				return nil, err
			}
			n.Items = append(n.Items, item)
		}
	case ast.MapNode:
		return n, b.buildMapping(n, source, depth)
	case *ast.LiteralNode:
		n.Kind, n.Text = Scalar, source.Value.Value
	default:
		n.Kind, n.Text = Scalar, source.GetToken().Value
	}
	return n, nil
}

func (b *builder) alias(at *Node, name string) (*Node, error) {
	anchored := b.anchors[name]
	if anchored == nil {
		return nil, at.Errorf("there is no anchor &%.40s before this", name)
	}
	if b.count(anchored); b.nodes > maxNodes {
		return nil, at.Errorf("the aliases make more than %d values", maxNodes)
	}
	alias := *anchored
	alias.Line = at.Line
	return &alias, nil
}

func (b *builder) count(n *Node) {
	if b.nodes++; b.nodes <= maxNodes {
		for _, item := range n.Items {
			b.count(item)
		}
	}
}

func (b *builder) buildMapping(n *Node, source ast.MapNode, depth int) error {
	n.Kind = Mapping
	var merged []*Node
	lines := map[string]int{}
	for pairs := source.MapRange(); pairs.Next(); {
		value, err := b.build(pairs.Value(), depth+1)
		if err != nil {
			return err
		}
		item, key := *value, pairs.Key().GetToken()
		item.Key, item.Line = key.Value, key.Position.Line
		switch first, isRepeated := lines[fold(item.Key)]; {
		case pairs.Key().IsMergeKey() && item.Kind == List:
			merged = append(merged, item.Items...)
		case pairs.Key().IsMergeKey():
			merged = append(merged, &item)
		case isRepeated:
			return item.Errorf("%.40q was already given on line %d", item.Key, first)
		default:
			n.Items, lines[fold(item.Key)] = append(n.Items, &item), item.Line
		}
	}
	for _, mapping := range merged {
		if mapping.Kind != Mapping {
			return mapping.Errorf("<< merges only keys with their values")
		}
		for _, item := range mapping.Items {
			if _, isSet := lines[fold(item.Key)]; !isSet {
				n.Items, lines[fold(item.Key)] = append(n.Items, item), item.Line
			}
		}
	}
	return nil
}

// text refuses what a legacy code page has made of letters beyond ASCII. In a
// comment, that does no harm.
func (n *Node) text() (string, error) {
	if strings.ContainsRune(n.Text, utf8.RuneError) {
		return "", n.Errorf("%.60q is not UTF-8: save the file as UTF-8 or UTF-16", n.Text)
	}
	return n.Text, nil
}
