package fe_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/store"
)

const (
	hops = "IPv4NextHop.IPv4NextHopTable"

	ok, unspecified = "E_SUCCESS", "E_UNSPECIFIED_ERROR"
)

func hop(port, mtu int) string {
	return fmt.Sprintf("{L3PortID=%d, MTU=%d, NextHopIPAddr=0.0.0.0, MediaEncapInfoIndex=0, LFBOutputSelectIndex=0}", port, mtu)
}

func word(n uint32) decode.FullData { return binary.BigEndian.AppendUint32(nil, n) }

func ranged(kind decode.OpType, name string, first, last uint32) decode.LFBSelect {
	ref := must(lfb.ParseRef(name))
	return decode.Select(ref.Class, 1, kind, decode.PathData{Flags: decode.SelectRange, IDs: ref.Path, Body: []decode.TLV{decode.TableRange{First: first, Last: last}}})
}

// keyed selects a row of the dispatch table by its MetadataValue.
func keyed(kind decode.OpType, key uint32, then decode.TLV) decode.LFBSelect {
	path := decode.PathData{Flags: decode.SelectKey, IDs: []uint32{lfb.DispatchTable}, Body: []decode.TLV{decode.KeyInfo{KeyID: 1, Body: []decode.TLV{word(key)}}}}
	if then != nil {
		path.Body = append(path.Body, then)
	}
	return decode.Select(lfb.BasicMetadataDispatch, 1, kind, path)
}

func Test5810_7_1_2_SetGetAndDeleteOnAnyPath(t *testing.T) {
	for _, table := range []struct{ name, field, a, b, changed string }{
		{hops, "MTU", hop(1, 0), hop(2, 0), hop(2, 9)},
		{"BasicMetadataDispatch.2", "OutputIndex", "{MetadataValue=1, OutputIndex=0}", "{MetadataValue=2, OutputIndex=0}", "{MetadataValue=2, OutputIndex=9}"},
	} {
		s, name := cold(t, 1), table.name
		s.set(name+".7", table.a).has(name, "[7: "+table.a+"]").set(name+".7", table.b).has(name+".7", table.b)
		s.set(name+".7."+table.field, "9").has(name+".7", table.changed).has(name+".7."+table.field, "9")
		s.set(name, "[1: "+table.a+", 4: "+table.b+"]").has(name+".7", "E_COMPONENT_DOES_NOT_EXIST")
		s.equal(s.configure(always, patch(name+".4", "{"+table.field+"=9}")), ok).has(name+".4", table.changed)
		s.equal(s.configure(always, patch(name, "[4: {"+table.field+"=0}]")), ok).has(name, "[1: "+table.a+", 4: "+table.b+"]")
		s.equal(s.configure(always, op(decode.Del, name+".1", nil)), ok).has(name, "[4: "+table.b+"]")
		s.equal(s.configure(always, op(decode.Del, name, nil)), ok).has(name, "[]")
	}
}

func Test5810_7_1_2_AResponseHasTheShapeOfItsRequest(t *testing.T) {
	tree := func(kind decode.OpType, first, second decode.TLV) decode.TLV {
		return decode.Select(lfb.IPv4NextHop, 1, kind, decode.Path(decode.PathData{IDs: []uint32{5}, Body: []decode.TLV{decode.Path(first, 1), decode.Path(second, 2)}}, 1))
	}
	s := cold(t, 1).set(hops+".5", hop(0, 0))
	got := slices.Concat(s.request(decode.Config, always, tree(decode.Set, word(3), word(1500)))[0].Body, s.request(decode.Query, 0, tree(decode.Get, nil, nil))[0].Body)
	want := []decode.TLV{tree(decode.SetResponse, decode.Result{}, decode.Result{}), tree(decode.GetResponse, word(3), word(1500))}
	if diff := cmp.Diff(fmt.Sprint(want), fmt.Sprint(got)); diff != "" {
		t.Error(diff)
	}
}

