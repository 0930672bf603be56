package proxy_test

import (
	"bytes"
	"errors"
	"math/bits"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	forever = inject.Duration(time.Hour)
	moment  = inject.Duration(30 * time.Millisecond)
)

func (b *bench) add(f inject.Fault) string {
	b.Helper()
	f.Link = "ce1"
	active, err := b.AddFault(f)
	testenv.Check(b, err)
	return active.ID
}

func TestAPauseDeliversAllInOrderAndThenTheClose(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.add(inject.Fault{Kind: inject.Pause, Filter: inject.Filter{Direction: inject.ToCE}})
		b.send(fe, 1)
		b.send(fe, 2)
		if held := b.expect("fault_start", "message fe", "message fe"); held.HeldBy != "f1" || held.Number != 2 {
			b.Errorf("got %+v", held)
		}
		b.send(ce, 3)
		b.receive(fe, 3)
		fe.Close()
		b.expect("message ce", "close fe f1")
		b.RemoveFault("f1")
		b.expect("fault_end", "released fe", "released fe", "close fe")
		b.receive(ce, 1)
		b.receive(ce, 2)
		b.ends(ce, true)
	})
}

func TestAPauseHoldsWhatIsSentOnANewChannel(t *testing.T) {
	eachBench(t, func(b *bench) {
		b.add(inject.Fault{Kind: inject.Pause})
		fe := tmltest.Dial(b.T, b.front, decode.HP)
		b.send(fe, 1)
		b.expect("fault_start", "attempt fe f1", "message fe")
		b.RemoveFault("f1")
		b.receive(tmltest.Accept(b.T, b.ce, decode.HP), 1)
	})
}

func TestADelayedMessageIsLateAndNotOvertaken(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.add(inject.Fault{Kind: inject.Delay, Delay: moment, Count: 1})
		sent := time.Now()
		b.send(ce, 1)
		b.send(ce, 2)
		if b.receive(fe, 1); time.Since(sent) < time.Duration(moment) {
			b.Errorf("it took %s", time.Since(sent))
		}
		b.receive(fe, 2)

		id := b.add(inject.Fault{Kind: inject.Delay, Delay: forever})
		b.send(ce, 3)
		testenv.Eventually(b, "it is held", func() bool { return b.Connections()[0].FromCE.Queued > 0 })
		b.RemoveFault(id)
		b.receive(fe, 3)
	})
}

func TestReorderDuplicateDropAndCorrupt(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.LP)
		b.add(inject.Fault{Kind: inject.Reorder, Nth: 1, Delay: forever})
		b.add(inject.Fault{Kind: inject.Duplicate, Nth: 3, Copies: 2})
		b.add(inject.Fault{Kind: inject.Drop, Nth: 4})
		b.add(inject.Fault{Kind: inject.Corrupt, Nth: 5, Bits: 3})
		// The messages of a bundle have fates of their own.
		var bundle []byte
		for n := range uint64(6) {
			bundle = append(bundle, tmltest.Message(b, n+1, 24)...)
		}
		testenv.Check(b, fe.Write(tml.Packet{Data: bundle}))
		for _, n := range []uint64{2, 1, 3, 3, 3, 5} {
			b.receive(ce, n)
		}
		fe.Close()
		var got []byte
		for packet, err := tmltest.Read(b.T, ce); err == nil; packet, err = tmltest.Read(b.T, ce) {
			got = append(got, packet.Data...)
		}
		flipped := 0
		for i, sent := range bundle[5*24:] {
			flipped += bits.OnesCount8(sent ^ got[i])
		}
		if len(got) != 24 || flipped != 3 {
			b.Errorf("got %x", got)
		}
	})
}

func TestAResetTakesOneChannelOrAll(t *testing.T) {
	eachBench(t, func(b *bench) {
		feHP, ceHP := b.connect(decode.HP)
		feLP, ceLP := b.connect(decode.LP)
		b.add(inject.Fault{Kind: inject.Reset, Filter: inject.Filter{Channel: "lp"}})
		b.expect("fault_start", "abort ce", "fault_end")
		b.ends(feLP, false)
		b.ends(ceLP, false)
		b.send(feHP, 1)
		b.receive(ceHP, 1)
		b.add(inject.Fault{Kind: inject.Reset, For: forever})
		b.expect("message fe", "fault_start", "abort ce")
		b.ends(feHP, false)
		b.refused()
	})
}

func TestAResetInOneDirectionLeavesTheOtherSideHalfOpen(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.add(inject.Fault{Kind: inject.Reset, Filter: inject.Filter{Direction: inject.ToCE}})
		b.ends(ce, false)
		b.expect("fault_start", "fault_end", "abort ce f1")
		b.send(fe, 1)
		b.expect("message fe f1")
		fe.Close()
		b.expect("close fe")
		testenv.Eventually(b, "the channel is gone", func() bool { return len(b.Connections()) == 0 })
	})
}

