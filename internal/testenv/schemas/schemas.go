// Package schemas makes JSON Schemas of Go types, for the tests that keep the
// published ones true.
package schemas

import (
	"bytes"
	"encoding/json"
	"flag"
	"maps"
	"net/netip"
	"os"
	"reflect"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var update = flag.Bool("update", false, "rewrite the published schemas")

// Overrides are the schemas of types that have a form of their own.
type Overrides = map[reflect.Type]*jsonschema.Schema

// Enum returns the schema of one of the names.
func Enum[T ~string](names ...T) *jsonschema.Schema {
	s := &jsonschema.Schema{Type: "string"}
	for _, name := range names {
		s.Enum = append(s.Enum, string(name))
	}
	return s
}

// Either returns the schema of any of the forms.
func Either(forms ...*jsonschema.Schema) *jsonschema.Schema { return &jsonschema.Schema{AnyOf: forms} }

// Of returns the schema of T.
func Of[T any](t *testing.T, more Overrides) *jsonschema.Schema {
	t.Helper()
	overrides := Overrides{
		reflect.TypeFor[decode.ID]():         {Type: "string", Pattern: "^0x[0-9a-f]{8}$"},
		reflect.TypeFor[decode.Channel]():    Enum("HP", "MP", "LP"),
		reflect.TypeFor[netip.AddrPort]():    {Type: "string"},
		reflect.TypeFor[json.RawMessage]():   {Type: "object"},
		reflect.TypeFor[map[uint32]uint64](): {Type: "object", AdditionalProperties: &jsonschema.Schema{Type: "integer"}},
		reflect.TypeFor[observe.Millis]():    {Type: "number"},
		reflect.TypeFor[inject.Kind]():       Enum(inject.Kinds()...),
		reflect.TypeFor[inject.Speed]():      {Type: "string", Pattern: `^[0-9.]+ ?([kKMG]i?)?(B/s|bit/s|bit|bps)$`},
		reflect.TypeFor[inject.Duration]():   {Type: "string", Pattern: `^([0-9.]+ ?(ns|us|µs|ms|s|m|h) ?)+$`},
	}
	maps.Copy(overrides, more)
	trigger, err := jsonschema.For[inject.Trigger](&jsonschema.ForOptions{TypeSchemas: overrides})
	testenv.Check(t, err)
	overrides[reflect.TypeFor[inject.Trigger]()] = Either(&jsonschema.Schema{Type: "string", Description: "An event or a message type."}, trigger)
	s, err := jsonschema.For[T](&jsonschema.ForOptions{TypeSchemas: overrides})
	testenv.Check(t, err)
	return s
}

// Walk visits s and every schema in it.
func Walk(s *jsonschema.Schema, visit func(*jsonschema.Schema)) {
	if s == nil {
		return
	}
	visit(s)
	for _, inner := range s.Properties {
		Walk(inner, visit)
	}
	for _, inner := range append([]*jsonschema.Schema{s.Items, s.AdditionalProperties}, s.AnyOf...) {
		Walk(inner, visit)
	}
}

// Publish fails the test unless the file holds the document. With -update it writes it.
func Publish[T any](t *testing.T, path string, document T) {
	t.Helper()
	want, err := json.MarshalIndent(document, "", " ")
	testenv.Check(t, err)
	if want = append(want, '\n'); *update {
		testenv.Check(t, os.WriteFile(path, want, 0o600))
	}
	if got, _ := os.ReadFile(path); !bytes.Equal(bytes.ReplaceAll(got, []byte("\r"), nil), want) {
		t.Errorf("%s is out of date: run this package's tests with -update", path)
	}
}

// Validate says how a JSON text breaks a schema, if it does.
func Validate(s *jsonschema.Schema, text []byte) error {
	var value any
	if err := json.Unmarshal(text, &value); err != nil {
		return err
	}
	resolved, err := s.Resolve(nil)
	if err != nil {
		return err
	}
	return resolved.Validate(value)
}
