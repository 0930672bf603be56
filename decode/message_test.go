package decode_test

import (
	"bytes"
	"encoding/hex"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

type tlvs = []decode.TLV

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	testenv.Check(t, err)
	return b
}

// withBody puts a Config header with the right length before body.
func withBody(body []byte) []byte {
	words := (decode.HeaderSize + len(body)) / 4
	header := make([]byte, decode.HeaderSize)
	copy(header, []byte{0x10, 0x03, byte(words >> 8), byte(words)})
	return append(header, body...)
}

var bodies = []struct {
	name string
	hex  string
	body tlvs
}{
	{"ASResult", "00100008 00000002", tlvs{decode.SetupDenied}},
	{"ASTreason", "00110008 00000001", tlvs{decode.TeardownHeartbeatsLost}},
	{"LFBselect without operations", "1000000c 00000002 00000001", tlvs{decode.LFBSelect{Class: 2, Instance: 1}}},
	{
		"padding counts in the parent's length only",
		"10000024 00000001 00000001 00010018 01100014 00000001 00000003 01120007 66653100",
		tlvs{decode.Select(1, 1, decode.Set, decode.Path(decode.FullData("fe1"), 3))},
	},
	{
		"nested paths and SPARSEDATA",
		"10000038 0000000c 00000001 0001002c 01100028 00000001 00000001 0110001c 00000001 00000009 01130010 00000002 0000000a 05dc0000",
		tlvs{decode.Select(12, 1, decode.Set, decode.Path(decode.Path(decode.SparseData{{ID: 2, Value: []byte{5, 0xdc}}}, 9), 1))},
	},
	{
		"KEYINFO",
		"1000002c 00000010 00000003 00050020 0110001c 00010001 00000002 01110010 00000001 01120008 00000009",
		tlvs{decode.Select(16, 3, decode.Del, decode.PathData{
			Flags: decode.SelectKey, IDs: []uint32{2},
			Body: tlvs{decode.KeyInfo{KeyID: 1, Body: tlvs{decode.FullData{0, 0, 0, 9}}}},
		})},
	},
	{
		"TABLERANGE",
		"10000028 0000000a 00000001 0005001c 01100018 00020001 00000001 0117000c 00000005 00000009",
		tlvs{decode.Select(10, 1, decode.Del, decode.PathData{
			Flags: decode.SelectRange, IDs: []uint32{1}, Body: tlvs{decode.TableRange{First: 5, Last: 9}},
		})},
	},
	{
		"RESULT that holds data",
		"10000020 00000002 00000001 000d0014 01140010 0c000000 01120005 07000000",
		tlvs{decode.Select(2, 1, decode.CommitResponse, decode.Result{Code: decode.EReadOnly, Body: tlvs{decode.FullData{7}}})},
	},
	{
		"EXTENDEDRESULT",
		"1000001c 00000002 00000001 000d0010 0118000a 00000101 6e6f0000",
		tlvs{decode.Select(2, 1, decode.CommitResponse, decode.ExtendedResult{Code: 0x101, Cause: "no"})},
	},
	{
		"REDIRECT",
		"0001001c 01150010 0000000b 0000000c 00000004 01160006 45000000",
		tlvs{decode.Redirect{decode.Metadata{{ID: 11, Value: []byte{0, 0, 0, 4}}}, decode.RedirectData{0x45, 0}}},
	},
	{"unknown TLV", "80010005 aa000000", tlvs{decode.RawTLV{Number: 0x8001, Value: []byte{0xaa}}}},
	{
		"unknown operation",
		"10000014 00000002 00000001 80020006 abcd0000",
		tlvs{decode.LFBSelect{Class: 2, Instance: 1, Ops: []decode.Operation{{Type: 0x8002, Raw: []byte{0xab, 0xcd}}}}},
	},
}

func TestBodiesBothWays(t *testing.T) {
	for _, tc := range bodies {
		t.Run(tc.name, func(t *testing.T) {
			wire := withBody(unhex(t, tc.hex))
			want := decode.Message{Header: decode.Header{Type: decode.Config}, Body: tc.body}
			got, err := decode.Parse(wire)
			testenv.Check(t, err)
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("parsed (-want +got):\n%s", diff)
			}
			encoded, err := want.Append(nil)
			testenv.Check(t, err)
			if !bytes.Equal(encoded, wire) {
				t.Errorf("encoded\n got %x\nwant %x", encoded, wire)
			}
		})
	}
}

func TestHeaderFields(t *testing.T) {
	wire := unhex(t, "10130006 00000007 40000009 01020304 05060708 a8b00000")
	want := decode.Header{
		Type: decode.ConfigResponse, Src: 7, Dst: 0x40000009, Correlator: 0x0102030405060708,
		Flags: decode.FailureACK | decode.Priority(5) | decode.ExecuteUntilFailure | decode.Atomic | decode.EndOfTransaction,
	}
	got, err := decode.ParseHeader(wire)
	if err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	f := got.Flags
	if f.ACK() != decode.FailureACK || f.Priority() != 5 || f.Mode() != decode.ExecuteUntilFailure || f.Phase() != decode.EndOfTransaction {
		t.Errorf("the accessors misread %s", f)
	}
	if allocs := testing.AllocsPerRun(100, func() { _, _ = decode.ParseHeader(wire) }); allocs != 0 {
		t.Errorf("ParseHeader allocates %v times", allocs)
	}
}

