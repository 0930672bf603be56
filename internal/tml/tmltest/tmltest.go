// Package tmltest helps tests run on every transport.
package tmltest

import (
	"context"
	"os"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// NeedKernelSCTP skips the test on a kernel without SCTP. CI runs those tests
// in a guest kernel, where it sets FPCHAOS_TEST_KERNEL_SCTP to forbid the skip.
func NeedKernelSCTP(t *testing.T) {
	t.Helper()
	if tml.HasKernelSCTP() {
		return
	}
	if os.Getenv("FPCHAOS_TEST_KERNEL_SCTP") != "" {
		t.Fatal("FPCHAOS_TEST_KERNEL_SCTP is set, but the kernel has no SCTP")
	}
	t.Skip("this kernel has no SCTP; .ci/kernel-sctp runs the test in one that has")
}

// NeedGuestKernel skips a test that changes the kernel's settings, unless it runs
// in the guest kernel of CI.
func NeedGuestKernel(t *testing.T) {
	t.Helper()
	if os.Getenv("FPCHAOS_TEST_KERNEL_SCTP") == "" {
		t.Skip("it changes the kernel's SCTP settings; .ci/kernel-sctp runs it in a guest kernel")
	}
	NeedKernelSCTP(t)
}

// EachTransport runs test once for each transport, with a loopback address on
// which to listen.
func EachTransport(t *testing.T, test func(t *testing.T, address tml.Address)) {
	t.Helper()
	for _, transport := range []tml.Transport{tml.KernelSCTP, tml.SCTPInUDP, tml.TCP} {
		t.Run(string(transport), func(t *testing.T) {
			if transport == tml.KernelSCTP {
				NeedKernelSCTP(t)
			}
			test(t, tml.Address{Transport: transport, Host: "127.0.0.1"})
		})
	}
}

// Context ends with the test, or when patience runs out.
func Context(t *testing.T) context.Context {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	return ctx
}

// Listen listens until the test ends.
func Listen(t *testing.T, address tml.Address) *tml.Listener {
	t.Helper()
	listener, err := tml.Listen(Context(t), address)
	testenv.Check(t, err)
	t.Cleanup(listener.Close)
	return listener
}

// Dial connects a channel, which is aborted when the test ends.
func Dial(t *testing.T, address tml.Address, channel decode.Channel) tml.Conn {
	t.Helper()
	conn, err := tml.Dial(Context(t), address, channel)
	testenv.Check(t, err)
	t.Cleanup(conn.Abort)
	return conn
}

// Accept accepts a connection, which must be of the given channel.
func Accept(t *testing.T, listener *tml.Listener, want decode.Channel) tml.Conn {
	t.Helper()
	conn, channel, err := listener.Accept(Context(t))
	testenv.Check(t, err)
	t.Cleanup(conn.Abort)
	if channel != want {
		t.Fatalf("accepted the %s channel, want %s", channel, want)
	}
	return conn
}

// Read is conn.Read, but fails the test if nothing happens.
func Read(t *testing.T, conn tml.Conn) (tml.Packet, error) {
	t.Helper()
	var packet tml.Packet
	done := make(chan error, 1)
	go func() {
		var err error
		packet, err = conn.Read()
		done <- err
	}()
	err := testenv.Receive(t, "a packet or the end of the channel", done)
	return packet, err
}

// Message returns a well-formed message of size bytes that is told from others
// by its correlator.
func Message(t testing.TB, correlator uint64, size int) []byte {
	t.Helper()
	m := decode.Message{Header: decode.Header{Type: decode.Heartbeat, Src: 1, Dst: 0x40000001, Correlator: correlator}}
	for left := size - decode.HeaderSize; left > 0; left -= 1 << 15 {
		filler := make(decode.FullData, min(left, 1<<15)-4)
		for i := range filler {
			filler[i] = byte(i + left)
		}
		m.Type, m.Body = decode.PacketRedirect, append(m.Body, filler)
	}
	wire, err := m.Append(nil)
	testenv.Check(t, err)
	return wire
}
