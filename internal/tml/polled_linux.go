package tml

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fpchaos/fpchaos/decode"
)

// polledConn is a TCP channel that a [Poller] has adopted.
type polledConn struct {
	poller *Poller
	id     int32
	remote netip.AddrPort
	ppid   uint32

	// mu is never held for longer than a call that does not block.
	mu sync.Mutex
	// fd is -1 once it is closed.
	fd int
	// awaited has the events that the poller watches for. Whoever takes EPOLLIN
	// away must put it back, or tell the receiver of the end.
	awaited  uint32
	writable Bell
	// wasReset is as in a tcpConn.
	wasReset bool

	// reading is held by whoever deals with what has come.
	reading  sync.Mutex
	receiver Receiver
	// begun is the start of a message whose rest has not come.
	begun []byte
}

// await needs mu. A socket is taken out of the epoll while nothing is awaited, since
// its errors would be reported all the same.
func (c *polledConn) await(events uint32) error {
	change := unix.EPOLL_CTL_MOD
	switch {
	case c.fd < 0:
		return net.ErrClosed
	case events == c.awaited:
		return nil
	case events == 0:
		change = unix.EPOLL_CTL_DEL
	case c.awaited == 0:
		change = unix.EPOLL_CTL_ADD
	}
	err := unix.EpollCtl(c.poller.epoll, change, c.fd, &unix.EpollEvent{Events: events, Fd: c.id})
	if err == nil {
		c.awaited = events
	}
	return err
}

// transfer needs mu.
func (c *polledConn) transfer(call uintptr, data []byte) (int, error) {
	if c.fd < 0 {
		return 0, net.ErrClosed
	}
	//nolint:gosec // The kernel stays within data.
	n, _, errno := unix.RawSyscall6(call, uintptr(c.fd), uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		c.wasReset = c.wasReset || errno == unix.ECONNRESET
		return 0, errno
	}
	return int(n), nil
}

func (c *polledConn) Serve(receiver Receiver) {
	c.reading.Lock()
	c.receiver = receiver
	c.reading.Unlock()
	c.resume()
}

func (c *polledConn) resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.await(c.awaited | unix.EPOLLIN); err != nil {
		go c.end(err)
	}
}

// notice runs in the poller's loop.
func (c *polledConn) notice(events uint32, buffer []byte) {
	c.mu.Lock()
	if events&^unix.EPOLLIN != 0 && c.awaited&unix.EPOLLOUT != 0 {
		_ = c.await(c.awaited &^ unix.EPOLLOUT)
		c.writable.Ring()
	}
	if events == unix.EPOLLOUT || c.awaited&unix.EPOLLIN == 0 {
		c.mu.Unlock()
		return
	}
	c.reading.Lock() // It is free while the poller does the reading.
	n, err := c.transfer(unix.SYS_RECVFROM, buffer)
	if err == nil && n == 0 {
		if err = io.EOF; c.wasReset {
			err = unix.ECONNRESET
		}
	}
	c.mu.Unlock()
	if err == nil {
		if wait := c.take(buffer[:n]); wait != nil {
			go c.catchUp(wait, c.pause())
			return
		}
	} else if !errors.Is(err, unix.EAGAIN) && c.pause() {
		go c.end(err)
	}
	c.reading.Unlock()
}

// pause reports false if the channel has been closed meanwhile, which has seen to its end.
func (c *polledConn) pause() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.await(c.awaited&^unix.EPOLLIN) == nil
}

// take passes on what is whole, up to a packet for which the receiver must wait.
func (c *polledConn) take(arrived []byte) (wait func()) {
	rest := arrived
	if c.begun != nil {
		c.begun = append(c.begun, arrived...)
		rest = c.begun
	}
	for size := runSize(rest); size > 0 && wait == nil; size = runSize(rest) {
		wait = c.receiver.Take(Packet{Data: rest[:size], PPID: c.ppid})
		rest = rest[size:]
	}
	if len(rest) == 0 {
		c.begun = nil
	} else if len(rest) != len(c.begun) {
		c.begun = bytes.Clone(rest)
	}
	return wait
}

// runSize returns the size of the whole messages with which arrived starts, or of the
// garbage, or 0 if more must come first.
func runSize(arrived []byte) (size int) {
	for rest := arrived; len(rest) >= 4 || len(rest) > 0 && !mayStartMessage(rest); rest = arrived[size:] {
		next, err := decode.DeclaredSize(rest)
		if err != nil && size == 0 {
			return garbageSize(arrived)
		} else if err != nil || next > len(rest) {
			break
		}
		size += next
	}
	return size
}

// catchUp lets go of reading. Meanwhile nothing is read, which holds the sender back.
func (c *polledConn) catchUp(wait func(), isPaused bool) {
	for ; wait != nil; wait = c.take(nil) {
		wait()
	}
	if c.reading.Unlock(); isPaused {
		c.resume()
	}
}

func (c *polledConn) end(err error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	if c.begun != nil {
		if wait := c.receiver.Take(Packet{Data: c.begun, PPID: c.ppid}); wait != nil {
			wait()
		}
	}
	c.receiver.End(err)
}

func (c *polledConn) TryWrite(data []byte) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, _ := c.transfer(unix.SYS_SENDTO, data)
	return n
}

func (c *polledConn) Write(p Packet) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for rest := p.Data; len(rest) > 0; {
		n, err := c.transfer(unix.SYS_SENDTO, rest)
		if rest = rest[n:]; errors.Is(err, unix.EAGAIN) {
			err = c.awaitRoom()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// awaitRoom needs mu, and lets go of it meanwhile.
func (c *polledConn) awaitRoom() error {
	if c.writable == nil {
		c.writable = NewBell()
	}
	err := c.await(c.awaited | unix.EPOLLOUT)
	if err == nil {
		c.mu.Unlock()
		<-c.writable
		c.mu.Lock()
	}
	return err
}

func (c *polledConn) Close() { c.close(false) }
func (c *polledConn) Abort() { c.close(true) }

func (c *polledConn) close(isAbort bool) {
	defer c.poller.forget(c)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fd < 0 {
		return
	} else if isAbort {
		_ = unix.SetsockoptLinger(c.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	}
	if c.awaited&unix.EPOLLIN != 0 {
		go c.end(net.ErrClosed)
	}
	_ = c.await(0)
	_ = unix.Close(c.fd)
	c.fd, c.awaited = -1, 0
	c.writable.Ring()
}

func (c *polledConn) Remote() netip.AddrPort { return c.remote }
