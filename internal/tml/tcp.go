package tml

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"

	"github.com/fpchaos/fpchaos/decode"
)

// tcpConn carries messages back to back, framed only by their own length.
type tcpConn struct {
	socket  *net.TCPConn
	channel decode.Channel
	reader  *bufio.Reader
	// pending is an error to return after the bytes that came before it.
	pending error
	// wasReset is set if a write was told of a reset, after which a read sees only
	// the end of the stream.
	wasReset atomic.Bool
}

func newTCPConn(socket *net.TCPConn, channel decode.Channel) *tcpConn {
	return &tcpConn{socket: socket, channel: channel}
}

func dialTCP(ctx context.Context, source netip.Addr, remote netip.AddrPort, channel decode.Channel) (Conn, error) {
	var dialer net.Dialer
	// DialTCP always binds, which takes a port that no other connection has. With
	// thousands of channels that search is slow, and then fails.
	if source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", remote.String())
	if err != nil {
		return nil, err
	}
	socket, _ := conn.(*net.TCPConn)
	return newTCPConn(socket, channel), nil
}

type tcpAcceptor struct {
	*net.TCPListener
	channel decode.Channel
}

func listenTCP(local netip.AddrPort, channel decode.Channel) (acceptor, error) {
	socket, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(local))
	return tcpAcceptor{socket, channel}, err
}

func (a tcpAcceptor) accept() (Conn, error) {
	socket, err := a.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return newTCPConn(socket, a.channel), nil
}

func (c *tcpConn) Read() (Packet, error) {
	if c.reader == nil {
		c.reader = bufio.NewReaderSize(c.socket, 1024)
	}
	p, err := c.read()
	if errors.Is(err, io.EOF) && c.wasReset.Load() {
		err = syscall.ECONNRESET
	}
	return p, err
}

func (c *tcpConn) read() (Packet, error) {
	if c.pending != nil {
		return Packet{}, c.pending
	}
	data := make([]byte, c.nextSize())
	n, err := io.ReadFull(c.reader, data)
	if c.pending == nil && err != nil {
		c.pending = err
		if errors.Is(err, io.ErrUnexpectedEOF) {
			c.pending = io.EOF
		}
	}
	if n == 0 {
		return Packet{}, c.pending
	}
	return Packet{Data: data[:n], PPID: c.channel.PPID()}, nil
}

// nextSize waits for the start of a message and returns its size, or that of the
// garbage which has come in its place.
func (c *tcpConn) nextSize() int {
	head, err := c.reader.Peek(1)
	if err == nil && mayStartMessage(head) {
		head, err = c.reader.Peek(4)
	}
	if err != nil {
		c.pending = err
		return len(head)
	}
	if size, err := decode.DeclaredSize(head); err == nil {
		return size
	}
	arrived, _ := c.reader.Peek(c.reader.Buffered())
	return garbageSize(arrived)
}

func mayStartMessage(b []byte) bool { return b[0]>>4 == 1 }

// garbageSize returns how many bytes come before the next thing that looks like a
// message, so that garbage passes through and the stream recovers.
func garbageSize(arrived []byte) int {
	for offset := 1; offset+4 <= len(arrived); offset++ {
		if mayStartMessage(arrived[offset:]) && decode.MessageType(arrived[offset+1]).Known() {
			if _, err := decode.DeclaredSize(arrived[offset:]); err == nil {
				return offset
			}
		}
	}
	return len(arrived)
}

func (c *tcpConn) Write(p Packet) error {
	_, err := c.socket.Write(p.Data)
	if errors.Is(err, syscall.ECONNRESET) {
		c.wasReset.Store(true)
	}
	return err
}

func (c *tcpConn) Close() { _ = c.socket.Close() }

func (c *tcpConn) Abort() {
	_ = c.socket.SetLinger(0)
	c.Close()
}

func (c *tcpConn) Remote() netip.AddrPort {
	remote, _ := c.socket.RemoteAddr().(*net.TCPAddr)
	return unmapped(remote.AddrPort())
}
