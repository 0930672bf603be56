package tml_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func connect(t *testing.T, address tml.Address) (fe, ce tml.Conn) {
	t.Helper()
	listener := tmltest.Listen(t, address)
	fe = tmltest.Dial(t, listener.Address(), decode.HP)
	return fe, tmltest.Accept(t, listener, decode.HP)
}

// exchange writes messages of the given sizes, and reads them at the other end.
func exchange(t *testing.T, from, to tml.Conn, ppid uint32, sizes ...int) {
	t.Helper()
	var messages [][]byte
	for i, size := range sizes {
		messages = append(messages, tmltest.Message(t, uint64(i), size))
	}
	written := make(chan error, 1)
	go func() {
		var err error
		for _, message := range messages {
			err = errors.Join(err, from.Write(tml.Packet{Data: message, PPID: ppid}))
		}
		written <- err
	}()
	for i, want := range messages {
		got, err := tmltest.Read(t, to)
		if err != nil || !bytes.Equal(got.Data, want) || got.PPID != ppid {
			t.Fatalf("message %d: got %d bytes with PPID %d, %v; want %d with %d", i, len(got.Data), got.PPID, err, len(want), ppid)
		}
	}
	testenv.Check(t, testenv.Receive(t, "the writer", written))
}

func TestThreeChannelsCarryMessagesBothWays(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		listener := tmltest.Listen(t, address)
		for _, channel := range []decode.Channel{decode.LP, decode.MP, decode.HP} {
			fe := tmltest.Dial(t, listener.Address(), channel)
			ce := tmltest.Accept(t, listener, channel)
			exchange(t, fe, ce, channel.PPID(), 24, 60, 24)
			exchange(t, ce, fe, channel.PPID(), 24, 5000)
			if !ce.Remote().Addr().IsLoopback() || ce.Remote().Port() == 0 {
				t.Errorf("the FE appears at %s", ce.Remote())
			}
		}
	})
}

func TestMessagesOfEverySizeKeepTheirOrderAndBounds(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		fe, ce := connect(t, address)
		sizes := []int{decode.MaxMessageSize, 24, decode.MaxMessageSize, 65536, 512, 1024}
		for i := range 500 {
			sizes = append(sizes, 24+4*i)
		}
		exchange(t, fe, ce, decode.HP.PPID(), sizes...)
	})
}

func TestIPv6(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		if probe, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback}); err != nil || probe.Close() != nil {
			testenv.Missing(t, "needs IPv6 on loopback")
		}
		address.Host = "::1"
		fe, ce := connect(t, address)
		exchange(t, fe, ce, decode.HP.PPID(), 24, 5000)
		exchange(t, ce, fe, decode.HP.PPID(), 24, 5000)
		if ce.Remote().Addr() != netip.IPv6Loopback() {
			t.Errorf("the FE appears at %s", ce.Remote())
		}
	})
}

func TestAnIdleChannelHoldsNoThread(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		const channels = 200
		listener, before := tmltest.Listen(t, address), pprof.Lookup("threadcreate").Count()
		for range channels {
			fe, ce := tmltest.Dial(t, listener.Address(), decode.HP), tmltest.Accept(t, listener, decode.HP)
			go func() { _, _ = fe.Read() }()
			exchange(t, fe, ce, decode.HP.PPID(), 24)
		}
		if added := pprof.Lookup("threadcreate").Count() - before; added > channels/2 {
			t.Errorf("%d blocked reads took %d threads", channels, added)
		}
	})
}

func TestSCTPKeepsStreamAndPPID(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		fe, ce := connect(t, address)
		for _, sent := range []tml.Packet{{Stream: 0, PPID: 0}, {Stream: 3, PPID: 0x01020304}} {
			sent.Data = tmltest.Message(t, 1, 24)
			testenv.Check(t, fe.Write(sent))
			if address.Transport == tml.TCP {
				sent.Stream, sent.PPID = 0, decode.HP.PPID()
			}
			if got, err := tmltest.Read(t, ce); err != nil || got.Stream != sent.Stream || got.PPID != sent.PPID {
				t.Errorf("got %+v, %v; want %+v", got, err, sent)
			}
		}
	})
}

func TestGarbageArrivesAndTheChannelRecovers(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		fe, ce := connect(t, address)
		sent := [][]byte{[]byte("GET / HTTP/1.0\r\n\r\n"), tmltest.Message(t, 1, 24), {0x10, 0x0f, 0, 1}, tmltest.Message(t, 2, 32), []byte("x")}
		for _, data := range sent {
			testenv.Check(t, fe.Write(tml.Packet{Data: data}))
		}
		for _, want := range sent {
			if got, err := tmltest.Read(t, ce); err != nil || !bytes.Equal(got.Data, want) {
				t.Fatalf("got %x, %v; want %x", got.Data, err, want)
			}
		}
	})
}

