package capture_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

var byAddress = cmpopts.EquateComparable(netip.AddrPort{})

func readAll(t *testing.T, file []byte) (records []record.Record, warnings string) {
	t.Helper()
	reader, err := capture.NewReader(bytes.NewReader(file))
	testenv.Check(t, err)
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		records = append(records, r)
	}
	return records, strings.Join(reader.Warnings(), "\n")
}

func payloads(records []record.Record) (messages [][]byte) {
	for _, r := range records {
		if r.Kind == record.Message {
			messages = append(messages, r.Data)
		}
	}
	return messages
}

func readShared(t *testing.T, name string) []record.Record {
	t.Helper()
	file, err := os.ReadFile(testenv.Shared(t, "captures/"+name))
	testenv.Check(t, err)
	records, warnings := readAll(t, file)
	if warnings != "" {
		t.Errorf("%s: %s", name, warnings)
	}
	return records
}

func TestRealMessagesEncodeToTheSameBytes(t *testing.T) {
	messages := payloads(slices.Concat(readShared(t, "forces1.pcap"), readShared(t, "forces2.pcap")))
	if len(messages) != 27 {
		t.Fatalf("found %d messages, want 27", len(messages))
	}
	for _, wire := range messages {
		m, err := decode.Parse(wire)
		testenv.Check(t, err)
		if encoded, err := m.Append(nil); err != nil || !bytes.Equal(encoded, wire) {
			t.Errorf("%x\ncame back as\n%x, %v", wire, encoded, err)
		}
	}
}

func TestRealCaptureGivesItsConnections(t *testing.T) {
	var got []string
	for _, r := range readShared(t, "forces2.pcap") {
		if r.Kind != record.Message && r.Kind != record.Acked && r.Conn.Channel == decode.HP {
			got = append(got, fmt.Sprint(r.Kind, " ", r.From, " ", r.Conn.ID, " ", r.Conn.Link))
		}
	}
	want := []string{
		"attempt fe 1 192.168.1.143", "open ce 1 192.168.1.143", "close fe 1 192.168.1.143",
		"attempt fe 4 192.168.1.143", "open ce 4 192.168.1.143",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// pcapOf wraps each payload in Ethernet and IPv4, and cuts it at snapLength.
func pcapOf(t testing.TB, protocol layers.IPProtocol, snapLength int, payloads ...[]byte) []byte {
	t.Helper()
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	testenv.Check(t, writer.WriteFileHeader(uint32(snapLength), layers.LinkTypeEthernet))
	for _, payload := range payloads {
		buffer, mac := gopacket.NewSerializeBuffer(), make([]byte, 6)
		testenv.Check(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
			&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4},
			&layers.IPv4{Version: 4, Protocol: protocol, SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2}},
			gopacket.Payload(payload)))
		packet := buffer.Bytes()
		kept := min(len(packet), snapLength)
		testenv.Check(t, writer.WritePacket(gopacket.CaptureInfo{CaptureLength: kept, Length: len(packet)}, packet[:kept]))
	}
	return file.Bytes()
}

const (
	first = sctpwire.FirstFragment
	last  = sctpwire.LastFragment
)

func dataPacket(tsn uint32, flags uint8, payload []byte) []byte {
	return sctpwire.Build(sctpwire.Header{SrcPort: 40000, DstPort: 6704, Tag: 7}, sctpwire.DataChunk{TSN: tsn, Payload: payload}.Chunk(flags))
}

func TestFragmentsAreJoinedAndRetransmissionsShownOnce(t *testing.T) {
	a, b, c := tmltest.Message(t, 1, 3000), tmltest.Message(t, 2, 24), tmltest.Message(t, 3, 24)
	records, warnings := readAll(t, pcapOf(t, layers.IPProtocolSCTP, 65535,
		dataPacket(0xFFFFFFFF, first, a[:1000]), dataPacket(1, last, a[2000:]), dataPacket(0, 0, a[1000:2000]),
		dataPacket(2, first|last, slices.Concat(b, c)), dataPacket(2, first|last, slices.Concat(b, c)), dataPacket(1, last, a[2000:]),
		dataPacket(3, first, a[:1000])))
	if diff := cmp.Diff([][]byte{a, b, c}, payloads(records)); diff != "" {
		t.Error(diff)
	}
	if want := "SCTP fragments whose message is never completed: 1"; warnings != want {
		t.Errorf("warnings are %q, want %q", warnings, want)
	}
}

