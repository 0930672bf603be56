package tml_test

import (
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

type receiver struct {
	take  func(tml.Packet) (wait func())
	ended chan error
}

func (r receiver) Take(p tml.Packet) (wait func()) { return r.take(p) }
func (r receiver) End(err error)                   { r.ended <- err }

// polledPair returns both ends of a channel, and where the polled one tells of its end.
func polledPair(t *testing.T, take func(tml.Packet) (wait func())) (near tml.Polled, far tml.Conn, ended <-chan error) {
	t.Helper()
	var poller tml.Poller
	t.Cleanup(poller.Close)
	listener := tmltest.Listen(t, tml.Address{Transport: tml.TCP, Host: "127.0.0.1"})
	far = tmltest.Dial(t, listener.Address(), decode.HP)
	near, isPolled := poller.Adopt(tmltest.Accept(t, listener, decode.HP)).(tml.Polled)
	if !isPolled {
		t.Fatal("a TCP channel was not adopted")
	}
	t.Cleanup(near.Abort)
	r := receiver{take, make(chan error, 2)}
	near.Serve(r)
	return near, far, r.ended
}

func TestAPollerMissesNothingAsTrafficThickensAndThins(t *testing.T) {
	var taken atomic.Int64
	_, far, _ := polledPair(t, func(p tml.Packet) (wait func()) {
		// Now and then a round is slow, and the loop changes its ways with messages waiting.
		if taken.Add(int64(len(p.Data) / decode.HeaderSize)); rand.IntN(12) == 0 {
			for start := time.Now(); time.Since(start) < 1100*time.Microsecond; { //nolint:revive // A sleep would let the runtime poll.
			}
		}
		return nil
	})
	message, sent := tml.Packet{Data: tmltest.Message(t, 1, decode.HeaderSize)}, int64(0)
	for start := time.Now(); time.Since(start) < time.Second/2; {
		for range 1 + rand.IntN(30) {
			testenv.Check(t, far.Write(message))
			sent++
		}
		for ; taken.Load() < sent; runtime.Gosched() {
			if time.Since(start) > testenv.Patience {
				t.Fatalf("%d of %d messages were taken", taken.Load(), sent)
			}
		}
	}
}

func TestAPolledChannelTellsOfItsEndAfterWhatCameBefore(t *testing.T) {
	for want, end := range map[error]func(near tml.Polled, far tml.Conn){
		io.EOF:             func(_ tml.Polled, far tml.Conn) { far.Close() },
		syscall.ECONNRESET: func(_ tml.Polled, far tml.Conn) { far.Abort() },
		net.ErrClosed:      func(near tml.Polled, _ tml.Conn) { near.Close() },
	} {
		for _, waits := range []bool{false, true} {
			sizes, goOn := make(chan int, 2), make(chan struct{})
			near, far, ended := polledPair(t, func(p tml.Packet) (wait func()) {
				if sizes <- len(p.Data); waits {
					return func() { <-goOn }
				}
				return nil
			})
			message := tmltest.Message(t, 1, 24)
			testenv.Check(t, far.Write(tml.Packet{Data: append(message, message[:10]...)}))
			whole := testenv.Receive(t, "a message", sizes)
			end(near, far)
			close(goOn)
			if err := testenv.Receive(t, "the end", ended); !errors.Is(err, want) || whole != 24 || len(sizes) != 1 || <-sizes != 10 {
				t.Errorf("got %v, want %v after a message and 10 bytes", err, want)
			}
		}
	}
}

func TestEndingAPolledChannelEndsAWriteThatWaits(t *testing.T) {
	for _, isNear := range []bool{false, true} {
		near, far, _ := polledPair(t, nil)
		large, written := make([]byte, 1<<20), make(chan error, 1)
		for near.TryWrite(large) > 0 { //nolint:revive // It fills the buffers.
		}
		go func() { written <- near.Write(tml.Packet{Data: make([]byte, 32<<20)}) }()
		if isNear {
			near.Abort()
		} else {
			far.Abort()
		}
		if testenv.Receive(t, "the write to end", written) == nil {
			t.Error("a write that no one read has worked")
		}
	}
}
