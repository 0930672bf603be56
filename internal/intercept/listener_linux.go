package intercept

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/fpchaos/fpchaos/internal/inline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// largestPacket has room for what receive offload joins.
const largestPacket = 256 << 10

// listener is a packet socket.
type listener struct {
	Config
	socket   *packet.Conn
	reader   sync.WaitGroup
	isClosed atomic.Bool
}

// Listen sees the packets on an interface, also those between other hosts, or with
// [AnyInterface] all that reach this one.
func Listen(config Config, name string) (Source, error) {
	device, err := findInterface(name)
	if err != nil {
		return nil, err
	}
	l := &listener{Config: config}
	l.socket, err = packet.Listen(device, packet.Datagram, unix.ETH_P_ALL, &packet.Config{Filter: filterFor(nil)})
	if err != nil {
		return nil, listenError(name, err)
	}
	if l.growBuffer(); name != AnyInterface {
		if err := l.socket.SetPromiscuous(true); err != nil {
			return nil, errors.Join(listenError(name, err), l.socket.Close())
		}
	}
	l.reader.Go(l.read)
	return l, nil
}

func listenError(name string, err error) error {
	return cmp.Or(explainRefusal("passive", "CAP_NET_RAW", err), fmt.Errorf("listen on %.64s: %w", name, tml.Cause(err)))
}

func findInterface(name string) (*net.Interface, error) {
	if name == AnyInterface {
		return &net.Interface{Name: name}, nil
	}
	all, err := net.Interfaces()
	if err != nil {
		return nil, listenError(name, err)
	}
	var names []string
	for _, device := range all {
		if names = append(names, device.Name); device.Name == name {
			return &device, nil
		}
	}
	return nil, fmt.Errorf("there is no interface %.64q: want %s, or one of %.500s", name, AnyInterface, strings.Join(names, ", "))
}

// growBuffer may get less than it asks for without CAP_NET_ADMIN.
func (l *listener) growBuffer() {
	if raw, err := l.socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) != nil {
				_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
			}
		})
	}
}

func (l *listener) read() {
	buffer := make([]byte, largestPacket)
	for {
		n, _, err := l.socket.ReadFrom(buffer)
		switch {
		case l.isClosed.Load():
			return
		case errors.Is(err, syscall.ENETDOWN):
			l.Logger.Warn("the interface is down")
		case err != nil:
			l.Logger.Error("the interface cannot be read, so packets pass unseen from now on", "error", err)
			return
		default:
			if stats, err := l.socket.Stats(); err == nil && stats.Drops > 0 {
				l.Missed(uint64(stats.Drops))
			}
			l.Arrive(0, bytes.Clone(buffer[:n]))
		}
	}
}

func (l *listener) Watch(sites []inline.Site) error { return l.socket.SetBPF(filterFor(sites)) }

func (*listener) Decide(inline.Verdict) {}

func (l *listener) Close() error {
	l.isClosed.Store(true)
	defer l.reader.Wait()
	return l.socket.Close()
}