func TestSCTPInUDPIsFoundOnAnyPort(t *testing.T) {
	message := tmltest.Message(t, 1, 24)
	udp, notSCTP := []byte{0x9c, 0x40, 0x75, 0x30, 0, 60, 0, 0}, dataPacket(2, first|last, message)
	notSCTP[8]++
	records, _ := readAll(t, pcapOf(t, layers.IPProtocolUDP, 65535, slices.Concat(udp, dataPacket(1, first|last, message)), slices.Concat(udp, notSCTP)))
	if len(records) != 1 || !bytes.Equal(records[0].Data, message) || records[0].Conn.Link != "192.0.2.2:30000" {
		t.Errorf("got %+v", records)
	}
}

func TestWhatCannotBeReadIsSaid(t *testing.T) {
	packet := dataPacket(1, first|last, tmltest.Message(t, 1, 100))
	two := pcapOf(t, layers.IPProtocolSCTP, 65535, packet, dataPacket(2, first|last, tmltest.Message(t, 2, 24)))
	strangeLink := slices.Clone(two)
	strangeLink[20] = 200
	for want, tc := range map[string]struct {
		file     []byte
		messages int
	}{
		"cut off after packet 1": {two[:len(two)-5], 1},
		"snap length":            {pcapOf(t, layers.IPProtocolSCTP, 96, packet), 1},
		"before their data":      {pcapOf(t, layers.IPProtocolSCTP, 54, packet), 0},
		"IPsec":                  {pcapOf(t, layers.IPProtocolESP, 65535, packet), 0},
		"link type":              {strangeLink, 0},
	} {
		records, warnings := readAll(t, tc.file)
		if len(records) != tc.messages || !strings.Contains(warnings, want) {
			t.Errorf("got %d messages and %q, want %d and %q", len(records), warnings, tc.messages, want)
		}
	}
}

