// Package tml is the transport mapping layer of ForCES (RFC 5811): three
// channels between an FE and a CE, on kernel SCTP, SCTP in UDP or TCP.
package tml

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

const (
	// MaxPacketSize bounds one transport message. It has room for the largest
	// ForCES message, and for a peer that bundles some more with it.
	MaxPacketSize = 384 << 10

	// closeLinger is how long an orderly close waits for a peer that does not
	// take what is left to send.
	closeLinger = time.Second
)

var errTooLarge = fmt.Errorf("the peer sent a message of more than %d bytes", MaxPacketSize)

// Packet is one transport message: normally one ForCES message, but whatever
// the peer sent. TCP has no streams or PPIDs, and reports the standard ones.
type Packet struct {
	Data   []byte
	Stream uint16
	PPID   uint32
	// Lifetime, if set, lets SCTP give up a packet that it has not delivered in
	// that time (RFC 3758).
	Lifetime time.Duration
}

// Conn is one channel. One goroutine may read while another writes, and any
// may end it, which makes both return.
type Conn interface {
	// Read returns the next packet, which the caller then owns. The error is
	// io.EOF if the peer closed in order; any other means an abort.
	Read() (Packet, error)
	Sender
}

// Sender is all of a channel but its reading.
type Sender interface {
	// Write blocks while the peer is not reading.
	Write(Packet) error
	// Close ends the channel in order, after what was written.
	Close()
	// Abort resets the channel at once.
	Abort()
	// Remote is the peer's IP address and its SCTP or TCP port.
	Remote() netip.AddrPort
}

// Polled is a channel that a [Poller] reads.
type Polled interface {
	Sender
	// Serve has receiver told of all that comes. Call it once.
	Serve(receiver Receiver)
	// TryWrite writes what the channel takes without waiting, and returns how much
	// that is. An error is left for the next write to find.
	TryWrite(data []byte) int
}

// Receiver is told what comes on a channel, one call at a time.
type Receiver interface {
	// Take gets whole messages back to back, or bytes that are none. They are valid
	// only until it returns. It must not block, but may return a function that does:
	// the channel is not read until that has run.
	Take(Packet) (wait func())
	// End comes last, with the error of [Conn.Read]. It may block.
	End(error)
}

// Dial connects one channel.
func Dial(ctx context.Context, address Address, channel decode.Channel) (Conn, error) {
	return DialFrom(ctx, netip.Addr{}, address, channel)
}

// DialFrom is [Dial] from one of this host's addresses, if source is set.
func DialFrom(ctx context.Context, source netip.Addr, address Address, channel decode.Channel) (Conn, error) {
	conn, err := dial(ctx, source, address, channel)
	if err != nil {
		return nil, fmt.Errorf("connect %s channel to %s: %w", channel, address, Cause(err))
	}
	return conn, nil
}

func dial(ctx context.Context, source netip.Addr, address Address, channel decode.Channel) (Conn, error) {
	ips, err := address.Resolve(ctx)
	if err != nil {
		return nil, err
	}
	if address.Transport == SCTPInUDP {
		return dialUDP(ctx, source, netip.AddrPortFrom(ips[0], address.Port), channel)
	}
	port := address.Port + uint16(channel)
	if address.Transport == TCP {
		return dialTCP(ctx, source, netip.AddrPortFrom(ips[0], port), channel)
	}
	return dialKernel(ctx, source, ips, port)
}

// Cause strips the layers that repeat the operation and the address.
func Cause(err error) error {
	if failed, ok := errors.AsType[*os.SyscallError](err); ok {
		return failed.Err
	}
	return err
}
