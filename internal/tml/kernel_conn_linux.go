package tml

import (
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Control messages of RFC 6458 section 5.3, numbered as in linux/sctp.h.
const (
	cmsgSndInfo = 2
	cmsgRcvInfo = 3
	cmsgPRInfo  = 5

	sndInfoSize, sndInfoPPID = 16, 4
	rcvInfoSize, rcvInfoPPID = 28, 8
	prInfoSize, prInfoValue  = 8, 4

	prPolicyTTL = 0x10

	firstReadSize = 512
)

// kernelConn is one association on kernel SCTP.
type kernelConn struct {
	socket kernelSocket
	remote netip.AddrPort
	// failure is the end of the association, if a write was told of it. The kernel
	// tells only once, and would leave a read waiting for ever.
	failure atomic.Pointer[error]
}

// Read gathers the pieces in which the kernel hands over a large message.
func (c *kernelConn) Read() (Packet, error) {
	var p Packet
	control := make([]byte, unix.CmsgSpace(rcvInfoSize))
	for {
		p.Data = slices.Grow(p.Data, max(firstReadSize, len(p.Data)))
		var n, controlSize, flags int
		err := untilReady(c.socket.raw.Read, func(fd int) (err error) {
			n, controlSize, flags, _, err = unix.Recvmsg(fd, p.Data[len(p.Data):cap(p.Data)], control, 0)
			if failure := c.failure.Load(); failure != nil && errors.Is(err, unix.EAGAIN) {
				return *failure
			}
			return err
		})
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded): // Woken by Write.
			_ = c.socket.SetReadDeadline(time.Time{})
			continue
		case err != nil:
			return Packet{}, err
		case n == 0:
			return Packet{}, io.EOF
		case len(p.Data)+n > MaxPacketSize:
			return Packet{}, errTooLarge
		}
		p.Data = p.Data[:len(p.Data)+n]
		if flags&unix.MSG_EOR != 0 {
			p.Stream, p.PPID = parseRcvInfo(control[:controlSize])
			return p, nil
		}
	}
}

func parseRcvInfo(control []byte) (stream uint16, ppid uint32) {
	messages, _ := unix.ParseSocketControlMessage(control)
	for _, m := range messages {
		if m.Header.Level == unix.IPPROTO_SCTP && m.Header.Type == cmsgRcvInfo && len(m.Data) >= rcvInfoSize {
			return binary.NativeEndian.Uint16(m.Data), binary.BigEndian.Uint32(m.Data[rcvInfoPPID:])
		}
	}
	return 0, 0
}

func (c *kernelConn) Write(p Packet) error {
	err := c.send(p)
	if errors.Is(err, unix.EINVAL) && p.Stream != 0 {
		// The peer has fewer streams than the one that this packet came from.
		p.Stream = 0
		err = c.send(p)
	}
	if errors.Is(err, unix.ECONNRESET) || errors.Is(err, unix.ECONNABORTED) || errors.Is(err, unix.ETIMEDOUT) || errors.Is(err, unix.EPIPE) {
		if c.failure.CompareAndSwap(nil, new(err)) {
			_ = c.socket.SetReadDeadline(time.Unix(1, 0))
		}
	}
	return err
}

// appendControl adds a control message, and returns its data to be filled in.
func appendControl(control []byte, kind int32, size int) (all, data []byte) {
	header := unix.Cmsghdr{Level: unix.IPPROTO_SCTP, Type: kind}
	header.SetLen(unix.CmsgLen(size))
	all = slices.Concat(control, make([]byte, unix.CmsgSpace(size)))
	_, _ = binary.Encode(all[len(control):], binary.NativeEndian, header)
	return all, all[len(control)+unix.CmsgLen(0):]
}

func (c *kernelConn) send(p Packet) error {
	control, info := appendControl(nil, cmsgSndInfo, sndInfoSize)
	binary.NativeEndian.PutUint16(info, p.Stream)
	binary.BigEndian.PutUint32(info[sndInfoPPID:], p.PPID)
	if p.Lifetime > 0 {
		control, info = appendControl(control, cmsgPRInfo, prInfoSize)
		binary.NativeEndian.PutUint16(info, prPolicyTTL)
		binary.NativeEndian.PutUint32(info[prInfoValue:], uint32(p.Lifetime.Milliseconds()))
	}
	return untilReady(c.socket.raw.Write, func(fd int) error {
		return unix.Sendmsg(fd, p.Data, control, nil, unix.MSG_NOSIGNAL)
	})
}

func (c *kernelConn) Close() { _ = c.socket.Close() }

func (c *kernelConn) Abort() {
	_ = c.socket.raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptLinger(int(fd), unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	})
	c.Close()
}

func (c *kernelConn) Remote() netip.AddrPort { return c.remote }
