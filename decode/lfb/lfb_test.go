package lfb_test

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func fullData(t *testing.T, digits string) decode.FullData {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	testenv.Check(t, err)
	return b
}

func TestUnpackAndFormat(t *testing.T) {
	for _, tc := range []struct {
		class uint32
		path  []uint32
		hex   string
		want  string
		// lenient marks a form that we accept but do not send.
		lenient bool
	}{
		{class: 2, path: []uint32{5}, hex: "0000012c", want: "CEHDI = 300 ms"},
		{class: 2, path: []uint32{14}, hex: "02", want: "HAMode = HotStandby"},
		{class: 2, path: []uint32{14}, hex: "00000002", want: "HAMode = HotStandby", lenient: true},
		{class: 2, path: []uint32{14}, hex: "02000000", want: "HAMode = HotStandby", lenient: true},
		{class: 2, path: []uint32{61, 1}, hex: "40000001", want: "PrimaryCEDown = 0x40000001"},
		{class: 2, path: []uint32{15, 3, 2, 4}, hex: "0000000000000009", want: "AllCEs[3].Statistics.RecvErrBytes = 9"},
		{class: 2, path: []uint32{31}, hex: "00000000 00 00000001 01", want: "HACapabilities = [0: GracefulRestart, 1: HA]"},
		{class: 2, path: []uint32{30}, hex: "00000000 01000000 00000001 02000000", want: "SupportableVersions = [0: 1, 1: 2]", lenient: true},
		{class: 1, path: []uint32{3}, hex: "661b", want: `FEName = "f\x1b"`},
		{class: 1, path: []uint32{3}, hex: "01120006 6665 0000", want: `FEName = "fe"`, lenient: true},
		{
			class: 1, path: []uint32{8, 0}, hex: "00000007 01120005 61000000 01120004",
			want: `FENeighbors[0] = {NeighborID=0x00000007, InterfaceToNeighbor="a", NeighborInterface=""}`,
		},
		{
			class: 10, path: []uint32{1, 5}, hex: "c6336400 18000000 00000003",
			want: "IPv4PrefixTable[5] = {IPv4Address=198.51.100.0, Prefixlen=24, ECMPFlag=false, DefaultRouteFlag=false, Reserved=0, HopSelector=3}",
		},
	} {
		class, data := lfb.Lookup(tc.class), fullData(t, tc.hex)
		typ := class.At(tc.path...)
		v, err := typ.Unpack(data)
		if got := class.PathName(tc.path) + " = " + typ.Format(v); err != nil || got != tc.want {
			t.Errorf("got %s, %v; want %s", got, err, tc.want)
		}
		if packed := typ.Pack(v); !tc.lenient && !cmp.Equal(packed, data) {
			t.Errorf("%s packs to %x, want %x", tc.want, packed, data)
		}
	}
}

