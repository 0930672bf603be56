package tml

import (
	"cmp"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// readSize is how much one channel may bring before the next has its turn.
	readSize = 64 << 10

	// Traffic is dense once so many rounds have each come within denseGap of the last.
	denseRounds, denseGap = 8, time.Millisecond
	// turn is how long the loop keeps its processor while traffic is dense. A sleep that
	// ended before the kernel's next tick would cost it two changes of its timer.
	turn = 8 * time.Millisecond
)

// Poller reads many TCP channels with one goroutine and one buffer, so that an idle
// channel costs neither. The zero value is ready for use.
//
// Its system calls are raw: any other kind wakes the runtime's monitor thread, which
// on an idle host takes longer than relaying a message. While traffic is dense it sleeps
// in the kernel, for a turn at most, which halves those calls. Otherwise it waits as any
// goroutine does.
type Poller struct {
	mu sync.Mutex
	// epoll watches the channels. Go's poller watches doorbell, which watches epoll
	// unless traffic is dense.
	epoll     int
	doorbell  *os.File
	conns     map[int32]*polledConn
	lastID    int32
	loop      sync.WaitGroup
	isSharing atomic.Bool
}

// Share says whether the loop is to give up its processor whenever it has nothing to
// do. That costs each message a little, and keeps the process's timers on time.
func (p *Poller) Share(isSharing bool) { p.isSharing.Store(isSharing) }

// Adopt returns a [Polled] in place of a TCP channel that has not been read, and else
// conn itself.
func (p *Poller) Adopt(conn Conn) Sender {
	c, isTCP := conn.(*tcpConn)
	if !isTCP {
		return conn
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.doorbell == nil && p.start() != nil {
		return conn
	}
	adopted := &polledConn{poller: p, remote: c.Remote(), ppid: c.channel.PPID()}
	raw, err := c.socket.SyscallConn()
	if err != nil || raw.Control(func(fd uintptr) { adopted.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }) != nil || err != nil {
		return conn
	}
	c.Close() // Go's poller would else be woken for each packet too.
	for p.lastID++; p.conns[p.lastID] != nil; {
		p.lastID++
	}
	adopted.id, p.conns[p.lastID] = p.lastID, adopted
	return adopted
}

func (p *Poller) forget(c *polledConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.conns, c.id)
}

func (p *Poller) start() (err error) {
	if p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return cmp.Or(err, unix.Close(p.epoll))
	}
	err = cmp.Or(unix.SetNonblock(fd, true), unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, p.epoll, &unix.EpollEvent{Events: unix.EPOLLIN}))
	doorbell := os.NewFile(uintptr(fd), "epoll")
	raw, unusable := doorbell.SyscallConn()
	// Only a file that Go's poller has taken can have a deadline.
	if err = cmp.Or(err, unusable, doorbell.SetReadDeadline(time.Time{})); err != nil {
		return cmp.Or(err, doorbell.Close(), unix.Close(p.epoll))
	}
	p.doorbell, p.conns = doorbell, map[int32]*polledConn{}
	p.loop.Go(func() { p.run(raw) })
	return nil
}

// Close is for when every channel has been ended.
func (p *Poller) Close() {
	if p.doorbell != nil {
		_ = p.doorbell.Close()
		p.loop.Wait()
		_ = unix.Close(p.epoll)
	}
}

func (p *Poller) run(doorbell syscall.RawConn) {
	events, buffer := make([]unix.EpollEvent, 128), make([]byte, readSize)
	var (
		rounds  int
		lastEnd time.Time
	)
	_ = doorbell.Read(func(fd uintptr) (isDone bool) {
		if time.Since(lastEnd) > denseGap || p.isSharing.Load() {
			rounds = 0
		}
		// Only a round that finds nothing, with the doorbell on, shows that it will ring.
		for p.round(events, buffer, 0) {
			if rounds++; rounds == denseRounds {
				_ = unix.EpollCtl(int(fd), unix.EPOLL_CTL_MOD, p.epoll, &unix.EpollEvent{})
				p.runDense(events, buffer)
				_ = unix.EpollCtl(int(fd), unix.EPOLL_CTL_MOD, p.epoll, &unix.EpollEvent{Events: unix.EPOLLIN})
				rounds = 0
			}
		}
		lastEnd = time.Now()
		return false
	})
}

func (p *Poller) runDense(events []unix.EpollEvent, buffer []byte) {
	for {
		// This also wakes a thread to watch the process's other sockets and its timers.
		runtime.Gosched()
		patience, lasts := turn, turn
		if p.isSharing.Load() || runtime.GOMAXPROCS(0) == 1 {
			patience, lasts = 0, denseGap/8
		}
		for start, took := time.Now(), time.Duration(0); took < lasts; {
			before := took
			if !p.round(events, buffer, patience) {
				return
			} else if took = time.Since(start); took-before > denseGap {
				return
			}
		}
	}
}

// round gives each channel that is ready a turn, and reports false if there was none.
func (p *Poller) round(events []unix.EpollEvent, buffer []byte, patience time.Duration) bool {
	//nolint:gosec // The kernel stays within events.
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), uintptr(patience.Milliseconds()), 0, 0)
	if errno != 0 {
		return errno == unix.EINTR
	}
	for _, event := range events[:n] {
		p.mu.Lock()
		c := p.conns[event.Fd]
		p.mu.Unlock()
		if c != nil {
			c.notice(event.Events, buffer)
		}
	}
	return n > 0
}
