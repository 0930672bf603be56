package lfb_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// shape writes the IDs, names, kinds and sizes in a type, a line each.
func shape(prefix string, t *lfb.Type) (lines []string) {
	lines = []string{fmt.Sprint(prefix, " kind ", t.Kind, " size ", t.Size)}
	for _, field := range t.Fields {
		lines = append(lines, shape(fmt.Sprint(prefix, "/", field.ID, field.Name, " access ", field.Access), field.Type)...)
	}
	if t.Elem != nil {
		lines = append(lines, shape(prefix+"[]", t.Elem)...)
	}
	return lines
}

func TestTheBuiltInFEPOIsThatOfRFC7121AppendixA(t *testing.T) {
	text, err := os.ReadFile(testenv.Shared(t, "spec/rfc7121.txt"))
	testenv.Check(t, err)
	var library lfb.Library
	testenv.Check(t, library.Load(bytes.NewReader(text)))
	loaded, builtIn := library.Class(lfb.FEPO), lfb.Lookup(lfb.FEPO)
	if loaded == builtIn || loaded.Version != "1.1" || loaded.Name != builtIn.Name || loaded.EventBase != builtIn.EventBase {
		t.Fatalf("got %+v", loaded)
	}
	var want []string // without what version 1.2 adds
	for _, line := range append(shape("", builtIn.Components), shape("", builtIn.Events)...) {
		if !strings.Contains(line, "EResult") {
			want = append(want, line)
		}
	}
	if diff := cmp.Diff(want, append(shape("", loaded.Components), shape("", loaded.Events)...)); diff != "" {
		t.Errorf("-built in +the RFC's:\n%s", diff)
	}
	for _, path := range [][]uint32{{lfb.HAMode}, {lfb.AllCEs, 0, 3}, {lfb.CEHDI}, {lfb.AllCEs, 0, 1}, {61, 1}, {61, 2}} {
		for n := range uint64(7) {
			ours, _ := builtIn.Report(path)
			theirs, _ := loaded.Report(path)
			if got, want := theirs+loaded.At(path...).Format(lfb.Number(n)), ours+builtIn.At(path...).Format(lfb.Number(n)); got != want {
				t.Errorf("%v: the RFC gives %s, and the built-in class %s", path, got, want)
			}
		}
	}
}

func library(body string) string {
	return `<?xml version="1.0" encoding="ISO-8859-1"?>` + "\n" + `<LFBLibrary xmlns="urn:ietf:params:xml:ns:forces:lfbmodel:1.0" provides="Test">` + "\n" + body + "</LFBLibrary>"
}

func component(id int, name, declaration string) string {
	if !strings.HasPrefix(declaration, "<") {
		declaration = "<typeRef>" + declaration + "</typeRef>"
	}
	return fmt.Sprintf(`<component componentID="%d"><name>%s</name><synopsis>x</synopsis>%s</component>`, id, name, declaration)
}

func dataType(name, declaration string) string {
	return "<dataTypeDefs><dataTypeDef><name>" + name + "</name>" + declaration + "</dataTypeDef></dataTypeDefs>\n"
}

var (
	sensorTypes = library(dataType("Level", `<atomic><baseType>int16</baseType><specialValues><specialValue value="-1"><name>Off</name></specialValue></specialValues></atomic>`) +
		dataType("Place", "<struct>"+component(1, "Rack", "uchar")+"</struct>"))
	sensors = library(`<load library="Types"/>` + dataType("Sensor", "<struct><derivedFrom>Place</derivedFrom>"+component(2, "Reading", "Level")+"</struct>") +
		`<metadataDefs><metadataDef><name>Colour</name><metadataID>0x80000001</metadataID><typeRef>byte[3]</typeRef></metadataDef></metadataDefs>
<LFBClassDefs><LFBClassDef LFBClassID="70000"><name>Ext-Sensors</name><version>2.0</version><derivedFrom>RedirectIn</derivedFrom><components>` +
		component(2, "Table", `<array><typeRef>Sensor</typeRef><contentKey contentKeyID="1"><contentKeyField>Rack</contentKeyField></contentKey></array>`) +
		component(3, "Gain", "float32") + component(4, "Label", "string[8]") + component(5, "Blob", "octetstring[8]") + component(6, "Peer", "IPv6Addr") +
		component(7, "Either", "<union>"+component(1, "A", "uchar")+"</union>") + component(8, "Same", "<alias>Level</alias>") +
		`</components><events baseID="10"><event eventID="1"><name>Hot</name><eventReports>
<eventReport><eventField>Table</eventField><eventSubscript>i</eventSubscript><eventField>Reading</eventField></eventReport>
<eventReport><eventField>Gain</eventField></eventReport></eventReports></event></events></LFBClassDef></LFBClassDefs>`)
)

