package tml

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

const (
	// acceptPause spaces out attempts while accepting fails, as it does when
	// the process is out of descriptors.
	acceptPause = 20 * time.Millisecond

	// Free ports are sought below the ephemeral range, where no outgoing
	// connection takes them.
	lowestFreePort, freePorts, portAttempts = 20000, 12000, 50
)

// Listener accepts the three channels at one address.
type Listener struct {
	address  Address
	accepted chan accepted
	sockets  []io.Closer
	closed   chan struct{}
	once     sync.Once
	loops    sync.WaitGroup
}

type accepted struct {
	conn    Conn
	channel decode.Channel
}

// acceptor is a listening socket for one channel.
type acceptor interface {
	io.Closer
	accept() (Conn, error)
}

// Listen starts listening.
func Listen(ctx context.Context, address Address) (*Listener, error) {
	l := &Listener{address: address, accepted: make(chan accepted), closed: make(chan struct{})}
	ips, err := address.Resolve(ctx)
	if err == nil && address.Transport == SCTPInUDP {
		err = l.listenUDP(ips[0])
	} else if err == nil {
		err = l.listenOnThreePorts(ips)
	}
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", address, Cause(err))
	}
	return l, nil
}

func (l *Listener) listenOnThreePorts(ips []netip.Addr) (err error) {
	if l.address.Port != 0 {
		return l.listenFrom(ips, l.address.Port)
	}
	for range portAttempts {
		if err = l.listenFrom(ips, uint16(lowestFreePort+rand.IntN(freePorts))); err == nil {
			break
		}
	}
	return err
}

func (l *Listener) listenFrom(ips []netip.Addr, firstPort uint16) error {
	var acceptors []acceptor
	for channel := decode.HP; channel <= decode.LP; channel++ {
		port := firstPort + uint16(channel)
		a, err := listenChannel(l.address.Transport, ips, port, channel)
		if err != nil {
			for _, opened := range acceptors {
				_ = opened.Close()
			}
			if channel != decode.HP {
				err = fmt.Errorf("port %d, for the %s channel: %s", port, channel, Cause(err).Error())
			}
			return err
		}
		acceptors = append(acceptors, a)
	}
	l.address.Port = firstPort
	for channel, a := range acceptors {
		l.sockets = append(l.sockets, a)
		l.loops.Go(func() { l.acceptAll(a, decode.Channel(channel)) })
	}
	return nil
}

func listenChannel(transport Transport, ips []netip.Addr, port uint16, channel decode.Channel) (acceptor, error) {
	if transport == TCP {
		return listenTCP(netip.AddrPortFrom(ips[0], port), channel)
	}
	return listenKernel(ips, port)
}

func (l *Listener) acceptAll(a acceptor, channel decode.Channel) {
	for {
		conn, err := a.accept()
		if err == nil {
			l.offer(conn, channel)
			continue
		}
		select {
		case <-l.closed:
			return
		case <-time.After(acceptPause):
		}
	}
}

func (l *Listener) offer(conn Conn, channel decode.Channel) {
	select {
	case l.accepted <- accepted{conn, channel}:
	case <-l.closed:
		conn.Abort()
	}
}

// Address returns the address, with the port that was picked if it had none.
func (l *Listener) Address() Address { return l.address }

// Accept returns the next channel to connect. It fails only when ctx ends or
// the listener is closed.
func (l *Listener) Accept(ctx context.Context) (Conn, decode.Channel, error) {
	select {
	case a := <-l.accepted:
		return a.conn, a.channel, nil
	case <-l.closed:
		return nil, 0, net.ErrClosed
	case <-ctx.Done():
		return nil, 0, ctx.Err()
	}
}

// Close stops listening. End accepted channels first: those of SCTPInUDP share
// the listener's socket, and are aborted with it.
func (l *Listener) Close() {
	l.once.Do(func() {
		close(l.closed)
		for _, socket := range l.sockets {
			_ = socket.Close()
		}
		l.loops.Wait()
	})
}
