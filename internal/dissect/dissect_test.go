package dissect_test

import (
	"encoding/json"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var builtIn dissect.Dissector

func encoded(t testing.TB, kind decode.MessageType, flags decode.Flags, body ...decode.TLV) []byte {
	t.Helper()
	wire, err := decode.Message{Header: decode.Header{Type: kind, Src: 0x40000001, Dst: 2, Correlator: 10, Flags: flags}, Body: body}.Append(nil)
	testenv.Check(t, err)
	return wire
}

func shown(t testing.TB, show func(io.Writer, record.Record) error, wire []byte) string {
	t.Helper()
	var out strings.Builder
	testenv.Check(t, show(&out, record.Record{Time: time.Unix(1, 5000), Kind: record.Message, From: record.CE, Conn: record.Conn{Link: "ce1"}, Data: wire}))
	return out.String()
}

func config(t testing.TB) []byte {
	return encoded(t, decode.Config, decode.AlwaysACK|decode.ExecuteAllOrNone|decode.Priority(4),
		decode.Select(2, 1, decode.Set, decode.Path(decode.FullData{0, 0, 1, 0x2c}, 5)), decode.Select(99, 3, decode.Del, decode.Path(nil, 1, 2)))
}

func TestLines(t *testing.T) {
	rows := decode.PathData{Flags: decode.SelectRange, IDs: []uint32{1}, Body: []decode.TLV{decode.TableRange{First: 1, Last: 9}}}
	var results []decode.TLV
	for i := range uint32(9) {
		results = append(results, decode.Path(decode.Result{Code: decode.ResultCode(i / 8 * 0x16)}, 1, i))
	}
	for want, wire := range map[string][]byte{
		"Config #10 SET FEPO.CEHDI = 300 ms; DEL LFB99:3.1.2":              config(t),
		"Heartbeat #10 AlwaysACK":                                          encoded(t, decode.Heartbeat, decode.AlwaysACK),
		"Query #10 GET IPv4NextHop.IPv4NextHopTable[1..9]":                 encoded(t, decode.Query, 0, decode.Select(12, 1, decode.Get, rows)),
		"Config #10 (EOT) COMMIT FEPO":                                     encoded(t, decode.Config, decode.Atomic|decode.EndOfTransaction, decode.Select(2, 1, decode.Commit)),
		`Config #10 SET FEObject.FEName = "\x1b[2J"`:                       encoded(t, decode.Config, 0, decode.Select(1, 1, decode.Set, decode.Path(decode.FullData("\x1b[2J"), 3))),
		"Config #10 SET FEPO.CEHDI = 0x0102":                               encoded(t, decode.Config, 0, decode.Select(2, 1, decode.Set, decode.Path(decode.FullData{1, 2}, 5))),
		"E_SUCCESS; 7 more, of which 1 failed":                             encoded(t, decode.ConfigResponse, 0, decode.Select(10, 1, decode.SetResponse, results...)),
		"Config #10 MALFORMED: header: length is 92 bytes, but the m":      config(t)[:30],
		"REPORT FEPO.PrimaryCEDown LastCEID=0x40000001":                    encoded(t, decode.EventNotification, 0, decode.Select(2, 1, decode.Report, decode.Path(decode.FullData{0x40, 0, 0, 1}, 61, 1))),
		"REPORT EtherPHYCop:2.LinkSpeedChanged OperLinkSpeed=10G":          encoded(t, decode.EventNotification, 0, decode.Select(3, 2, decode.Report, decode.Path(decode.SparseData{{ID: 5, Value: []byte{0, 0, 0, 4}}}, 60, 2))),
		"IPv4PrefixTable[5] = 192.0.2.0/24 {ECMPFlag=true, HopSelector=0}": encoded(t, decode.Config, 0, decode.Select(10, 1, decode.Set, decode.Path(decode.FullData{192, 0, 2, 0, 24, 1, 0, 0, 0, 0, 0, 0}, 1, 5))),
		"EtherMACIn.LocalMACAddresses = [1: 02:00:00:00:00:ff]":            encoded(t, decode.Config, 0, decode.Select(4, 1, decode.Set, decode.Path(decode.FullData{0, 0, 0, 1, 2, 0, 0, 0, 0, 255}, 2))),
		"LFB99.1 = [7: 0x01]":                                              encoded(t, decode.Config, 0, decode.Select(99, 1, decode.Set, decode.Path(decode.SparseData{{ID: 7, Value: []byte{1}}}, 1))),
		"MetadataDispatchTable by key 1 (MetadataValue=100)":               encoded(t, decode.Query, 0, decode.Select(16, 1, decode.Get, decode.PathData{Flags: 1, IDs: []uint32{2}, Body: []decode.TLV{decode.KeyInfo{KeyID: 1, Body: []decode.TLV{decode.FullData{0, 0, 0, 100}}}}})),
		"2-byte packet ExceptionID=LPMLookupFailed 99=0x01":                encoded(t, decode.PacketRedirect, 0, decode.Redirect{decode.Metadata{{ID: 11, Value: []byte{0, 0, 0, 11}}, {ID: 99, Value: []byte{1}}}, decode.RedirectData{1, 2}}),
		"HP 4 bytes from the CE MALFORMED: header: version is 6":           []byte("junk"),
	} {
		if got := shown(t, builtIn.Line, wire); !strings.Contains(got, want) || strings.Count(got, "\n") != 1 {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestTreeAndJSON(t *testing.T) {
	want := `00:00:01.000005 HP 0x40000001 > 0x00000002 Config #10
  92 bytes, flags 0xe0400000: AlwaysACK, priority 4, all-or-none
  LFBselect FEPO (class 2, instance 1)
    SET
      PATH-DATA CEHDI [5]
        FULLDATA 300 ms
  LFBselect (class 99, instance 3)
    DEL
      PATH-DATA [1 2]
{"time":"1970-01-01T00:00:01.000005Z","link":"ce1","channel":"HP","from":"ce","type":"Config","src":"0x40000001","dst":"0x00000002",` +
		`"correlator":"0xa","flags":"0xe0400000","length":92,"body":[{"type":"LFBselect","class":2,"instance":1,"name":"FEPO","body":[{"type":"SET",` +
		`"body":[{"type":"PATH-DATA","flags":0,"ids":[5],"name":"CEHDI","body":[{"type":"FULLDATA","value":"300 ms","hex":"0000012c"}]}]}]},` +
		`{"type":"LFBselect","class":99,"instance":3,"body":[{"type":"DEL","body":[{"type":"PATH-DATA","flags":0,"ids":[1,2]}]}]}]}
{"time":"1970-01-01T00:00:01.000005Z","link":"ce1","channel":"HP","from":"ce","length":1,"body":[],"error":"header: only 1 of 24 bytes","hex":"10"}
`
	if diff := cmp.Diff(want, shown(t, builtIn.Tree, config(t))+shown(t, builtIn.JSON, config(t))+shown(t, builtIn.JSON, []byte{0x10})); diff != "" {
		t.Error(diff)
	}
}

func FuzzDissect(f *testing.F) {
	f.Add(config(f))
	f.Add(encoded(f, decode.Config, 0, decode.Select(2, 1, decode.SetProp, decode.Path(decode.SparseData{{ID: 2, Value: []byte{1}}}, 61, 1))))
	f.Fuzz(func(t *testing.T, wire []byte) {
		line, tree := shown(t, builtIn.Line, wire), shown(t, builtIn.Tree, wire)
		if strings.Count(line, "\n") != 1 || strings.ContainsAny(line+tree, "\x1b\r") || !json.Valid([]byte(shown(t, builtIn.JSON, wire))) {
			t.Errorf("got %q and %q", line, tree)
		}
	})
}