func TestSlicesArriveAsTheSameMessage(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.add(inject.Fault{Kind: inject.Slicer, Bytes: 6, Delay: moment / 3})
		sent := time.Now()
		b.send(fe, 1)
		if b.receive(ce, 1); time.Since(sent) < time.Duration(moment) {
			b.Errorf("four slices took %s", time.Since(sent))
		}
	})
}

// flood writes until the channel ends, or 256 MiB have gone. It returns once the
// proxy has stopped taking more, with how much it took.
func (b *bench) flood(from tml.Conn) (taken uint64) {
	b.Helper()
	var flooding sync.WaitGroup
	b.Cleanup(func() {
		from.Abort()
		flooding.Wait()
	})
	packet := tml.Packet{Data: tmltest.Message(b, 1, 128<<10)}
	flooding.Go(func() {
		for n := 0; n < 2048 && from.Write(packet) == nil; n++ {
			runtime.Gosched()
		}
	})
	quiet := 0
	testenv.Eventually(b, "the flood stalls", func() bool {
		for len(b.records) > 0 {
			<-b.records
		}
		if now := b.Connections()[0].FromFE.Bytes; now != taken || now == 0 {
			taken, quiet = now, 0
		}
		quiet++
		return quiet > 50
	})
	return taken
}

func TestAHeldFloodHasBoundedMemoryAndLosesNothing(t *testing.T) {
	for _, fault := range []inject.Fault{{Kind: inject.Pause}, {Kind: inject.Delay, Delay: forever}, {Kind: inject.Bandwidth, Speed: 1}} {
		b := start(t, loopbackTCP, loopbackTCP, nil)
		fe, ce := b.connect(decode.HP)
		id := b.add(fault)
		if taken := b.flood(fe); taken > 4<<20+128<<10 {
			t.Errorf("%s: the proxy took %d bytes", fault.Kind, taken)
		}
		b.RemoveFault(id)
		for want, n := tmltest.Message(t, 1, 128<<10), 0; n < 64; n++ {
			if got, err := tmltest.Read(t, ce); !bytes.Equal(got.Data, want) {
				t.Fatalf("%s: message %d has %d bytes: %v", fault.Kind, n, len(got.Data), err)
			}
		}
	}
}

func TestRemovingAFaultOrALinkDoesNotWaitForAPeerThatReadsNothing(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, _ := b.connect(decode.HP)
		id := b.add(inject.Fault{Kind: inject.Delay, Delay: 1})
		b.flood(fe)
		done := make(chan error, 1)
		go func() {
			b.RemoveFault(id)
			done <- b.RemoveLink("ce1")
		}()
		testenv.Check(b, testenv.Receive(b, "both to return", done))
		b.ends(fe, false)
		if _, err := b.Link("ce1"); !errors.Is(err, proxy.ErrNoLink) || len(b.Connections()) > 0 {
			b.Errorf("got %v, and %v", err, b.Connections())
		}
	})
}

func TestCountersMoveWhileTheConnectionIsOpen(t *testing.T) {
	b := start(t, loopbackTCP, loopbackTCP, nil)
	fe, ce := b.connect(decode.MP)
	b.add(inject.Fault{Kind: inject.Delay, Delay: 1})
	for n := uint64(1); n <= 3; n++ {
		b.send(fe, n)
		b.receive(ce, n)
		if c := b.Connections()[0]; c.FromFE != (proxy.Traffic{Messages: n, Bytes: 24 * n}) || c.FromCE.Bytes != 0 || c.FEID != 1 || b.Faults()[0].Hits != n {
			t.Errorf("after %d messages: %+v, %+v", n, c, b.Faults())
		}
	}
}

func TestALinkGoesDownAndUpAndStaysAsItWasIfItCannotMove(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, _ := b.connect(decode.HP)
		link := b.Links()[0]
		link.Down = true
		_, err := b.ChangeLink(b.Context(), link)
		testenv.Check(b, err)
		b.expect("fault_start", "abort ce")
		b.ends(fe, false)
		if conn, err := tml.Dial(tmltest.Context(b.T), b.front, decode.HP); err == nil {
			conn.Abort()
			b.Error("a link that is down takes connections")
		}
		link.Down = false
		_, err = b.ChangeLink(b.Context(), link)
		testenv.Check(b, err)
		b.expect("fault_end")

		fe, ce := b.connect(decode.HP)
		link.Listen = tmltest.Listen(b.T, tml.Address{Transport: b.front.Transport, Host: "127.0.0.1"}).Address().String()
		if _, err = b.ChangeLink(b.Context(), link); err == nil {
			b.Error("it listens on an address that is taken")
		}
		b.send(fe, 1)
		b.receive(ce, 1)
	})
}
