package fe

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

const (
	maxPacketSize = 65535

	// maxExceptions is how many packets may wait to be redirected. More are
	// dropped, so that they cannot hold up forwarding.
	maxExceptions = 256

	// tunnelBuffer is the socket buffer to ask for; the system may grant less.
	tunnelBuffer = 4 << 20

	// readPause spaces out reads of a port that fails, as a deleted device does.
	readPause = 10 * time.Millisecond
)

// port reads and writes one packet at a time.
type port io.ReadWriteCloser

type exception struct {
	inPort  uint32
	verdict Verdict
}

func openPorts(configs []Port) (map[uint32]port, error) {
	ports := map[uint32]port{}
	for _, config := range configs {
		opened, err := openPort(config, ports[config.ID] != nil)
		if err != nil {
			closePorts(ports)
			return nil, fmt.Errorf("data port %d: %w", config.ID, err)
		}
		ports[config.ID] = opened
	}
	return ports, nil
}

func openPort(config Port, isTaken bool) (port, error) {
	switch {
	case config.ID == 0:
		return nil, errors.New("ports are numbered from 1")
	case isTaken:
		return nil, errors.New("it is listed twice")
	case config.TUN != "" && config.Listen+config.Peer == "":
		return openTUN(config.TUN)
	case config.TUN == "" && config.Listen != "":
		return openTunnel(config.Listen, config.Peer)
	}
	return nil, errors.New("it needs either a UDP address to listen on or a TUN device")
}

func closePorts(ports map[uint32]port) {
	for _, p := range ports {
		_ = p.Close()
	}
}

// PortAddress returns the UDP address on which a tunnel port listens, which is
// of use if its Listen asked for any free port.
func (f *FE) PortAddress(id uint32) (netip.AddrPort, bool) {
	t, ok := f.ports[id].(*tunnel)
	if !ok {
		return netip.AddrPort{}, false
	}
	local, _ := t.LocalAddr().(*net.UDPAddr)
	return local.AddrPort(), true
}

func (f *FE) forwardFrom(id uint32, p port) {
	for buffer := make([]byte, maxPacketSize); ; {
		n, err := p.Read(buffer)
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(readPause)
			continue
		}
		if verdict := f.machine.Forward(id, buffer[:n]); verdict.Exception == 0 {
			f.transmit(verdict.Port, verdict.Packet)
		} else {
			verdict.Packet = slices.Clone(verdict.Packet)
			select {
			case f.exceptions <- exception{id, verdict}:
				f.bell.Ring()
			default:
			}
		}
	}
}

// transmit drops a packet for a port that is missing or down, as a router does.
func (f *FE) transmit(id uint32, packet []byte) {
	if p := f.ports[id]; p != nil {
		_, _ = p.Write(packet)
	}
}

// tunnel is a port that has an IP packet in each UDP datagram.
type tunnel struct {
	*net.UDPConn
	peer       atomic.Pointer[netip.AddrPort]
	learnsPeer bool
}

func openTunnel(listen, peer string) (port, error) {
	t := &tunnel{learnsPeer: peer == ""}
	local, err := net.ResolveUDPAddr("udp", listen)
	if err != nil {
		return nil, err
	}
	if !t.learnsPeer {
		remote, err := net.ResolveUDPAddr("udp", peer)
		if err != nil {
			return nil, err
		}
		t.peer.Store(new(netip.AddrPortFrom(remote.AddrPort().Addr().Unmap(), remote.AddrPort().Port())))
	}
	if t.UDPConn, err = net.ListenUDP("udp", local); err != nil {
		return nil, err
	}
	_ = t.SetReadBuffer(tunnelBuffer)
	return t, nil
}

func (t *tunnel) Read(packet []byte) (int, error) {
	n, from, err := t.ReadFromUDPAddrPort(packet)
	if known := t.peer.Load(); err == nil && t.learnsPeer && (known == nil || *known != from) {
		t.peer.Store(new(from))
	}
	return n, err
}

func (t *tunnel) Write(packet []byte) (int, error) {
	peer := t.peer.Load()
	if peer == nil {
		return 0, errors.New("no peer has sent anything yet")
	}
	return t.WriteToUDPAddrPort(packet, *peer)
}
