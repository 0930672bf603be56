package alarm

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// kernelTimer is a timerfd under Go's poller.
type kernelTimer struct {
	fd   int
	file *os.File
	done chan struct{}
}

func newTimer(expired func()) timer {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newGoTimer(expired) // Late is better than never.
	}
	t := &kernelTimer{fd: fd, file: os.NewFile(uintptr(fd), "timerfd"), done: make(chan struct{})}
	raw, _ := t.file.SyscallConn() // It fails only for nil.
	go func() {
		defer close(t.done)
		// The poller tells of each expiry. Reading their count would only cost time.
		_ = raw.Read(func(uintptr) (isDone bool) {
			expired()
			return false
		})
	}()
	return t
}

func (t *kernelTimer) reset(d time.Duration) {
	// 0 would stop it, and a 32-bit system cannot count much further than this.
	d = min(max(d, 1), 24*time.Hour)
	_ = unix.TimerfdSettime(t.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
}

func (t *kernelTimer) close() {
	_ = t.file.Close()
	<-t.done
}