func Test6984_5_ARowIsMadeByAPathForEachField(t *testing.T) {
	s := cold(t, 1)
	fields := []decode.TLV{decode.Path(word(3), 1), decode.Path(word(9), 2), decode.Path(word(0), 3), decode.Path(word(0), 4), decode.Path(word(0), 5)}
	row := func(fields []decode.TLV) decode.TLV {
		return decode.Select(lfb.IPv4NextHop, 1, decode.Set, decode.PathData{IDs: []uint32{1, 5}, Body: fields})
	}
	s.equal(s.configure(always, row(fields[:2])), "E_COMPONENT_DOES_NOT_EXIST "+unspecified).has(hops, "[]")
	s.configure(always, row(fields))
	s.has(hops+".5", hop(3, 9))
}

func Test5810_7_1_9_AGetResponseIsAValidSet(t *testing.T) {
	s := hot(t).route("10.0.0.0/8", 2).set("FEObject.FENeighbors", `[{NeighborID=9, InterfaceToNeighbor="eth0"}]`).forwards("10.0.0.1", "port 2")
	for _, class := range store.Classes() {
		leaf := slices.Collect(s.request(decode.Query, 0, op(decode.Get, class.Name, nil))[0].Leaves())[0]
		s.equal(class.Name+s.configure(always, op(decode.Set, class.Name, leaf.Data)), class.Name+ok)
	}
	s.expect().forwards("10.0.0.1", "port 2").has("FEObject.FENeighbors.0.InterfaceToNeighbor", `"eth0"`)
}

func Test5810_7_1_4_ContentKeys(t *testing.T) {
	s := cold(t, 1).set("BasicMetadataDispatch.2", "[3: {1=50, 2=1}, 8: {1=100, 2=2}]")
	found := slices.Collect(s.request(decode.Query, 0, keyed(decode.Get, 100, nil))[0].Leaves())[0]
	s.equal(fmt.Sprintf("%v %v %x", found.Path, found.Selector, found.Data), "[2 8] <nil> 0000006400000002")
	s.equal(s.configure(always, keyed(decode.Set, 100, decode.Path(word(7), 2))), ok).has("BasicMetadataDispatch.2.8.OutputIndex", "7")
	s.equal(s.configure(always, set("BasicMetadataDispatch.2.9", "{1=50}")), "E_EXISTS")
	s.equal(s.configure(always, keyed(decode.Del, 50, nil)), ok).equal(s.query(keyed(decode.Get, 50, nil)), "E_NOT_FOUND")
}