func TestReferenceVectorsEncodeToTheSameBytes(t *testing.T) {
	sheet, err := os.ReadFile(testenv.Shared(t, "spec/forces-wire.md"))
	testenv.Check(t, err)
	vectors := regexp.MustCompile(`(?m)^10[0-9a-f]{6}( [0-9a-f]{8})+$`).FindAllString(string(sheet), -1)
	if len(vectors) != 15 {
		t.Fatalf("found %d vectors, want 15", len(vectors))
	}
	for _, vector := range vectors {
		wire := unhex(t, vector)
		m, err := decode.Parse(wire)
		testenv.Check(t, err)
		if encoded, err := m.Append(nil); err != nil || !bytes.Equal(encoded, wire) {
			t.Errorf("%s came back as %x, %v", vector, encoded, err)
		}
		for leaf := range m.Leaves() {
			if _, raw := leaf.Data.(decode.RawTLV); raw || !leaf.Op.Known() {
				t.Errorf("%s was only kept, not understood: %+v", vector, leaf)
			}
		}
	}
}

func nestedPaths(levels int) decode.TLV {
	var path decode.TLV
	for range levels {
		path = decode.Path(path)
	}
	return path
}

func TestMalformedMessagesNameTheField(t *testing.T) {
	var tooDeep []byte
	for level := decode.MaxDepth + 1; level > 0; level-- {
		tooDeep = append(tooDeep, 0x01, 0x10, byte(level*8>>8), byte(level*8), 0, 0, 0, 0)
	}
	for want, wire := range map[string][]byte{
		"only 0 of 24 bytes":                          nil,
		"only 8 of 24 bytes":                          unhex(t, "100f0006 00000000"),
		"version is 4":                                []byte("GET / HTTP/1.1\r\nHost: x\r\n"),
		"length is 20 bytes, below":                   unhex(t, "100f0005"),
		"length is 24 bytes, but the message has 25":  append(withBody(nil), 0),
		"TLV 0x0112 has length 0":                     withBody(unhex(t, "01120000")),
		"TLV 0x1000 has length 64":                    withBody(unhex(t, "10000040")),
		"ASResult: value has 8 bytes":                 withBody(unhex(t, "0010000c 00000000 00000000")),
		"LFBselect: value has 4 bytes":                withBody(unhex(t, "10000008 00000002")),
		"LFBselect: GET: PATH-DATA: ID count is 9":    withBody(unhex(t, "10000018 00000002 00000001 0007000c 01100008 00000009")),
		"SPARSEDATA: ILV 1 has length 4294967295":     withBody(unhex(t, "0113000c 00000001 ffffffff")),
		"REDIRECT: 1 bytes are left over":             withBody(unhex(t, "00010005 00000000")),
		"TLVs nest deeper than the limit of 64":       withBody(tooDeep),
		"METADATA: 4 bytes are left over, too few fo": withBody(unhex(t, "01150008 00000001")),
	} {
		if _, err := decode.Parse(wire); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%x) = %v, want an error with %q", wire, err, want)
		}
	}
}

func TestEncodingLimits(t *testing.T) {
	big := make(decode.FullData, 65524)
	for want, body := range map[string]tlvs{
		"of 65536 bytes exceeds":  {make(decode.FullData, 65532)},
		"of 280008 bytes exceeds": {decode.PathData{IDs: make([]uint32, 70000)}},
		"message of 262144 bytes": {big, big, big, big, decode.SetupAccepted},
		"nest deeper":             {nestedPaths(decode.MaxDepth + 1)},
		"needs an EXTENDEDRESULT": {decode.Result{Code: 256}},
		"a TLV is nil":            {nil},
	} {
		got, err := decode.Message{Body: body}.Append([]byte("kept"))
		if err == nil || !strings.Contains(err.Error(), want) || string(got) != "kept" {
			t.Errorf("got %d bytes and %v, want the 4 given and an error with %q", len(got), err, want)
		}
	}
	for _, body := range []tlvs{{big, big, big, big, decode.FullData{}}, {nestedPaths(decode.MaxDepth)}} {
		wire, err := decode.Message{Body: body}.Append(nil)
		testenv.Check(t, err)
		_, err = decode.Parse(wire)
		testenv.Check(t, err)
	}
}

func TestSplitKeepsEveryByte(t *testing.T) {
	one, two, junk := withBody(nil), withBody(unhex(t, "00100008 00000000")), []byte{0x10, 3, 0, 9, 1}
	got := slices.Collect(decode.Split(slices.Concat(one, two, junk)))
	if diff := cmp.Diff([][]byte{one, two, junk}, got); diff != "" {
		t.Error(diff)
	}
}

func TestFlatAndNestedPathsGiveTheSameLeaves(t *testing.T) {
	a, b := decode.FullData{1}, decode.FullData{2}
	want := []decode.Leaf{
		{Class: 10, Instance: 1, Op: decode.Set, Path: []uint32{1, 5, 2}, Data: a},
		{Class: 10, Instance: 1, Op: decode.Set, Path: []uint32{1, 5, 3}, Data: b},
	}
	for _, paths := range []tlvs{
		{decode.Path(a, 1, 5, 2), decode.Path(b, 1, 5, 3)},
		{decode.Path(decode.PathData{IDs: []uint32{5}, Body: tlvs{decode.Path(a, 2), decode.Path(b, 3)}}, 1)},
	} {
		m := decode.Message{Body: tlvs{decode.Select(10, 1, decode.Set, paths...)}}
		if diff := cmp.Diff(want, slices.Collect(m.Leaves())); diff != "" {
			t.Error(diff)
		}
	}
}

func TestIDText(t *testing.T) {
	for text, want := range map[string]decode.ID{"2": 2, "010": 10, "0x40000001": 0x40000001, "0X4000000A": 0x4000000a} {
		var got decode.ID
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q = %s, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "ce1", "-1", "0x100000000"} {
		if err := new(decode.ID).UnmarshalText([]byte(text)); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
