package tml_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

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

// newTap starts a tap that corrupts the datagrams whose number damage picks.
func newTap(t *testing.T, listener *tml.Listener, damage func(n int) bool) *tap {
	t.Helper()
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testenv.Check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	tp := &tap{socket: socket, address: loopbackUDP}
	tp.address.Port = netip.MustParseAddrPort(socket.LocalAddr().String()).Port()
	server := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), listener.Address().Port)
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
			if damage(count) {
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

func intact(int) bool { return false }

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
	tp := newTap(t, listener, intact)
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
	fe := tmltest.Dial(t, newTap(t, listener, func(n int) bool { return n%20 == 0 }).address, decode.HP)
	exchange(t, fe, tmltest.Accept(t, listener, decode.HP), decode.HP.PPID(), slices.Repeat([]int{3000}, 30)...)
}

func TestSCTPInUDPNoticesAPeerProcessThatIsGone(t *testing.T) {
	tp := newTap(t, tmltest.Listen(t, loopbackUDP), intact)
	fe := tmltest.Dial(t, tp.address, decode.HP)
	testenv.Check(t, tp.socket.Close())
	testenv.Check(t, fe.Write(tml.Packet{Data: tmltest.Message(t, 1, 24)}))
	if _, err := tmltest.Read(t, fe); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("got %v, want an abort", err)
	}
}

// The kernel is a peer that shares no code with ours.
func TestSCTPInUDPTalksToTheKernel(t *testing.T) {
	tmltest.NeedKernelSCTP(t)
	if port, _ := os.ReadFile("/proc/sys/net/sctp/udp_port"); strings.TrimSpace(string(port)) != "9899" {
		testenv.Missing(t, "needs the sysctl net.sctp.udp_port=9899")
	}
	listener := tmltest.Listen(t, tml.Address{Transport: tml.KernelSCTP, Host: "127.0.0.1", Port: 6704})
	fe := tmltest.Dial(t, tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1", Port: 9899}, decode.MP)
	ce := tmltest.Accept(t, listener, decode.MP)
	exchange(t, fe, ce, decode.MP.PPID(), 24, 5000, decode.MaxMessageSize)
	exchange(t, ce, fe, decode.MP.PPID(), 24, 5000, decode.MaxMessageSize)
	fe.Close()
	if _, err := tmltest.Read(t, ce); !errors.Is(err, io.EOF) {
		t.Errorf("the kernel saw %v, want an orderly close", err)
	}
}
