package scenario_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/google/jsonschema-go/jsonschema"
	"golang.org/x/text/encoding/unicode"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/e2e/scenarios"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/control"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/schemas"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

const example = `name: hot-standby-crash
seed: 7
fes: 1                 # café
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 3s
steps:
  - {at: 500ms, fault: crash, ce: ce1}
  - {when: PrimaryCEChanged, fault: drop, rate: 0.5, ce: ce2, for: 1s}
expect:
  master: ce3
  failover_under: 600ms
  probes_lost: 0
`

func read(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Read("s.yaml", strings.NewReader(text))
	testenv.Check(t, err)
	return s
}

func meaning(t *testing.T, s *scenario.Scenario) string {
	t.Helper()
	var faults []inject.Fault
	for _, step := range s.Steps {
		faults = append(faults, step.Fault)
	}
	steps, err := json.Marshal(faults)
	testenv.Check(t, err)
	return fmt.Sprint(s.Seed, len(s.FEs), len(s.CEs), s.Routes, " ", s.HA.Mode, " ", time.Duration(s.HA.CEHDI), time.Duration(s.Duration), " ", string(steps), s.Judge(scenario.Evidence{}))
}

func TestAFileMeansTheSameHoweverItWasSavedOrSpelled(t *testing.T) {
	const want = `7 1 3 1000 hot 300ms 3s [{"kind":"crash","link":"ce1","at":"500ms"},{"kind":"drop","link":"ce2","when":{"event":"PrimaryCEChanged"},"for":"1s","rate":0.5}]` +
		`[{master ce3 none false} {failover_under under 600ms no failover true} {probes_lost 0 no probes false}]`
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(example)
		return text
	}
	for name, text := range map[string]string{
		"plain": example, "BOM and CRLF": "\ufeff" + strings.ReplaceAll(example, "\n", "\r\n"), "CR": strings.ReplaceAll(example, "\n", "\r"),
		"UTF-16": utf16(unicode.LittleEndian, unicode.UseBOM), "UTF-16 without a BOM": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"Latin-1": strings.ReplaceAll(example, "é", "\xe9"), "upper case": strings.ToUpper(example), "lower case": strings.ToLower(example),
		"a document":   "%YAML 1.2\n---\n" + example + "...\n",
		"other words":  strings.NewReplacer("failover_under", "failoverUnder", "probes_lost", "probes-lost", "ce: ce1", "ce: 0x40000001", "0.5", "50%", "500ms", `"0.5 s"`, "1000", "1_000").Replace(example),
		"with anchors": strings.NewReplacer("{at: 500ms, fault: crash, ce: ce1}", "{<<: [{at: 500ms, ce: &next ce2}], fault: crash, ce: ce1}", "ce: ce2, for", "ce: *next, for").Replace(example),
	} {
		t.Run(name, func(t *testing.T) {
			if got := meaning(t, read(t, text)); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		})
	}
}

func TestMoreFEsThanProcessesCanOnlyBeSimulated(t *testing.T) {
	s, err := scenario.Read("many", strings.NewReader("ces: 2\nfes: 257"))
	testenv.Check(t, err)
	if err := s.CheckReal(); err == nil || !strings.Contains(err.Error(), "many:2: fes is 257: more than 256 need --simulate") {
		t.Errorf("got %v", err)
	}
	testenv.Check(t, s.Simulate())
}