func Test5810_7_1_7_ResultCodes(t *testing.T) {
	on := func(class, instance uint32, path decode.PathData) decode.TLV {
		return decode.Select(class, instance, decode.Set, path)
	}
	s := cold(t, 1)
	for _, c := range []struct {
		want string
		body decode.TLV
	}{
		{"E_LFB_UNKNOWN", on(999, 1, decode.Path(word(1), 1))},
		{"E_LFB_NOT_FOUND", on(3, 1, decode.Path(word(1), 1))},
		{"E_LFB_INSTANCE_ID_NOT_FOUND", on(2, 2, decode.Path(word(1), 5))},
		{"E_INVALID_PATH", on(2, 1, decode.Path(word(1), 99))},
		{"E_INVALID_PATH", on(2, 1, decode.Path(word(1), 5, 1))},
		{"E_INVALID_PATH", on(2, 1, decode.Path(word(1), 61, 1))},
		{"E_INVALID_PATH", on(2, 1, decode.Path(word(1), make([]uint32, 16000)...))},
		{"E_COMPONENT_DOES_NOT_EXIST", set(hops+".3.MTU", "1")},
		{"E_NOT_FOUND", op(decode.Del, hops+".3", nil)},
		{"E_READ_ONLY", set("FEPO.FEID", "3")},
		{"E_READ_ONLY", op(decode.Del, "FEPO.AllCEs.0", nil)},
		{"E_READ_ONLY", patch("FEPO", "{CEHDI=1, FEID=3}")},
		{"E_VALUE_OUT_OF_RANGE", set("FEPO.HAMode", "3")},
		{"E_VALUE_OUT_OF_RANGE", set("FEPO.CEHDI", "0")},
		{"E_VALUE_OUT_OF_RANGE", set("IPv4UcastLPM.1.0", "{Prefixlen=33}")},
		{"E_CONTENTS_TOO_LONG", op(decode.Set, "FEObject.FEName", decode.FullData(strings.Repeat("x", 41)))},
		{"E_INVALID_PARAMETERS", op(decode.Set, "FEPO.CEHDI", decode.FullData{1, 2})},
		{"E_INVALID_TLV", op(decode.Set, "FEPO.CEHDI", nil)},
		{"E_INVALID_TLV", op(decode.Set, "FEPO.CEHDI", decode.Result{})},
		{"E_INVALID_TLV", on(2, 1, decode.PathData{IDs: []uint32{5}, Body: []decode.TLV{word(1), word(2)}})},
		{"E_INVALID_FLAGS", decode.Select(2, 1, decode.Commit)},
		{"E_INVALID_TFLAGS", on(2, 1, decode.PathData{Flags: decode.SelectKey, IDs: []uint32{5}, Body: []decode.TLV{word(1)}})},
		{"E_NOT_SUPPORTED", op(decode.Del, "FEPO.CEHDI", nil)},
		{"E_NOT_SUPPORTED", op(decode.Del, "FEObject.LFBSelectors.0", nil)},
	} {
		s.equal(s.configure(always, c.body), c.want)
	}
	s.has("FEPO.CEHDI", "300 ms").has(hops, "[]").equal(s.query(op(decode.Get, "FEPO.CEHDI", word(1))), "E_INVALID_TLV")
}

func Test5810_6_1_TheFourACKFlags(t *testing.T) {
	good, bad := set("FEPO.FEHI", "7"), set("FEPO.FEID", "3")
	for ack, want := range map[decode.Flags][2]string{
		decode.NoACK:      {"", ""},
		decode.SuccessACK: {ok, ""},
		decode.FailureACK: {"", "E_READ_ONLY"},
		decode.AlwaysACK:  {ok, ok + " E_READ_ONLY"},
	} {
		s, flags := cold(t, 1), ack|decode.ContinueOnFailure
		s.equal(s.configure(flags, good), want[0]).has("FEPO.FEHI", "7 ms").equal(s.configure(flags, good, bad), want[1])
	}
}

func Test5810_4_3_1_1_ExecutionModes(t *testing.T) {
	for mode, want := range map[decode.Flags][3]string{
		0:                          {unspecified + " " + unspecified + " E_READ_ONLY " + unspecified, "port 2", "100 ms"},
		decode.ExecuteAllOrNone:    {unspecified + " " + unspecified + " E_READ_ONLY " + unspecified, "port 2", "100 ms"},
		decode.ExecuteUntilFailure: {ok + " " + ok + " E_READ_ONLY " + unspecified, "exception 11", "100 ms"},
		decode.ContinueOnFailure:   {ok + " " + ok + " E_READ_ONLY " + ok, "exception 11", "7 ms"},
	} {
		s := cold(t, 1).route("10.0.0.0/8", 2)
		s.equal(s.configure(decode.AlwaysACK|mode, set(hops+".2.L3PortID", "5"), op(decode.Del, "IPv4UcastLPM.1.2", nil), set("FEPO.FEID", "3"), set("FEPO.FEHI", "7")), want[0])
		s.forwards("10.0.0.1", want[1]).has("FEPO.FEHI", want[2])
	}
}