func TestAUsersLibraryGivesNamesAndValues(t *testing.T) {
	var l lfb.Library
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sensors)
	testenv.Check(t, l.Load(strings.NewReader(strings.ReplaceAll(sensorTypes, "<synopsis>x", "<synopsis>caf\xe9"))))
	testenv.Check(t, l.Load(strings.NewReader(utf16)))
	for want, c := range map[string]struct {
		path []uint32
		data string
	}{
		"NumPacketsReceived 9": {[]uint32{1}, "0000000000000009"}, "Table [4: {Rack=1, Reading=-2}, 5: {Rack=2, Reading=Off}]": {[]uint32{2}, "0000000401fffe0000000502ffff"},
		"Gain 1.5": {[]uint32{3}, "3fc00000"}, `Label "ab"`: {[]uint32{4}, "6162"}, "Blob 0x6162": {[]uint32{5}, "6162"},
		"Peer ::1": {[]uint32{6}, "00000000000000000000000000000001"}, "Either fits nothing": {[]uint32{7}, "01"}, "Same 7": {[]uint32{8}, "0007"},
		"Hot {Reading=90, Gain=1.5}": {[]uint32{10, 1}, "005a3fc00000"},
	} {
		data, _ := hex.DecodeString(c.data)
		got, valueType := "fits nothing", l.Class(70000).At(c.path...)
		if v, err := valueType.Unpack(decode.FullData(data)); err == nil {
			got = valueType.Format(v)
		}
		if got = l.Name(lfb.Ref{Class: 70000, Instance: 1, Path: c.path}) + " " + got; got != "Ext-Sensors."+want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if colour, _ := l.Metadata(0x80000001); colour.Name != "Colour" || l.Class(70000).At(2).Keys[1] != 1 || lfb.Lookup(70000) != nil {
		t.Errorf("got %+v", colour)
	}
}

func TestABadLibraryNamesItsLine(t *testing.T) {
	class := func(body string) string {
		return library(`<LFBClassDefs><LFBClassDef LFBClassID="99"><name>A</name>` + "\n" + body + "</LFBClassDef></LFBClassDefs>")
	}
	for want, text := range map[string]string{
		"there is no <LFBLibrary> in it":                  "<html/>",
		"line 3: this is not valid XML":                   library("<a></b>"),
		`line 3: the type "Place" is not known`:           sensors,
		"line 3: this type contains itself":               library(dataType("A", "<struct>"+component(1, "Again", "A")+"</struct>")),
		"line 3: this is nested too deep":                 library(strings.Repeat("<a>", 999)),
		"line 4: B and C both have the ID 1":              class("<components>" + component(1, "B", "uchar") + component(1, "C", "uchar") + "</components>"),
		`line 4: the componentID of B is "-1"`:            class("<components>" + component(-1, "B", "uchar") + "</components>"),
		"line 4: the class Nothing is not known":          class("<derivedFrom>Nothing</derivedFrom>"),
		"line 4: the event reports Z, which is no compon": class(`<events baseID="1"><event eventID="1"><name>E</name><eventReports><eventReport><eventField>Z</eventField></eventReport></eventReports></event></events>`),
	} {
		var l lfb.Library
		if err := l.Load(strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) || l.Class(99) != nil {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

var librarySamples = [][]byte{[]byte(sensorTypes + sensors), []byte(strings.ReplaceAll(sensorTypes+sensors, "70000", "10"))}

func checkAnyLibrary(t testing.TB, text []byte) {
	var l lfb.Library
	if l.Load(bytes.NewReader(text)) != nil {
		return
	}
	for _, class := range []*lfb.Class{l.Class(70000), l.Class(10)} {
		for i := 0; class != nil && i < len(class.Components.Fields); i++ {
			field := class.Components.Fields[i]
			if v, err := field.Type.Unpack(decode.FullData{0, 0, 0, 4, 1, 0xff, 0xfe}); err == nil && strings.ContainsAny(field.Name+field.Type.Describe(v), "\n\x1b") {
				t.Errorf("control characters come from %q", text)
			}
		}
	}
}

func TestDamagedLibrariesDoNoHarm(t *testing.T) { testenv.Mutate(t, librarySamples, checkAnyLibrary) }

func FuzzLoad(f *testing.F) {
	for _, sample := range librarySamples {
		f.Add(sample)
	}
	f.Fuzz(func(t *testing.T, text []byte) { checkAnyLibrary(t, text) })
}
