package tml

import (
	"errors"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/pion/sctp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	// maxHandshakes bounds the associations that are not yet accepted. An INIT
	// past it is ignored, and its sender tries again.
	maxHandshakes    = 1024
	handshakeTimeout = 5 * time.Second
)

// udpListener sorts the packets of one UDP socket into associations.
type udpListener struct {
	owner      *Listener
	socket     *net.UDPConn
	handshakes chan struct{}

	mu    sync.Mutex
	paths map[pathKey]*udpPath
}

type pathKey struct {
	peer                  netip.AddrPort
	localPort, remotePort uint16
}

func (l *Listener) listenUDP(ip netip.Addr) error {
	network := "udp"
	if ip.Is4() {
		network = "udp4"
	}
	socket, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, l.address.Port)))
	if err != nil {
		return err
	}
	_ = socket.SetReadBuffer(udpBuffer)
	// Where the system cannot say which address a packet came to, replies
	// leave from the one that routing picks.
	if ip == netip.IPv4Unspecified() {
		_ = ipv4.NewPacketConn(socket).SetControlMessage(ipv4.FlagDst, true)
	} else if ip == netip.IPv6Unspecified() {
		_ = ipv6.NewPacketConn(socket).SetControlMessage(ipv6.FlagDst, true)
	}
	u := &udpListener{owner: l, socket: socket, handshakes: make(chan struct{}, maxHandshakes), paths: map[pathKey]*udpPath{}}
	l.address.Port = localPort(socket)
	l.sockets = append(l.sockets, u)
	l.loops.Go(u.receive)
	return nil
}

func (u *udpListener) receive() {
	defer u.abortAll()
	buffer, control := make([]byte, maxDatagram), make([]byte, 128)
	for {
		n, controlSize, _, peer, err := u.socket.ReadMsgUDPAddrPort(buffer, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || !sctpwire.Intact(buffer[:n]) {
			continue
		}
		header, _ := sctpwire.ParseHeader(buffer[:n])
		key := pathKey{peer: peer, localPort: header.DstPort, remotePort: header.SrcPort}
		u.mu.Lock()
		path := u.paths[key]
		u.mu.Unlock()
		if path != nil {
			path.deliver(buffer[:n])
		} else {
			u.receiveStray(key, buffer[:n], u.replier(peer, control[:controlSize]))
		}
	}
}

// replier returns a function that sends to peer from the address that peer
// sent to, which a socket bound to every address would not do by itself.
func (u *udpListener) replier(peer netip.AddrPort, received []byte) func([]byte) error {
	var (
		control []byte
		v4      ipv4.ControlMessage
		v6      ipv6.ControlMessage
	)
	if v4.Parse(received) == nil && v4.Dst != nil {
		control = (&ipv4.ControlMessage{Src: v4.Dst}).Marshal()
	} else if v6.Parse(received) == nil && v6.Dst != nil {
		control = (&ipv6.ControlMessage{Src: v6.Dst}).Marshal()
	}
	return func(packet []byte) error {
		_, _, err := u.socket.WriteMsgUDPAddrPort(packet, control, peer)
		return err
	}
}

// receiveStray handles a packet that belongs to no association
// (RFC 9260 section 8.4). Its ABORT is how a peer learns that we restarted.
func (u *udpListener) receiveStray(key pathKey, packet []byte, send func([]byte) error) {
	chunks := slices.Collect(sctpwire.Chunks(packet))
	if len(chunks) == 0 {
		return
	}
	header, _ := sctpwire.ParseHeader(packet)
	reply := sctpwire.Header{SrcPort: key.localPort, DstPort: key.remotePort, Tag: header.Tag}
	switch first := chunks[0]; first.Type {
	case sctpwire.Abort, sctpwire.ShutdownComplete, sctpwire.CookieAck:
	case sctpwire.ShutdownAck:
		_ = send(sctpwire.Build(reply, sctpwire.Chunk{Type: sctpwire.ShutdownComplete, Flags: sctpwire.ReflectedTag}))
	case sctpwire.Init:
		if channel, ok := decode.ChannelOfPort(key.localPort); ok {
			u.startHandshake(key, channel, packet, send)
		} else if reply.Tag, ok = sctpwire.InitiateTag(first); ok {
			_ = send(sctpwire.Build(reply, sctpwire.Chunk{Type: sctpwire.Abort}))
		}
	default:
		_ = send(sctpwire.Build(reply, sctpwire.Chunk{Type: sctpwire.Abort, Flags: sctpwire.ReflectedTag}))
	}
}

func (u *udpListener) startHandshake(key pathKey, channel decode.Channel, init []byte, send func([]byte) error) {
	select {
	case u.handshakes <- struct{}{}:
	default:
		return
	}
	path := newUDPPath(key.localPort, key.remotePort, send, func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		delete(u.paths, key)
	})
	u.mu.Lock()
	u.paths[key] = path
	u.mu.Unlock()
	path.deliver(init)

	u.owner.loops.Go(func() {
		defer func() { <-u.handshakes }()
		timeout := time.AfterFunc(handshakeTimeout, func() { path.end(os.ErrDeadlineExceeded) })
		_, options := pionOptions(path)
		association, err := sctp.ServerWithOptions(options...)
		timeout.Stop()
		if err != nil {
			path.end(err)
			return
		}
		u.owner.offer(newUDPConn(association, path, key.peer.Addr().Unmap()), channel)
	})
}

func (u *udpListener) abortAll() {
	u.mu.Lock()
	paths := slices.Collect(maps.Values(u.paths))
	u.mu.Unlock()
	for _, path := range paths {
		path.abort()
	}
}

func (u *udpListener) Close() error {
	u.abortAll()
	return u.socket.Close()
}
