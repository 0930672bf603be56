package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// recordSession returns a recording of what session makes an FE and its CEs send.
func recordSession(t *testing.T, config ce.Config, session func(n *network, request func(decode.Message))) (recording []byte, messages int) {
	t.Helper()
	testenv.Program(t, "tcpdump")
	path := filepath.Join(t.TempDir(), "recording.pcapng")
	n := startNetwork(t, loopbackUDP, config, path)
	n.addFE(fe.Config{ID: 1})
	n.awaitSynced(1, 1)
	session(n, func(m decode.Message) {
		t.Helper()
		_, err := n.ces[0].Request(t.Context(), m)
		testenv.Check(t, err)
	})
	n.outputs.Close()
	testenv.Check(t, n.outputs.Save(t.Context(), result.Result{}))
	return readFile(t, path), int(n.outputs.Summary().Messages.Seen)
}

const always = decode.AlwaysACK | decode.ExecuteAllOrNone

func TestTcpdumpReadsEveryKindOfMessage(t *testing.T) {
	buffer := gopacket.NewSerializeBuffer()
	testenv.Check(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.IPv4{Version: 4, TTL: 1, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{10, 0, 0, 1}}, gopacket.Payload("8 bytes.")))
	redirected := make(chan decode.Message, 1)
	config := ce.Config{Routes: manyRoutes(t, 5000), Notify: func(m decode.Message) {
		if m.Type == decode.PacketRedirect {
			redirected <- m
		}
	}}
	recording, messages := recordSession(t, config, func(n *network, request func(decode.Message)) {
		rows := decode.PathData{Flags: decode.SelectRange, IDs: []uint32{lfb.PrefixTable}, Body: []decode.TLV{decode.TableRange{First: 3, Last: 5}}}
		request(message(decode.Query, 0, decode.Select(lfb.IPv4UcastLPM, 1, decode.Get, decode.Path(nil, lfb.PrefixTable))))
		request(message(decode.Query, 0, decode.Select(lfb.IPv4UcastLPM, 1, decode.Get, rows)))
		request(message(decode.Query, 0, decode.Select(lfb.FEObject, 1, decode.Get, decode.Path(nil, lfb.SupportedLFBs), decode.Path(nil, 99))))
		request(message(decode.Query, 0, decode.Select(lfb.FEPO, 1, decode.GetProp, decode.Path(nil, lfb.AllCEs))))
		request(message(decode.Config, always, decode.Select(lfb.IPv4UcastLPM, 1, decode.Del, rows, decode.Path(decode.Path(nil, 9), lfb.PrefixTable))))
		request(message(decode.Config, always|decode.Atomic, decode.Select(lfb.FEPO, 1, decode.Set, decode.Path(decode.FullData{1}, lfb.FEHBPolicy))))
		testenv.Check(t, n.ces[0].Set(t.Context(), 1, ref(t, "IPv4NextHop.1.0"), lfb.Value{}.With(2, lfb.Value{Uint: 1400})))
		// The packet's TTL runs out, so the FE sends it back.
		request(message(decode.PacketRedirect, 0, decode.Redirect{decode.Metadata{{ID: lfb.RedirectIndex, Value: make([]byte, 4)}}, decode.RedirectData(buffer.Bytes())}))
		testenv.Receive(t, "the packet to come back", redirected)
		testenv.Check(t, n.ces[0].HandOver(t.Context(), 1, names.CE(2)))
		n.awaitSynced(2, 1)
		testenv.Check(t, n.ces[1].Teardown(1))
		n.awaitSynced(1, 1)
		seen := n.outputs.Sync().Messages.Seen
		testenv.Eventually(t, "heartbeats have passed", func() bool { return n.outputs.Sync().Messages.Seen > seen+6 })
	})
	if got := tcpdumpReads(t, recording); got != messages {
		t.Errorf("tcpdump shows %d of %d messages", got, messages)
	}
	contains(t, testenv.Output(t, recording, "tcpdump", "-n", "-vvv", "-r", "-"),
		"Association Setup", "Association Response", "Association TearDown", "ForCES Config \n", "Config Response", "ForCES Query \n", "Query Response",
		"Event Notification", "Packet Redirect", "HeartBeat", " Set(0x1)", "SetProp(0x2)", "SetResp(0x3)", "SetPropResp(0x4)", "Del(0x5)", "DelResp(0x6)",
		"Get(0x7)", "GetProp(0x8)", "GetResp(0x9)", "GetPropResp(0xa)", "Report(0xb)", "SPARSEDATA", "Table range: [3,5]", "INVALID PATH", "METADATA",
		"StartofTransaction(0x0)", "MiddleofTransaction(0x1)", "EndofTransaction(0x2)")
}

// tcpdump 4.99 misreads the bodies of COMMIT, its response, KEYINFO and
// EXTENDEDRESULT, so for those it can vouch for the header only.
func TestTcpdumpReadsTheHeadersOfWhatItMisreads(t *testing.T) {
	recording, messages := recordSession(t, ce.Config{}, func(_ *network, request func(decode.Message)) {
		extended := decode.Select(lfb.FEPO, 1, decode.Set, decode.Path(decode.FullData{2}, lfb.EResultAdmin))
		request(message(decode.Config, always|decode.Atomic, extended))
		request(message(decode.Config, always|decode.Atomic|decode.EndOfTransaction, decode.Select(lfb.FEPO, 1, decode.Commit)))
		request(message(decode.Query, 0, decode.Select(lfb.BasicMetadataDispatch, 1, decode.Get, decode.PathData{
			Flags: decode.SelectKey, IDs: []uint32{lfb.DispatchTable}, Body: []decode.TLV{decode.KeyInfo{KeyID: 1, Body: []decode.TLV{make(decode.FullData, 4)}}},
		})))
	})
	out := testenv.Output(t, recording, "tcpdump", "-n", "-vvv", "-r", "-")
	if got := strings.Count(out, "ForCES Version 1"); got != messages {
		t.Errorf("tcpdump shows %d of %d headers", got, messages)
	}
}