func TestAPathThatFailsChangesNothingEvenUnderContinue(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2)
	rows := "[" + strings.Repeat("{Prefixlen=1}, ", 17) + "]"
	s.equal(s.configure(decode.AlwaysACK|decode.ContinueOnFailure,
		set("IPv4UcastLPM.1", rows), patch("IPv4UcastLPM.1", strings.ReplaceAll(rows, "Prefixlen=1", "1=0.0.0.0, Prefixlen=1")), patch("FEPO", "{FEHI=7, CEID=9}")),
		"E_MEMORY_ERROR E_MEMORY_ERROR E_VALUE_OUT_OF_RANGE")
	s.forwards("10.0.0.1", "port 2").has("FEPO.FEHI", "100 ms").equal(fmt.Sprint(s.Status().Routes), "1")
}

func TestSmallTablesHaveALimit(t *testing.T) {
	s := cold(t, 1).set("FEPO.MulticastFEIDs", "["+strings.Repeat("0xC0000001, ", 256)+"]")
	s.equal(s.configure(always, set("FEPO.MulticastFEIDs.256", "0xC0000001")), "E_MEMORY_ERROR").set("FEPO.MulticastFEIDs.255", "0xC0000002")
}

func Test5812_4_8_Properties(t *testing.T) {
	s := cold(t, 1).set("FEObject.FEName", "edge").set(hops, "[0: {}, 1: {}, 9: {}]")
	for name, want := range map[string]string{
		"FEPO.CEHDI":      "{accessibility=read-write}",
		"FEPO.FEID":       "{accessibility=read-only}",
		"FEObject.FEName": "{accessibility=read-write, stringLength=4, maxLength=40}",
		hops:              "{accessibility=read-write, entryCount=3, highestUsedSubscript=9, firstUnusedSubscript=2}",
		"FEPO.BackupCEs":  "{accessibility=read-write, entryCount=2, highestUsedSubscript=1, firstUnusedSubscript=2}",
		hops + ".5":       "E_COMPONENT_DOES_NOT_EXIST",
	} {
		s.equal(s.query(op(decode.GetProp, name, nil)), want)
	}
	s.equal(s.configure(always, op(decode.SetProp, "FEPO.CEHDI", word(1))), "E_READ_ONLY")
}

func Test5812_4_8_5_EveryFormOfSubscription(t *testing.T) {
	s := cold(t, 1)
	setProp := func(data decode.TLV, path ...uint32) string {
		return s.configure(always, decode.Select(lfb.FEPO, 1, decode.SetProp, decode.Path(data, path...)))
	}
	registration := func() string { return s.query(decode.Select(lfb.FEPO, 1, decode.GetProp, decode.Path(nil, 61, 1, 2))) }
	s.equal(setProp(word(0), 61, 1), ok).equal(registration(), "0")
	s.equal(setProp(word(1), 61, 1, 2), ok).equal(registration(), "1")
	s.equal(setProp(decode.SparseData{{ID: 2, Value: word(0)}}, 61, 1), ok).equal(registration(), "0")
	s.equal(setProp(word(5), 61, 1, 5), "E_NOT_SUPPORTED").equal(setProp(word(1), 61, 3), "E_INVALID_PATH")
}

func Test7391_3_2_ExtendedResults(t *testing.T) {
	s := cold(t, 1)
	end := func(kind decode.MessageType, body decode.TLV) string {
		return fmt.Sprintf("%#v", slices.Collect(s.request(kind, always, body)[0].Leaves())[0].Data)
	}
	s.equal(end(decode.Config, set("FEPO.FEID", "3")), "decode.Result{Code:0xc, Body:[]decode.TLV(nil)}").set("FEPO.EResultAdmin", "2")
	s.equal(end(decode.Config, set("FEPO.FEID", "3")), `decode.ExtendedResult{Code:0xc, Cause:"read-only"}`)
	s.equal(end(decode.Query, op(decode.Get, hops+".1", nil)), `decode.ExtendedResult{Code:0x9, Cause:"no such row"}`)
	s.equal(s.configure(always, set("FEPO.EResultAdmin", "3")), "E_NOT_SUPPORTED").set("FEPO.EResultAdmin", "1")
	s.equal(end(decode.Config, set("FEPO.FEHI", "3")), "decode.Result{Code:0x0, Body:[]decode.TLV(nil)}")
}
