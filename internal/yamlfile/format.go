package yamlfile

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

// plain is text that means the same without quotes.
var plain = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.%/+-]*$`)

func quote(text string) string {
	if plain.MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) //nolint:errchkjson // It is a string.
	return strings.TrimSpace(quoted.String())
}

// Flow writes a value on one line.
func (n *Node) Flow() string {
	items := make([]string, len(n.Items))
	for i, item := range n.Items {
		if items[i] = item.Flow(); n.Kind == Mapping {
			items[i] = quote(item.Key) + ": " + items[i]
		}
	}
	switch n.Kind {
	case Empty:
		return "null"
	case List:
		return "[" + strings.Join(items, ", ") + "]"
	case Mapping:
		return "{" + strings.Join(items, ", ") + "}"
	}
	return quote(n.Text)
}

// Format writes a mapping as a file, with a line for each key and each item of its lists.
func (n *Node) Format() string {
	var text strings.Builder
	for _, item := range n.Items {
		if text.WriteString(quote(item.Key) + ":"); item.Kind != List || len(item.Items) == 0 {
			text.WriteString(" " + item.Flow() + "\n")
			continue
		}
		for _, inner := range item.Items {
			text.WriteString("\n  - " + inner.Flow())
		}
		text.WriteString("\n")
	}
	return text.String()
}

// Without returns a copy of a mapping that lacks some keys.
func (n *Node) Without(keys ...string) *Node {
	copied := *n
	copied.Items = slices.DeleteFunc(slices.Clone(n.Items), func(item *Node) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return fold(key) == fold(item.Key) })
	})
	return &copied
}

// With returns a copy of a mapping in which the key has that value.
func (n *Node) With(key string, value *Node) *Node {
	copied, item := *n, *value
	copied.Items, item.Key = slices.Clone(n.Items), key
	if i := slices.Index(n.Items, n.At(key)); i >= 0 {
		copied.Items[i] = &item
	} else {
		copied.Items = append(copied.Items, &item)
	}
	return &copied
}

// Text returns a scalar.
func Text(text string) *Node { return &Node{Kind: Scalar, Text: text} }
