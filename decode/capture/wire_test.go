package capture_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// The packets and files here are put together byte by byte, with no help from the
// library that reads them.

var be = binary.BigEndian

const (
	fe4, ce4, otherFE4, otherCE4 = "192.0.2.1", "192.0.2.2", "198.51.100.1", "198.51.100.2"
	fe6, ce6                     = "2001:db8::1", "2001:db8::2"

	tcp, udp, sctp    = 6, 17, 132
	moreFragments     = 0x2000
	fin, syn, rst, ak = 1, 2, 4, 16
	rawLink           = 101
)

func words(values ...uint16) (b []byte) {
	for _, value := range values {
		b = be.AppendUint16(b, value)
	}
	return b
}

func ipv4(src, dst string, protocol uint8, fragment uint16, payload []byte) []byte {
	return slices.Concat(words(0x4500, uint16(20+len(payload)), 7, fragment, 64<<8|uint16(protocol), 0),
		netip.MustParseAddr(src).AsSlice(), netip.MustParseAddr(dst).AsSlice(), payload)
}

func ipv6(next uint8, payload ...[]byte) []byte {
	return slices.Concat(words(0x6000, 0, uint16(len(slices.Concat(payload...))), uint16(next)<<8|64),
		netip.MustParseAddr(fe6).AsSlice(), netip.MustParseAddr(ce6).AsSlice(), slices.Concat(payload...))
}

type byteOrder interface {
	AppendUint16([]byte, uint16) []byte
	AppendUint32([]byte, uint32) []byte
}

func longs(order byteOrder, values ...uint32) (b []byte) {
	for _, value := range values {
		b = order.AppendUint32(b, value)
	}
	return b
}

// pcapFile has each packet at 1 s and 5 units.
func pcapFile(order byteOrder, magic, link uint32, snap int, packets ...[]byte) []byte {
	file := append(order.AppendUint16(order.AppendUint16(longs(order, magic), 2), 4), longs(order, 0, 0, uint32(snap), link)...)
	for _, packet := range packets {
		kept := packet[:min(snap, len(packet))]
		file = append(append(file, longs(order, 1, 5, uint32(len(kept)), uint32(len(packet)))...), kept...)
	}
	return file
}

func raw(packets ...[]byte) []byte { return pcapFile(be, 0xa1b2c3d4, rawLink, 65535, packets...) }

// story has a word or two for each record. A message is its correlator, with a !
// if it follows a loss and a ? if it is malformed.
func story(t *testing.T, file []byte, ports ...[3]uint16) string {
	t.Helper()
	reader, err := capture.Options{Ports: ports}.NewReader(bytes.NewReader(file))
	testenv.Check(t, err)
	var told []string
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		word := string(r.Kind)
		if m, err := decode.Parse(r.Data); r.Kind == record.Message {
			word = fmt.Sprint(m.Correlator, map[bool]string{true: "!"}[r.FollowsLoss], map[bool]string{true: "?"}[err != nil])
		}
		told = append(told, fmt.Sprintf("%s:%s/%d", r.From, word, r.Conn.ID))
	}
	return strings.Join(append(told, reader.Warnings()...), " ")
}

