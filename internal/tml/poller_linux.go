package tml

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// readSize is how much one channel may bring before the next has its turn.
	readSize = 64 << 10

	// busyRounds is how often the loop finds work before it yields. Until then, no
	// thread may be watching the rest of the process's sockets.
	busyRounds = 8
)

// Poller reads many TCP channels with one goroutine and one buffer, so that an idle
// channel costs neither. The zero value is ready for use.
//
// Its system calls never block, and are raw: any other kind wakes the runtime's
// monitor thread, which on an idle host takes longer than relaying a message.
type Poller struct {
	mu sync.Mutex
	// epoll is itself watched by Go's poller.
	epoll  *os.File
	fd     int
	feeds  map[int32]*feed
	lastID int32
	loop   sync.WaitGroup
}

// feed is a channel that a [Poller] reads.
type feed struct {
	poller   *Poller
	id       int32
	conn     *tcpConn
	receiver Receiver

	// mu is held by whoever is dealing with the channel.
	mu sync.Mutex
	// begun is the start of a message whose rest has not come.
	begun   []byte
	isEnded bool
}

// Serve has receiver told of all that comes on conn, which must not be read in any
// other way. It reports false, and does nothing, for a channel that it cannot read.
func (p *Poller) Serve(conn Conn, receiver Receiver) bool {
	c, isTCP := conn.(*tcpConn)
	if !isTCP {
		return false
	}
	f := &feed{poller: p, conn: c, receiver: receiver}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !p.add(f) {
		return false
	}
	c.closed.Store(new(func() { go f.endIfOpen() }))
	if f.watch(unix.EPOLL_CTL_ADD) != nil {
		f.forget()
	}
	return !f.isEnded
}

func (p *Poller) add(f *feed) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.epoll == nil && p.start() != nil {
		return false
	}
	for p.lastID++; p.feeds[p.lastID] != nil; {
		p.lastID++
	}
	f.id, p.feeds[p.lastID] = p.lastID, f
	return true
}

func (p *Poller) start() error {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	_ = unix.SetNonblock(fd, true)
	epoll := os.NewFile(uintptr(fd), "epoll")
	raw, err := epoll.SyscallConn()
	// Only a file that Go's poller has taken can have a deadline.
	if err = cmp.Or(err, epoll.SetReadDeadline(time.Time{})); err != nil {
		_ = epoll.Close()
		return err
	}
	p.epoll, p.fd, p.feeds = epoll, fd, map[int32]*feed{}
	p.loop.Go(func() { p.run(raw) })
	return nil
}

// Close is for when every receiver has been told of its end.
func (p *Poller) Close() {
	if p.epoll != nil {
		_ = p.epoll.Close()
		p.loop.Wait()
	}
}

func (p *Poller) run(epoll syscall.RawConn) {
	events, buffer := make([]unix.EpollEvent, 128), make([]byte, readSize)
	_ = epoll.Read(func(fd uintptr) (isDone bool) {
		for round := 1; ; round++ {
			//nolint:gosec // The kernel fills in events.
			n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
			if errno == unix.EINTR {
				continue
			} else if errno != 0 || n == 0 {
				return false
			}
			for _, event := range events[:n] {
				p.mu.Lock()
				f := p.feeds[event.Fd]
				p.mu.Unlock()
				if f != nil && f.mu.TryLock() {
					f.read(buffer)
				}
			}
			if round%busyRounds == 0 {
				runtime.Gosched()
			}
		}
	})
}

func (f *feed) watch(change int) (err error) {
	closed := f.conn.raw.Control(func(fd uintptr) {
		err = unix.EpollCtl(f.poller.fd, change, int(fd), &unix.EpollEvent{Events: unix.EPOLLIN, Fd: f.id})
	})
	return cmp.Or(closed, err)
}

// read lets go of mu, once the receiver has taken all.
func (f *feed) read(buffer []byte) {
	if f.isEnded {
		f.mu.Unlock()
		return
	}
	n, err := f.conn.receiving.try(f.conn, unix.SYS_RECVFROM, buffer)
	switch {
	case err == nil && n == 0:
		err = io.EOF
	case err == nil:
		if wait := f.take(buffer[:n]); wait != nil {
			_ = f.watch(unix.EPOLL_CTL_DEL)
			go f.catchUp(wait)
			return
		}
	}
	if err == nil || errors.Is(err, unix.EAGAIN) {
		f.mu.Unlock()
		return
	}
	_ = f.watch(unix.EPOLL_CTL_DEL)
	go f.end(err)
}

// take passes on what is whole, up to a packet for which the receiver must wait.
func (f *feed) take(arrived []byte) (wait func()) {
	rest := arrived
	if f.begun != nil {
		f.begun = append(f.begun, arrived...)
		rest = f.begun
	}
	for size := runSize(rest); size > 0 && wait == nil; size = runSize(rest) {
		wait = f.receiver.Take(Packet{Data: rest[:size], PPID: f.conn.channel.PPID()})
		rest = rest[size:]
	}
	if len(rest) == 0 {
		f.begun = nil
	} else if len(rest) != len(f.begun) {
		f.begun = bytes.Clone(rest)
	}
	return wait
}

// catchUp leaves the channel unread meanwhile, which holds its sender back.
func (f *feed) catchUp(wait func()) {
	for ; wait != nil; wait = f.take(nil) {
		wait()
	}
	if err := f.watch(unix.EPOLL_CTL_ADD); err != nil {
		f.end(err)
	} else {
		f.mu.Unlock()
	}
}

func (f *feed) endIfOpen() {
	if f.mu.Lock(); f.isEnded {
		f.mu.Unlock()
	} else {
		f.end(net.ErrClosed)
	}
}

// end lets go of mu.
func (f *feed) end(err error) {
	defer f.mu.Unlock()
	if f.forget(); f.begun != nil {
		if wait := f.receiver.Take(Packet{Data: f.begun, PPID: f.conn.channel.PPID()}); wait != nil {
			wait()
		}
	}
	f.receiver.End(f.conn.explain(err))
}

func (f *feed) forget() {
	f.poller.mu.Lock()
	defer f.poller.mu.Unlock()
	f.isEnded = true
	delete(f.poller.feeds, f.id)
}

// TryWrite writes what conn takes without waiting, and returns how much that is. It
// must not run beside another write. An error is left for the next one to find.
func TryWrite(conn Conn, data []byte) int {
	c, isTCP := conn.(*tcpConn)
	if !isTCP || len(data) == 0 {
		return 0
	}
	n, err := c.sending.try(c, unix.SYS_SENDTO, data)
	c.noteWrite(err)
	return n
}

// transfer is one system call. It keeps its closure, which would else be allocated
// for each message.
type transfer struct {
	call  func(fd uintptr)
	trap  uintptr
	data  []byte
	n     uintptr
	errno syscall.Errno
}

func (t *transfer) try(c *tcpConn, trap uintptr, data []byte) (int, error) {
	if t.call == nil {
		t.call = func(fd uintptr) {
			//nolint:gosec // The kernel stays within data.
			t.n, _, t.errno = unix.RawSyscall6(t.trap, fd, uintptr(unsafe.Pointer(&t.data[0])), uintptr(len(t.data)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
		}
	}
	t.trap, t.data = trap, data
	err := c.raw.Control(t.call)
	if t.data = nil; err != nil {
		return 0, err
	} else if t.errno != 0 {
		return 0, t.errno
	}
	return int(t.n), nil
}
