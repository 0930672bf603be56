package tml_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

var loopbackUDP = tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1"}

// tap relays the datagrams between one client and a listener, and keeps them.
type tap struct {
	socket    *net.UDPConn
	address   tml.Address
	mu        sync.Mutex
	datagrams [][]byte
}

// damager picks the datagrams to corrupt, which loses them. n counts from 1.
type damager func(n int, datagram []byte) bool

// newTap starts a tap in front of a UDP port on loopback.
func newTap(t *testing.T, port uint16, damage damager) *tap {
	t.Helper()
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testenv.Check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	tp := &tap{socket: socket, address: loopbackUDP}
	tp.address.Port = netip.MustParseAddrPort(socket.LocalAddr().String()).Port()
	server := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)
	go func() {
		var client netip.AddrPort
		for count, buffer := 1, make([]byte, 1<<16); ; count++ {
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			to := client
			if from != server {
				client, to = from, server
			}
			if damage(count, buffer[:n]) {
				buffer[n-1]++
			}
			tp.mu.Lock()
			tp.datagrams = append(tp.datagrams, slices.Clone(buffer[:n]))
			tp.mu.Unlock()
			_, _ = socket.WriteToUDPAddrPort(buffer[:n], to)
		}
	}()
	return tp
}

func intact(int, []byte) bool { return false }

func everyTwentieth(n int, _ []byte) bool { return n%20 == 0 }

// doomed is a message that a tap with losesDoomed never lets through.
var doomed = []byte("this message is doomed")

func losesDoomed(_ int, datagram []byte) bool { return bytes.Contains(datagram, doomed) }

// giveUp checks that a message past its lifetime does not hold up the next.
func giveUp(t *testing.T, from, to tml.Conn) {
	t.Helper()
	next, done := tmltest.Message(t, 1, 24), make(chan struct{})
	defer close(done)
	testenv.Check(t, from.Write(tml.Packet{Data: doomed, Lifetime: time.Second}))
	// Again and again, like heartbeats: one that shares a datagram with the doomed
	// message is lost with it.
	go func() {
		for ticker := time.Tick(100 * time.Millisecond); ; _ = from.Write(tml.Packet{Data: next, Lifetime: time.Second}) {
			select {
			case <-done:
				return
			case <-ticker:
			}
		}
	}()
	if got, err := tmltest.Read(t, to); !bytes.Equal(got.Data, next) {
		t.Errorf("got %q, %v", got.Data, err)
	}
}

func Test5811_4_2_1_AMessageIsGivenUpAfterItsLifetime(t *testing.T) {
	listener := tmltest.Listen(t, loopbackUDP)
	giveUp(t, tmltest.Dial(t, newTap(t, listener.Address().Port, losesDoomed).address, decode.LP), tmltest.Accept(t, listener, decode.LP))
}

// pcap returns the datagrams as a capture on the registered UDP port.
func (tp *tap) pcap(t *testing.T) []byte {
	t.Helper()
	tp.mu.Lock()
	defer tp.mu.Unlock()
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	testenv.Check(t, writer.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	for _, datagram := range tp.datagrams {
		packet, loopback := gopacket.NewSerializeBuffer(), net.IP{127, 0, 0, 1}
		testenv.Check(t, gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true},
			&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: loopback, DstIP: loopback},
			&layers.UDP{SrcPort: 9899, DstPort: 9899}, gopacket.Payload(datagram)))
		size := len(packet.Bytes())
		testenv.Check(t, writer.WritePacket(gopacket.CaptureInfo{CaptureLength: size, Length: size}, packet.Bytes()))
	}
	return file.Bytes()
}

func TestTsharkRecognisesSCTPInUDP(t *testing.T) {
	testenv.Program(t, "tshark")
	listener := tmltest.Listen(t, loopbackUDP)
	tp := newTap(t, listener.Address().Port, intact)
	fe := tmltest.Dial(t, tp.address, decode.LP)
	exchange(t, fe, tmltest.Accept(t, listener, decode.LP), decode.LP.PPID(), 24)
	fe.Close()

	out := testenv.Output(t, tp.pcap(t), "tshark", "-r", "-", "-o", "sctp.checksum:CRC-32C", "-o", "forces.sctp_low_prio_port:6706",
		"-T", "fields", "-E", "separator=/s", "-e", "sctp.checksum.status", "-e", "sctp.chunk_type", "-e", "sctp.data_payload_proto_id",
		"-e", "forces.messagetype", "-e", "_ws.malformed")
	var packets []string
	for line := range strings.Lines(out) {
		packets = append(packets, strings.TrimSpace(line))
		if !strings.HasPrefix(line, "1 ") || strings.Contains(line, "alformed") {
			t.Errorf("tshark finds a bad checksum or a malformed packet: %s", line)
		}
	}
	// INIT, INIT ACK, COOKIE ECHO, COOKIE ACK, a Heartbeat with PPID 23, SHUTDOWN, SHUTDOWN ACK.
	for _, want := range []string{"1 1", "1 2", "1 10", "1 11", "1 0 23 15", "1 7", "1 8"} {
		if !slices.Contains(packets, want) {
			t.Errorf("tshark shows no %q in %q", want, packets)
		}
	}
}

func TestSCTPInUDPRepairsCorruptPackets(t *testing.T) {
	listener := tmltest.Listen(t, loopbackUDP)
	fe := tmltest.Dial(t, newTap(t, listener.Address().Port, everyTwentieth).address, decode.HP)
	exchange(t, fe, tmltest.Accept(t, listener, decode.HP), decode.HP.PPID(), slices.Repeat([]int{3000}, 30)...)
}

func TestSCTPInUDPNoticesAPeerProcessThatIsGone(t *testing.T) {
	tp := newTap(t, tmltest.Listen(t, loopbackUDP).Address().Port, intact)
	fe := tmltest.Dial(t, tp.address, decode.HP)
	testenv.Check(t, tp.socket.Close())
	testenv.Check(t, fe.Write(tml.Packet{Data: tmltest.Message(t, 1, 24)}))
	if _, err := tmltest.Read(t, fe); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("got %v, want an abort", err)
	}
}

func TestSCTPInUDPAnswersTheINITOfAKernel(t *testing.T) {
	// It has the parameter Supported Address Types, as Linux 6.1 sends it.
	init, err := hex.DecodeString("cf741a310000000036f60e86010000247ab421a10001a00000400040c21c018e000c00060005000080000004c0000004")
	testenv.Check(t, err)
	socket, err := net.DialUDP("udp4", nil, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(tmltest.Listen(t, loopbackUDP).Address().Port)})
	testenv.Check(t, err)
	defer func() { _ = socket.Close() }()
	_, err = socket.Write(init)
	testenv.Check(t, errors.Join(err, socket.SetReadDeadline(time.Now().Add(testenv.Patience))))
	const chunkType, initAck = 12, 2
	reply := make([]byte, 1500)
	if _, err := socket.Read(reply); err != nil || reply[chunkType] != initAck {
		t.Errorf("got chunk type %d, %v", reply[chunkType], err)
	}
}