func tells(t *testing.T, file []byte, want string, ports ...[3]uint16) {
	t.Helper()
	if got := story(t, file, ports...); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestEveryLinkTypeByteOrderAndResolution(t *testing.T) {
	data := dataPacket(1, first|last, tmltest.Message(t, 1, 24))
	four, six, macs := ipv4(fe4, ce4, sctp, 0, data), ipv6(sctp, data), make([]byte, 12)
	for name, c := range map[string]struct {
		link   uint32
		packet []byte
	}{
		"Ethernet with a trailer": {1, slices.Concat(macs, words(0x0800), four, macs)}, "IPv6 on Ethernet": {1, slices.Concat(macs, words(0x86dd), six, macs)},
		"VLAN": {1, slices.Concat(macs, words(0x8100, 5, 0x0800), four)}, "two VLANs": {1, slices.Concat(macs, words(0x88a8, 5, 0x8100, 6, 0x86dd), six)},
		"cooked": {113, slices.Concat(words(0, 772, 6, 0, 0, 0, 0, 0x0800), four)}, "cooked v2": {276, slices.Concat(words(0x86dd, 0, 0, 1, 1, 6, 0, 0, 0, 0), six)},
		"raw": {rawLink, four}, "raw IPv6": {rawLink, six}, "raw as 12": {12, four}, "IPv4": {228, four}, "IPv6": {229, six},
		"BSD loopback": {0, append([]byte{2, 0, 0, 0}, four...)}, "macOS loopback": {0, append([]byte{30, 0, 0, 0}, six...)}, "OpenBSD loopback": {108, append([]byte{0, 0, 0, 2}, four...)},
		"IPv6 extension headers": {rawLink, ipv6(0, []byte{60, 0, 1, 4, 0, 0, 0, 0}, []byte{sctp, 0, 1, 4, 0, 0, 0, 0}, data)},
	} {
		for _, order := range []byteOrder{be, binary.LittleEndian} {
			for magic, nanoseconds := range map[uint32]int{0xa1b2c3d4: 5000, 0xa1b23c4d: 5} {
				records, warnings := readAll(t, pcapFile(order, magic, c.link, 65535, c.packet))
				if len(records) != 1 || !bytes.Equal(records[0].Data, data[28:]) || records[0].Time.Nanosecond() != nanoseconds || warnings != "" {
					t.Errorf("%s, %v, %x: got %+v %s", name, order, magic, records, warnings)
				}
			}
		}
	}
}

func TestPcapngWithSeveralInterfaces(t *testing.T) {
	for _, order := range []byteOrder{be, binary.LittleEndian} {
		block := func(kind uint32, body ...[]byte) []byte {
			content := slices.Concat(body...)
			content = append(content, make([]byte, -len(content)&3)...)
			return slices.Concat(longs(order, kind, uint32(12+len(content))), content, longs(order, uint32(12+len(content))))
		}
		short := func(n uint16) []byte { return order.AppendUint16(nil, n) }
		packet := func(index uint32, header []byte, n uint32) []byte {
			data := slices.Concat(header, ipv4(fe4, ce4, sctp, 0, dataPacket(n, first|last, tmltest.Message(t, uint64(n), 24))))
			return block(6, longs(order, index, 0, 5, uint32(len(data)), uint32(len(data))), data)
		}
		cooked := words(0, 772, 6, 0, 0, 0, 0, 0x0800)
		// The second packet is seen on both.
		tells(t, slices.Concat(block(0x0a0d0d0a, longs(order, 0x1a2b3c4d), short(1), short(0), longs(order, 1<<32-1, 1<<32-1)),
			block(1, short(rawLink), short(0), longs(order, 0)), packet(0, nil, 1), block(1, short(113), short(0), longs(order, 0)),
			block(0xbad, longs(order, 1)), packet(1, cooked, 2), packet(0, nil, 2), packet(0, nil, 3)), "fe:1/1 fe:2/1 fe:3/1")
	}
}

func TestIPFragmentsAreJoinedInAnyOrder(t *testing.T) {
	data := dataPacket(1, first|last, tmltest.Message(t, 1, 3000))
	four := [][]byte{ipv4(fe4, ce4, sctp, moreFragments, data[:1000]), ipv4(fe4, ce4, sctp, moreFragments|125, data[1000:2000]), ipv4(fe4, ce4, sctp, 250, data[2000:])}
	six := [][]byte{ipv6(44, words(sctp<<8, 1, 0, 9), data[:1000]), ipv6(44, words(sctp<<8, 1000, 0, 9), data[1000:])}
	tells(t, raw(four[2], four[0], four[0], four[1]), "fe:1/1")
	tells(t, raw(six[1], six[0]), "fe:1/1")
	tells(t, raw(four[0], four[2]), "IP fragments whose packet is never completed: 2")
	tells(t, pcapFile(be, 0xa1b2c3d4, rawLink, 200, four...), "fe:1?/1 messages cut short by the snap length (capture with -s 0): 1")
}

// association makes the packets of one between port 40000 and a port of a CE.
type association struct {
	*testing.T
	port uint16
}

func (a association) fromFE(src, dst string, tag uint32, chunks ...sctpwire.Chunk) []byte {
	return ipv4(src, dst, sctp, 0, sctpwire.Build(sctpwire.Header{SrcPort: 40000, DstPort: a.port, Tag: tag}, chunks...))
}

func (a association) fromCE(src, dst string, chunks ...sctpwire.Chunk) []byte {
	return ipv4(src, dst, sctp, 0, sctpwire.Build(sctpwire.Header{SrcPort: a.port, DstPort: 40000, Tag: 0xfe}, chunks...))
}

func (a association) data(n uint32) sctpwire.Chunk {
	return sctpwire.DataChunk{TSN: n, Payload: tmltest.Message(a, uint64(n), 24)}.Chunk(first | last)
}

func chunk(kind uint8, number uint32) sctpwire.Chunk {
	return sctpwire.Chunk{Type: kind, Value: longs(be, number, 0, 0, 0)}
}

func TestAMultiHomedAssociationIsOneChannel(t *testing.T) {
	a := association{t, 6704}
	handshake := [][]byte{
		a.fromFE(fe4, ce4, 0, chunk(sctpwire.Init, 0xfe)), a.fromFE(fe4, ce4, 0, chunk(sctpwire.Init, 0xfe)),
		a.fromCE(otherCE4, fe4, chunk(sctpwire.InitAck, 0xce)), a.fromCE(ce4, fe4, chunk(sctpwire.CookieAck, 0)),
	}
	traffic := [][]byte{
		a.fromFE(fe4, ce4, 0xce, a.data(1), a.data(2)), a.fromCE(ce4, fe4, a.data(8)),
		a.fromFE(otherFE4, otherCE4, 0xce, a.data(2), a.data(4), chunk(sctpwire.Sack, 7)), a.fromFE(fe4, ce4, 0xce, a.data(3), chunk(sctpwire.Sack, 8), chunk(sctpwire.Sack, 8)),
		a.fromCE(otherCE4, otherFE4, a.data(8), chunk(sctpwire.Abort, 0)),
	}
	const told = "fe:1/1 fe:2/1 ce:8/1 fe:4!/1 fe:3!/1 fe:acked/1 ce:abort/1"
	tells(t, raw(append(handshake, traffic...)...), "fe:attempt/1 ce:open/1 "+told)
	tells(t, raw(traffic...), told)

	// Another CE's association is another, even with the same ports, tag and TSN.
	other := a.data(1)
	other.Value[12+11]++
	tells(t, raw(traffic[0], a.fromFE(fe4, otherCE4, 0xce, other)), "fe:1/1 fe:2/1 fe:1/2")
}

func TestOtherPortsTakeAnOptionAndAreHintedAt(t *testing.T) {
	a := association{t, 6702}
	file := raw(a.fromFE(fe4, ce4, 1, a.data(1)))
	tells(t, file, "there seems to be ForCES on other ports too (read it with --port 6700)")
	tells(t, file, "fe:1/1", [3]uint16{6700, 6701, 6702})
}

func TestZeroChecksumsAndInterleavedData(t *testing.T) {
	a := association{t, 6704}
	inUDP := a.fromFE(fe4, ce4, 1, a.data(1))[20:]
	clear(inUDP[8:12])
	tells(t, raw(ipv4(fe4, ce4, udp, 0, append(words(5000, 5001, 60, 0), inUDP...))), "fe:1/1")

	interleaved := sctpwire.Chunk{Type: 64, Flags: first | last, Value: append(longs(be, 1, 0, 0, 21), tmltest.Message(t, 1, 24)...)}
	tells(t, raw(a.fromFE(fe4, ce4, 1, interleaved)), "fe:1/1")
}

func TestTheTCPTransport(t *testing.T) {
	segment := func(from record.Side, flags uint16, seq, ack uint32, data []byte) []byte {
		src, dst, ports := fe4, ce4, words(40000, 6705)
		if from == record.CE {
			src, dst, ports = ce4, fe4, words(6705, 40000)
		}
		return ipv4(src, dst, tcp, 0, slices.Concat(ports, longs(be, seq, ack), words(5<<12|flags, 1000, 0, 0), data))
	}
	// The sequence numbers wrap.
	const start = 1<<32 - 50
	stream := slices.Concat(tmltest.Message(t, 1, 24), tmltest.Message(t, 2, 100), tmltest.Message(t, 3, 24), tmltest.Message(t, 4, 24))
	part := func(from, to uint32) []byte { return segment(record.FE, ak, start+from, 1, stream[from:to]) }
	hello := [][]byte{segment(record.FE, syn, start-1, 0, nil), segment(record.CE, syn|ak, 0, start, nil)}
	const greeted = "fe:attempt/1 ce:open/1 "

	tells(t, raw(append(hello, part(0, 2), part(60, 150), part(0, 70), part(0, 24), part(150, 172),
		segment(record.CE, ak, 1, 122, tmltest.Message(t, 9, 24)), segment(record.FE, ak|fin, 122, 25, nil), segment(record.CE, rst, 25, 0, nil))...),
		greeted+"fe:1/1 fe:2/1 fe:3/1 fe:4/1 ce:9/1 fe:acked/1 fe:close/1")
	tells(t, raw(hello[0], segment(record.CE, rst|ak, 0, start, nil)), "fe:attempt/1 ce:refused/1")
	tells(t, raw(part(30, 130), part(130, 172)), "fe:3/1 fe:4/1")
	tells(t, raw(append(hello, part(0, 60), part(100, 172))...), greeted+"fe:1/1 fe:2?/1 fe:3!/1 fe:4/1 holes in TCP streams, where the capture lacks packets: 1")
	tells(t, raw(append(hello, segment(record.FE, ak, start, 1, append([]byte("junk!"), stream[:24]...)))...), greeted+"fe:0?/1 fe:1/1")
	tells(t, pcapFile(be, 0xa1b2c3d4, rawLink, 100, append(hello, part(0, 124), part(124, 172))...),
		greeted+"fe:1/1 fe:2?/1 fe:3!/1 fe:4/1 messages cut short by the snap length (capture with -s 0): 1")
}

// endless is a pcap file in which each packet leaves something waiting for more.
type endless struct {
	bytes.Buffer
	packets uint32
}

func (e *endless) Read(b []byte) (int, error) {
	if e.Len() == 0 && e.packets > 0 {
		e.packets--
		host := netip.AddrFrom4([4]byte(longs(be, 10<<24|e.packets))).String()
		_, _ = e.Write(raw(ipv4(host, ce4, sctp, uint16(e.packets%2)*moreFragments, dataPacket(1, first, make([]byte, 1400))))[24:])
	}
	return e.Buffer.Read(b)
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	const packets = 300_000 // 430 MB
	reader, err := capture.NewReader(io.MultiReader(bytes.NewReader(raw()), &endless{packets: packets}, bytes.NewReader(raw(ipv4(fe4, ce4, sctp, 0, dataPacket(99, first|last, tmltest.Message(t, 1, 24))))[24:])))
	testenv.Check(t, err)
	_, found := reader.Next()
	var stats runtime.MemStats
	runtime.GC()
	if runtime.ReadMemStats(&stats); !found || stats.HeapAlloc > 200<<20 || len(reader.Warnings()) != 2 {
		t.Errorf("%d MiB are in use, with the warnings %q", stats.HeapAlloc>>20, reader.Warnings())
	}
}
