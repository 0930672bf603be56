package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Unmarshaler is a type that reads itself from a node.
type Unmarshaler interface{ UnmarshalNode(*Node) error }

// Pair is a key of a mapping, and its value.
type Pair[T any] struct {
	Key   string
	Value T
	Node  *Node
}

// Pairs is a mapping with any keys, in the order of the file.
type Pairs[T any] []Pair[T]

// UnmarshalNode reads a mapping.
func (p *Pairs[T]) UnmarshalNode(n *Node) error {
	if n.Kind != Mapping {
		return n.wants("keys with their values")
	}
	for _, item := range n.Items {
		pair := Pair[T]{Key: item.Key, Node: item}
		if err := Decode(item, &pair.Value); err != nil {
			return err
		}
		*p = append(*p, pair)
	}
	return nil
}

// Decode sets what n has, by the names in json tags, and leaves the rest of into
// as it is. A struct's field of type *Node gets the struct's own node.
func Decode[T any](n *Node, into *T) error { return decode(n, reflect.ValueOf(into).Elem()) }

func (n *Node) wants(what string) error {
	got := [...]string{"nothing", fmt.Sprintf("%.40q", n.Text), "a list", "keys with their values"}[n.Kind]
	return n.Wrap(fmt.Errorf("want %s, not %s", what, got))
}

// Wrap puts an error at n, after its key. It returns nil for nil.
func (n *Node) Wrap(err error) error {
	if _, isPlaced := errors.AsType[*Error](err); isPlaced || err == nil {
		return err
	}
	message := err.Error()
	if chosen, ok := errors.AsType[Choice](err); ok {
		if value, choices := chosen.Choice(); Nearest(value, choices) != "" {
			message, _, _ = strings.Cut(message, ": want one of")
			message += Suggest(value, choices)
		}
	}
	if key := strings.ToLower(n.Key); key != "" && !slices.Contains(strings.Fields(strings.ToLower(strings.ReplaceAll(message, `"`, ""))), key) {
		message = n.Key + ": " + message
	}
	return n.Errorf("%s", message)
}

func decode(n *Node, v reflect.Value) error {
	if n.Kind == Empty {
		if kind := v.Kind(); kind == reflect.Slice || kind == reflect.Struct && !isText(v) {
			return decodeStruct(n, v)
		}
		return n.Wrap(errors.New("a value is missing"))
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	if own, ok := reflect.TypeAssert[Unmarshaler](v.Addr()); ok {
		return n.Wrap(own.UnmarshalNode(n))
	}
	switch {
	case n.Kind == Mapping && v.Kind() == reflect.Struct:
		return decodeStruct(n, v)
	case n.Kind == List && v.Kind() == reflect.Slice:
		return decodeList(n, v)
	case v.Kind() == reflect.Slice:
		return n.wants("a list")
	case v.Kind() == reflect.Struct && !isText(v):
		return n.wants("keys with their values")
	case n.Kind != Scalar:
		return n.wants("one value")
	}
	text, err := n.text()
	if err != nil {
		return err
	}
	return n.Wrap(decodeScalar(text, v))
}

func isText(v reflect.Value) bool {
	return v.Addr().Type().Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func decodeList(n *Node, v reflect.Value) error {
	v.Set(reflect.MakeSlice(v.Type(), len(n.Items), len(n.Items)))
	for i, item := range n.Items {
		if err := decode(item, v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

// decodeStruct does nothing to a value of another kind.
func decodeStruct(n *Node, v reflect.Value) error {
	if v.Kind() != reflect.Struct {
		return nil
	}
	var (
		keys   []string
		fields []reflect.Value
	)
	for _, field := range reflect.VisibleFields(v.Type()) {
		if field.Type == reflect.TypeFor[*Node]() {
			v.FieldByIndex(field.Index).Set(reflect.ValueOf(n))
		} else if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
			keys, fields = append(keys, key), append(fields, v.FieldByIndex(field.Index))
		}
	}
	for _, item := range n.Items {
		i := slices.IndexFunc(keys, func(key string) bool { return fold(key) == fold(item.Key) })
		if i < 0 {
			return item.Errorf("unknown key %.40q%s", item.Key, Suggest(item.Key, keys))
		}
		if err := decode(item, fields[i]); err != nil {
			return err
		}
	}
	return nil
}

var truths = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

func decodeScalar(text string, v reflect.Value) error {
	if own, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr()); ok {
		return own.UnmarshalText([]byte(text))
	}
	digits := strings.TrimPrefix(strings.ReplaceAll(strings.TrimSpace(text), "_", ""), "+")
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		truth, isKnown := truths[strings.ToLower(text)]
		if v.SetBool(truth); !isKnown {
			return fmt.Errorf("want true or false, not %.40q", text)
		}
	case v.CanFloat():
		share, isPercent := strings.CutSuffix(digits, "%")
		number, err := strconv.ParseFloat(strings.TrimSpace(share), 64)
		if isPercent {
			number /= 100
		}
		if v.SetFloat(number); err != nil {
			return fmt.Errorf("want a number such as 0.05, or 5%%, not %.40q", text)
		}
	default:
		number, err := strconv.ParseUint(digits, 10, v.Type().Bits())
		if err != nil || v.CanInt() && (int64(number) < 0 || v.OverflowInt(int64(number))) {
			return fmt.Errorf("want a whole number from 0 up, not %.40q", text)
		}
		v.Set(reflect.ValueOf(number).Convert(v.Type()))
	}
	return nil
}