func TestForeignFilesAreRefused(t *testing.T) {
	newer := bytes.Replace(write(t, nil), []byte("format 1"), []byte("format 2"), 1)
	for want, file := range map[string][]byte{
		"the file is empty":      nil,
		"too short":              []byte("hello"),
		`it starts with "%PDF"`:  []byte("%PDF-1.7 and some more bytes after that"),
		"damaged pcapng header":  {0x0a, 0x0d, 0x0d, 0x0a, 1, 2, 3},
		"recording has format 2": newer,
	} {
		if _, err := capture.NewReader(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func write(t testing.TB, records []record.Record) []byte {
	t.Helper()
	var file bytes.Buffer
	writer, err := capture.NewWriter(&file)
	testenv.Check(t, err)
	for _, r := range records {
		testenv.Check(t, writer.Write(r))
	}
	testenv.Check(t, writer.Flush())
	return file.Bytes()
}

// everyKind is what testdata/format1.pcapng holds.
func everyKind(t testing.TB) []record.Record {
	t.Helper()
	start := time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)
	pending := record.Conn{ID: 1, Link: `ce "1"`, Channel: decode.LP, FE: netip.MustParseAddrPort("192.0.2.1:40000")}
	open := pending
	open.CE = netip.MustParseAddrPort("[2001:db8::1]:7002")
	fault := record.Fault{ID: "f1", Kind: "blackhole", Link: open.Link}
	records := []record.Record{
		{Kind: record.Attempt, Conn: pending, From: record.FE},
		{Kind: record.Open, Conn: open, From: record.CE},
		{Kind: record.Message, Conn: open, From: record.FE, Data: tmltest.Message(t, 1, 24), Stream: 2, PPID: 23},
		{Kind: record.FaultStart, Fault: fault},
		{Kind: record.Message, Conn: open, From: record.CE, Data: []byte("junk!"), DroppedBy: "f1"},
		{Kind: record.Probed, Probes: record.Probes{FE: 1, First: start, Last: start.Add(time.Second), Sent: 9, Lost: 9, LongestGap: 7}},
		{Kind: record.FaultEnd, Fault: fault},
		{Kind: record.Gap, Missed: 3},
		{Kind: record.Close, Conn: open, From: record.FE},
		{Kind: record.Abort, Conn: open, From: record.CE},
		{Kind: record.Refused, Conn: pending, From: record.CE},
	}
	for i := range records {
		records[i].Time = start.Add(time.Duration(i) * time.Millisecond)
	}
	return records
}

func TestRecordingGivesBackItsRecords(t *testing.T) {
	want := everyKind(t)
	large := want[2]
	large.Data = tmltest.Message(t, 2, decode.MaxMessageSize)
	want = append(want, large)

	file := write(t, want)
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = zipper.Write(file)
	testenv.Check(t, zipper.Close())
	for _, file := range [][]byte{file, zipped.Bytes()} {
		got, warnings := readAll(t, file)
		if diff := cmp.Diff(want, got, byAddress); diff != "" || warnings != "" {
			t.Errorf("%s\n%s", warnings, diff)
		}
	}
}

// The file must never change: it stands for the recordings that users keep.
func TestFormat1StillOpens(t *testing.T) {
	file, err := os.ReadFile("testdata/format1.pcapng")
	testenv.Check(t, err)
	got, warnings := readAll(t, file)
	if diff := cmp.Diff(everyKind(t), got, byAddress); diff != "" || warnings != "" {
		t.Errorf("%s\n%s", warnings, diff)
	}
}

func TestDissectorsReadARecording(t *testing.T) {
	file := write(t, everyKind(t))
	out := testenv.Output(t, file, "tcpdump", "-n", "-vvv", "-r", "-")
	for _, want := range []string{"[INIT]", "[COOKIE ACK]", "ForCES HeartBeat", "SrcID 0x1(FE)", "[SHUTDOWN]", "[ABORT]"} {
		if !strings.Contains(out, want) {
			t.Errorf("tcpdump shows no %q in\n%s", want, out)
		}
	}
	out = testenv.Output(t, file, "tshark", "-r", "-", "-o", "sctp.checksum:CRC-32C", "-Y", "sctp.checksum.status == 1 && !_ws.malformed")
	if got := strings.Count(out, "\n"); got != 7 {
		t.Errorf("tshark accepts %d of the 7 SCTP packets:\n%s", got, out)
	}
}

func fuzzSamples(t testing.TB) [][]byte {
	data := dataPacket(1, first|last, tmltest.Message(t, 1, 48))
	segment := slices.Concat(words(40000, 6704), longs(be, 1, 1), words(5<<12|ak, 1000, 0, 0), data[28:])
	return [][]byte{
		write(t, everyKind(t)),
		pcapOf(t, layers.IPProtocolSCTP, 65535, dataPacket(1, first, []byte{0x10, 1}), dataPacket(2, last, []byte{0, 6})),
		raw(ipv4(fe4, ce4, sctp, moreFragments, data[:32]), ipv4(fe4, ce4, sctp, 4, data[32:]), ipv4(fe4, ce4, tcp, 0, segment)),
		raw(ipv6(0, []byte{44, 0, 1, 4, 0, 0, 0, 0}, words(udp<<8, 0, 0, 9), words(9899, 9899, 84, 0), data)),
	}
}

func checkAnyFile(t testing.TB, file []byte) {
	reader, err := capture.NewReader(bytes.NewReader(file))
	if err != nil || bytes.HasPrefix(file, []byte{0x1f, 0x8b}) {
		return
	}
	size, observer := 0, observe.New()
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		size += len(r.Data)
		observer.Observe(r)
	}
	if observer.Finish(); size > len(file) {
		t.Errorf("%d bytes of messages came from %x", size, file)
	}
}

func TestDamagedFilesDoNoHarm(t *testing.T) { testenv.Mutate(t, fuzzSamples(t), checkAnyFile) }

func FuzzReader(f *testing.F) {
	for _, sample := range fuzzSamples(f) {
		f.Add(sample)
	}
	f.Fuzz(func(t *testing.T, file []byte) { checkAnyFile(t, file) })
}