func TestDataThatDoesNotFitIsAnError(t *testing.T) {
	for want, tc := range map[string]struct {
		typ *lfb.Type
		hex string
	}{
		"HopSelector: 1 bytes too few": {lfb.Lookup(10).At(1, 0), "0a000000 080000 00000001"},
		"1 bytes too many":             {lfb.Lookup(2).At(5), "0000000100"},
		"7 comes twice":                {lfb.Lookup(2).At(9), "00000007 40000001 00000007 40000002"},
		"text is too long":             {lfb.Lookup(1).At(3), strings.Repeat("61", 41)},
		"want an inner FULLDATA":       {lfb.Lookup(1).At(8, 0), "00000007 61626364"},
	} {
		if _, err := tc.typ.Unpack(fullData(t, tc.hex)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestUnknownPathsFallBackToNumbers(t *testing.T) {
	if got := lfb.Lookup(2).PathName([]uint32{15, 0, 9, 1}); got != "AllCEs[0].9.1" {
		t.Errorf("got %s", got)
	}
	if unknown := lfb.Lookup(999); unknown.At(1) != nil || unknown.PathName([]uint32{60, 1}) != "60.1" {
		t.Error("an unknown class has names or types")
	}
}

func TestRowSizesAreThoseOfTheRFCs(t *testing.T) {
	for class, row := range map[uint32]struct {
		table uint32
		size  int
	}{2: {15, 69}, 10: {1, 12}, 11: {1, 24}, 12: {1, 20}, 13: {1, 32}} {
		typ := lfb.Lookup(class).At(row.table, 0)
		if got := len(typ.Pack(typ.Zero())); got != row.size {
			t.Errorf("a row of class %d has %d bytes, want %d", class, got, row.size)
		}
	}
}

func TestFEPOHasTheComponentsOfRFC7121(t *testing.T) {
	rfc, err := os.ReadFile(testenv.Shared(t, "spec/rfc7121.txt"))
	testenv.Check(t, err)
	declared := regexp.MustCompile(`componentID="(\d+)" access="(\S+)">\s*<name>(\w+)<`).FindAllStringSubmatch(string(rfc), -1)
	if len(declared) != 15 {
		t.Fatalf("found %d components in appendix A, want 15", len(declared))
	}
	access := map[lfb.Access]string{lfb.ReadOnly: "read-only", lfb.ReadWrite: "read-write"}
	for i, want := range declared {
		field := lfb.Lookup(lfb.FEPO).Components.Fields[i]
		if diff := cmp.Diff(want[1:], []string{fmt.Sprint(field.ID), access[field.Access], field.Name}); diff != "" {
			t.Error(diff)
		}
	}
}

func drawValue(t *rapid.T, typ *lfb.Type) (v lfb.Value) {
	switch typ.Kind {
	case lfb.Uint:
		v.Uint = rapid.Uint64().Draw(t, "number") >> (64 - 8*typ.Size)
	case lfb.Bytes:
		v.Bytes = rapid.SliceOfN(rapid.Byte(), typ.Size, typ.Size).Draw(t, "bytes")
	case lfb.String:
		v.Bytes = []byte(rapid.StringMatching("[a-z]{0,6}").Draw(t, "text"))
	case lfb.Struct:
		for _, field := range typ.Fields {
			v = v.With(field.ID, drawValue(t, field.Type))
		}
	case lfb.Array:
		for _, index := range rapid.SliceOfN(rapid.Uint32(), 0, 2).Draw(t, "indices") {
			v = v.With(index, drawValue(t, typ.Elem))
		}
	}
	return v
}

func TestEveryClassSurvivesBothEncodings(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		typ := rapid.SampledFrom(lfb.Classes()).Draw(t, "class").Components
		want := drawValue(t, typ)
		for _, data := range []decode.TLV{typ.Pack(want), typ.PackSparse(want)} {
			got, err := typ.Unpack(data)
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
				t.Fatalf("%s: %v\n%s", data.Type(), err, diff)
			}
		}
	})
}

func TestMergeChangesOnlyWhatWasSent(t *testing.T) {
	table := lfb.Lookup(lfb.IPv4NextHop).At(lfb.NextHopTable)
	hop := lfb.NextHopRow{Port: 2, MTU: 1500, Address: netip.MustParseAddr("192.0.2.1")}
	mtu := lfb.Value{}.With(2, lfb.Value{Uint: 9000})
	merged := table.Merge(lfb.Rows(hop.Value()), lfb.Rows(mtu, mtu))

	hop.MTU = 9000
	for index, want := range []lfb.NextHopRow{hop, {MTU: 9000, Address: netip.IPv4Unspecified()}} {
		if row, _ := merged.At(uint32(index)); lfb.NextHopRowOf(row) != want {
			t.Errorf("row %d is %+v, want %+v", index, lfb.NextHopRowOf(row), want)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	f.Add([]byte{0, 0, 0, 1, 1, 0x12, 0, 4})
	f.Fuzz(func(t *testing.T, data []byte) {
		ilvs, _ := decode.ParseILVs(data)
		for _, class := range lfb.Classes() {
			for _, component := range class.Components.Fields {
				for _, tlv := range []decode.TLV{decode.FullData(data), decode.SparseData(ilvs)} {
					if v, err := component.Type.Unpack(tlv); err == nil && strings.ContainsAny(component.Type.Format(v), "\n\x1b") {
						t.Errorf("%x puts control characters into %s", data, component.Name)
					}
				}
			}
		}
	})
}