func TestAMistakeHasItsLineAndASuggestion(t *testing.T) {
	const own = "elements: {ce1: {address: 'tcp://127.0.0.1:9'}}\nces: 1\n"
	for text, want := range map[string]string{
		"":                                  " is empty",
		"- a":                               ":1: want keys with their values, not a list",
		"ces: 2\nsteps: [":                  ":2: this is not valid YAML",
		"ces: 2\n---\nces: 3":               ":3: a second document starts here",
		"ces: 2\nCES: 3":                    `:2: "CES" was already given on line 1`,
		"\n\nduraton: 3s":                   `:3: unknown key "duraton": did you mean "duration"?`,
		"colour: red":                       `:1: unknown key "colour": want one of name, description, `,
		"ha:\n  cehdi: 300":                 `:2: cehdi: "300" has no unit: want a number and a unit, such as 300ms or 300s`,
		"ha:\n  cehdi: 1500us":              ":2: cehdi is 1.5ms: want whole milliseconds",
		"ha: {mode: hott}":                  `:1: unknown mode "hott": did you mean "hot"?`,
		"ha: {failover_policy: 2}":          ":1: failover_policy is 2: want from 0 to 1",
		"ces:":                              ":1: ces: a value is missing",
		"ces: -1":                           `:1: ces: want a whole number from 0 up, not "-1"`,
		"fes: 0":                            ":1: fes is 0: want from 1 to 16384",
		"name: caf\xe9":                     ":1: \"caf\ufffd\" is not UTF-8",
		"transport: tpc":                    `:1: unknown transport "tpc": did you mean "tcp"?`,
		"name: *x":                          ":1: there is no anchor &x",
		"a: " + strings.Repeat("[", 99):     ":1: this is nested more than 32 deep",
		strings.Repeat("#comment\n", 2<<16): ": line 116509: the file is larger than 1048576 bytes",

		"steps: {fault: crash}":                                    ":1: steps: want a list, not keys with their values",
		"steps:\n- at: 1s":                                         `:2: a step needs "fault" or "do"`,
		"steps:\n-":                                                `:2: a step needs "fault" or "do"`,
		"steps:\n- fault: crash\n  ce: ce4":                        `:3: unknown CE "ce4": did you mean "ce1"? The file has ce1, ce2, ce3`,
		"steps:\n- {fault: crash, ce: mastr}":                      `:2: unknown CE "mastr": did you mean "master"?`,
		"steps:\n- {fault: crash, fe: fe2}":                        `:2: unknown FE "fe2"`,
		"steps:\n- {fault: crash}":                                 ":2: crash needs a target",
		"steps:\n- ce: ce1\n  fault: blakhole":                     `:3: unknown fault "blakhole": did you mean "blackhole"?`,
		"steps:\n- {fault: drop, ce: ce1, type: Hartbeat}":         `:2: unknown type "Hartbeat": did you mean "Heartbeat"?`,
		"steps:\n- {fault: drop, ce: ce1, when: PrimaryCEChange}":  `:2: when: unknown trigger "PrimaryCEChange": did you mean "PrimaryCEChanged"?`,
		"steps:\n- {fault: drop, ce: ce1, when: {ce: ce9}}":        `:2: unknown CE "ce9"`,
		"steps:\n- {fault: drop, ce: ce1, for: 0s}":                ":2: for must be above 0, or left out",
		"steps:\n- {fault: drop, ce: ce1, to: ce2}":                `:2: drop takes no "to"`,
		"duration: 1s\nsteps:\n- {at: 1s, fault: drop, ce: ce1}":   ":3: 1s is never reached: the duration is 1s",
		"steps:\n- {do: handover}":                                 `:2: handover needs "to"`,
		"steps:\n- {do: hand-off, to: ce2}":                        `:2: do: unknown step "hand-off"`,
		"steps:\n- {do: teardown, for: 1s}":                        `:2: teardown takes no "for"`,
		"steps:\n- do: set\n  values:\n    FEPO.HAMode: warm":      ":4: FEPO.HAMode: want one of NoHA, ",
		own + "steps:\n- {do: teardown}":                           `:4: teardown needs a CE of fpchaos's own, or one with "admin"`,
		own + "expect: {probes_lost: 0}":                           ":3: probes_lost cannot be checked: no probes are sent",
		"expect: {master: ce9}":                                    `:1: master: unknown CE "ce9"`,
		"expect: {failovers: {min: 2, max: 1}}":                    ":1: failovers: want min, max or both",
		"expect: {failover_under: 0s}":                             ":1: failover_under must be above 0",
		"expect:\n  events:\n  - PrimaryCEDown\n  - PrimaryCEDwon": `:4: unknown event "PrimaryCEDwon": did you mean "PrimaryCEDown"?`,
		"elements: {ce4: {command: x}}":                            `:1: unknown element "ce4"`,
		"elements: {ce2: {id: 0x40000001}}":                        ":1: ce1 and ce2 both have the ID 0x40000001",
		"elements: {ce1: {pid_file: x}}":                           `:1: "pid_file" is for an element of your own`,
		"elements: {ce1: {address: nowhere}}":                      `:1: address "nowhere": want TRANSPORT://HOST:PORT`,
		"elements: {fe1: {running: yes}}":                          `:1: ce1 needs "listen"`,
		"elements: {fe1: {command: x, probe: {to: 192.0.2.1}}}":    `:1: probe: "192.0.2.1": want HOST:PORT`,
	} {
		if _, err := scenario.Read("s.yaml", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), "s.yaml"+want) {
			t.Errorf("%.80q: got %v, want %s", text, err, want)
		}
	}
}

func TestAliasesCannotBlowAFileUp(t *testing.T) {
	text := "a0: &a0 [x, x, x, x, x, x, x, x]\n"
	for n := 1; n < 20; n++ {
		text += fmt.Sprintf("a%d: &a%[1]d [%s*a%d]\n", n, strings.Repeat(fmt.Sprintf("*a%d, ", n-1), 7), n-1)
	}
	if _, err := scenario.Read("s.yaml", strings.NewReader(text)); !strings.Contains(fmt.Sprint(err), "the aliases make more than") {
		t.Errorf("got %v", err)
	}
}