func TestCloseDeliversWhatWasWrittenAndThenEOF(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		fe, ce := connect(t, address)
		half := tmltest.Message(t, 1, 64)[:30]
		testenv.Check(t, fe.Write(tml.Packet{Data: half}))
		fe.Close()
		if got, err := tmltest.Read(t, ce); err != nil || !bytes.Equal(got.Data, half) {
			t.Errorf("got %x, %v; want %x", got.Data, err, half)
		}
		if _, err := tmltest.Read(t, ce); !errors.Is(err, io.EOF) {
			t.Errorf("got %v, want EOF", err)
		}
	})
}

func TestAbortIsNotEOF(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		for _, aborter := range []int{0, 1} {
			var ends [2]tml.Conn
			ends[0], ends[1] = connect(t, address)
			ends[aborter].Abort()
			for _, end := range ends {
				if _, err := tmltest.Read(t, end); err == nil || errors.Is(err, io.EOF) {
					t.Errorf("got %v, want an abort", err)
				}
			}
		}
	})
}

func TestAReaderLearnsOfAnAbortThatAWriterSawFirst(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		fe, ce := connect(t, address)
		ce.Abort()
		testenv.Eventually(t, "a write fails", func() bool { return fe.Write(tml.Packet{Data: tmltest.Message(t, 1, 24)}) != nil })
		if _, err := tmltest.Read(t, fe); err == nil || errors.Is(err, io.EOF) {
			t.Errorf("got %v, want an abort", err)
		}
	})
}

func TestDialingADeadAddressIsRefused(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		listener := tmltest.Listen(t, address)
		listener.Close()
		_, err := tml.Dial(tmltest.Context(t), listener.Address(), decode.MP)
		if err == nil || !strings.Contains(err.Error(), "refused") {
			t.Errorf("got %v, want a refusal", err)
		}
	})
}

func TestDialStopsWithItsContext(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := tml.Dial(ctx, tmltest.Listen(t, address).Address(), decode.HP); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want the context's error", err)
		}
	})
}

func TestPortInUseNamesTheAddress(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		taken := tmltest.Listen(t, address).Address()
		_, err := tml.Listen(t.Context(), taken)
		if want := "listen on " + taken.String() + ": address already in use"; err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	})
}

func TestOutboxAbortsAPeerThatNeverReads(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		fe, _ := connect(t, address)
		outbox := tml.NewOutbox(fe, decode.HP, nil)
		var running sync.WaitGroup
		running.Go(outbox.Run)
		message, queued := tmltest.Message(t, 1, 1<<16), 0
		for outbox.Send(message) {
			if queued += len(message); queued > 2*tml.MaxBacklog {
				t.Fatalf("the outbox took %d bytes", queued)
			}
		}
		if _, err := tmltest.Read(t, fe); err == nil || queued < tml.MaxBacklog {
			t.Errorf("after %d bytes the channel gave %v", queued, err)
		}
		outbox.Close()
		running.Wait()
	})
}

func TestAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"127.0.0.1:6704":        "sctp://127.0.0.1:6704",
		"SCTP+UDP://[::1]:9899": "sctp+udp://[::1]:9899",
		"tcp://localhost:0":     "tcp://localhost:0",
		"10.0.0.1/[::1]/b:6704": "sctp://10.0.0.1/[::1]/b:6704",
		"tcp://a:1/":            "tcp://a:1",
		"tcp://a/b:1":           `address "tcp://a/b:1": only sctp:// takes several hosts`,
		"udp://a:1":             `address "udp://a:1": unknown transport "udp": want sctp, sctp+udp or tcp`,
		"tcp://a":               `address "tcp://a": want TRANSPORT://HOST:PORT, such as sctp+udp://127.0.0.1:9899`,
		"tcp://a:65534":         `address "tcp://a:65534": the port must be a number up to 65533`,
	} {
		address, err := tml.ParseAddress(text)
		got := address.String()
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s gave %s, want %s", text, got, want)
		}
	}
}

func TestKernelSCTPIsUsableOrNamesTheWaysOut(t *testing.T) {
	_, err := tml.ParsePeerAddress("127.0.0.1:6704")
	if tml.HasKernelSCTP() {
		testenv.Check(t, err)
	} else if err == nil || !strings.Contains(err.Error(), "modprobe sctp") || !strings.Contains(err.Error(), "sctp+udp://") {
		t.Errorf("got %v", err)
	}
}