func TestSlowStretchesEveryTime(t *testing.T) {
	s := read(t, example)
	testenv.Check(t, s.Slow(4))
	if got := meaning(t, s); !strings.Contains(got, `1.2s 12s [{"kind":"crash","link":"ce1","at":"2s"}`) || !strings.Contains(got, `"for":"4s"`) || !strings.Contains(got, "under 2.4s") {
		t.Errorf("got %s", got)
	}
}

func TestTheSchemaIsCurrentAndAgreesWithTheReader(t *testing.T) {
	text, count := &jsonschema.Schema{Type: "string"}, &jsonschema.Schema{Type: "integer", Minimum: new(0.0)}
	mapOf := func(values *jsonschema.Schema) *jsonschema.Schema {
		return &jsonschema.Schema{Type: "object", AdditionalProperties: values}
	}
	overrides := schemas.Overrides{
		reflect.TypeFor[decode.ID]():              {Types: []string{"string", "integer"}},
		reflect.TypeFor[float64]():                schemas.Either(&jsonschema.Schema{Type: "number", Minimum: new(0.0), Maximum: new(1.0)}, &jsonschema.Schema{Type: "string", Pattern: "%$"}),
		reflect.TypeFor[tml.Transport]():          schemas.Enum(tml.KernelSCTP, tml.SCTPInUDP, tml.TCP),
		reflect.TypeFor[scenario.Deed]():          schemas.Enum(scenario.Deeds...),
		reflect.TypeFor[scenario.Range]():         schemas.Either(count, schemas.Of[scenario.Range](t, nil)),
		reflect.TypeFor[scenario.PerFE]():         schemas.Either(text, mapOf(text)),
		reflect.TypeFor[control.Command]():        schemas.Either(text, &jsonschema.Schema{Type: "array", Items: text}),
		reflect.TypeFor[yamlfile.Pairs[string]](): mapOf(&jsonschema.Schema{Types: []string{"string", "number", "boolean"}}),
	}
	overrides[reflect.TypeFor[yamlfile.Pairs[scenario.Element]]()] = mapOf(schemas.Of[scenario.Element](t, overrides))
	schema := schemas.Of[scenario.Scenario](t, overrides)
	schema.Schema, schema.Title = "https://json-schema.org/draft/2020-12/schema", "fpchaos scenario"
	schema.Properties["ha"].Properties["mode"].Enum = schemas.Enum("none", "cold", "hot").Enum
	schemas.Walk(schema, func(s *jsonschema.Schema) {
		if s.Required = nil; s.AnyOf != nil {
			s.Types = nil
		}
	})
	schemas.Publish(t, "scenario.schema.json", schema)

	var published jsonschema.Schema
	testenv.Check(t, json.Unmarshal(scenario.Schema, &published))
	files := map[string]bool{example: true, "duraton: 3s": false, "duration: 3": false, "steps: [{fault: melt, ce: ce1}]": false, "steps: [{fault: drop, ce: ce1, rate: 2}]": false}
	for _, name := range scenarios.Names() {
		files[string(scenarios.Text(name))] = true
	}
	for file, isGood := range files {
		asJSON, err := yaml.YAMLToJSON([]byte(file))
		testenv.Check(t, err)
		_, readErr := scenario.Read("s.json", bytes.NewReader(asJSON))
		if schemaErr := schemas.Validate(&published, asJSON); (schemaErr == nil) != isGood || (readErr == nil) != isGood {
			t.Errorf("%s\nthe schema says %v, and the reader %v", file, schemaErr, readErr)
		}
	}
}

func fuzzSamples() [][]byte {
	samples := [][]byte{
		[]byte("links: [{name: a, listen: 'tcp://:1', upstream: 'tcp://x:9', crash: [a]}]\nfes: [{id: 1, probe: {to: 'a:1'}}]\nfaults: [{fault: drop, ce: a}]"),
		[]byte("elements:\n  ce1: &a {command: [x], admin: 'a:1'}\n  fe1:\n    <<: *a\n    probe: {to: 'a:1'}\n"),
	}
	for _, name := range scenarios.Names() {
		samples = append(samples, scenarios.Text(name))
	}
	return samples
}

func checkAnyFile(t testing.TB, text []byte) {
	s, err := scenario.Read("s.yaml", bytes.NewReader(text))
	if err == nil {
		s.Judge(scenario.Evidence{})
	}
	_, configErr := scenario.ReadConfig("s.yaml", bytes.NewReader(text), nil)
	for _, err := range []error{err, configErr} {
		if err != nil && !strings.HasPrefix(err.Error(), "s.yaml") {
			t.Errorf("the error for %q does not name the file: %v", text, err)
		}
	}
}

func TestDamagedFilesDoNoHarm(t *testing.T) { testenv.Mutate(t, fuzzSamples(), checkAnyFile) }

func FuzzRead(f *testing.F) {
	for _, sample := range fuzzSamples() {
		f.Add(sample)
	}
	f.Fuzz(func(t *testing.T, text []byte) { checkAnyFile(t, text) })
}
