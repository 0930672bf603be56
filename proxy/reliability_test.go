package proxy_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/pipeline"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/medley"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
	"github.com/fpchaos/fpchaos/proxy"
)

// twoLinks is a proxy of which one link is abused, and the other must not notice.
type twoLinks struct {
	*testing.T
	*proxy.Proxy
	ces map[string]*tml.Listener
	// otherFE and otherCE are a channel of the other link, from before the abuse.
	otherFE, otherCE tml.Conn
}

func startTwoLinks(t *testing.T, address tml.Address, take func(record.Record)) *twoLinks {
	t.Helper()
	l, config := &twoLinks{T: t, ces: map[string]*tml.Listener{}}, proxy.Config{Record: take}
	for _, name := range []string{"abused", "other"} {
		l.ces[name] = tmltest.Listen(t, address)
		config.Links = append(config.Links, proxy.Link{Name: name, Listen: address.String(), Upstream: l.ces[name].Address().String()})
	}
	l.Proxy = run(t, config)
	l.otherFE, l.otherCE = l.connect("other")
	return l
}

func (l *twoLinks) front(link string) tml.Address {
	l.Helper()
	found, err := l.Link(link)
	testenv.Check(l, err)
	front, err := tml.ParseAddress(found.Listen)
	testenv.Check(l, err)
	return front
}

func (l *twoLinks) connect(link string) (fe, ce tml.Conn) {
	l.Helper()
	return tmltest.Dial(l.T, l.front(link), decode.HP), tmltest.Accept(l.T, l.ces[link], decode.HP)
}

func (l *twoLinks) arrives(at tml.Conn, want []byte) {
	l.Helper()
	if got, err := tmltest.Read(l.T, at); !bytes.Equal(got.Data, want) {
		l.Fatalf("got %.32x, %v; want %.32x", got.Data, err, want)
	}
}

func (l *twoLinks) passes(from, to tml.Conn, message []byte) {
	l.Helper()
	testenv.Check(l, from.Write(tml.Packet{Data: message}))
	l.arrives(to, message)
}

// isUnharmed checks the other link's old channel, and a new one.
func (l *twoLinks) isUnharmed() {
	l.Helper()
	fe, ce := l.connect("other")
	for _, way := range [][2]tml.Conn{{l.otherFE, l.otherCE}, {l.otherCE, l.otherFE}, {fe, ce}, {ce, fe}} {
		l.passes(way[0], way[1], tmltest.Message(l, 1, 24))
	}
}

func TestAMedleyArrivesUnchangedAndInOrder(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		messages := 1000
		if address.Transport == tml.TCP {
			messages = 20_000
		}
		var recorded atomic.Int64
		l := startTwoLinks(t, address, func(r record.Record) { recorded.Add(int64(len(r.Data))) })
		fe, ce := l.connect("abused")
		up, err := medley.Pass(fe, ce, address.Transport, 1, messages)
		testenv.Check(t, err)
		// A fault that takes nothing makes the relay go message by message.
		_, err = l.AddFault(inject.Fault{Kind: inject.Drop, Link: "abused"})
		testenv.Check(t, err)
		down, err := medley.Pass(l.otherCE, l.otherFE, address.Transport, 2, messages)
		testenv.Check(t, err)
		if up.Malformed == 0 || recorded.Load() != up.Bytes+down.Bytes {
			t.Errorf("%+v and %+v arrived, and %d bytes were recorded", up, down, recorded.Load())
		}
	})
}

func TestAPeerThatNeverReadsHoldsBackOnlyItsSender(t *testing.T) {
	// The kernel's buffers hold far less than this.
	const size, messages = 1 << 16, 1024
	for name, fault := range map[string]inject.Fault{"no fault": {}, "a delay": {Kind: inject.Delay, Link: "abused", Delay: 1}} {
		t.Run(name, func(t *testing.T) {
			l := startTwoLinks(t, loopbackTCP, nil)
			if fault.Kind != "" {
				_, err := l.AddFault(fault)
				testenv.Check(t, err)
			}
			fe, ce := l.connect("abused")
			message, sent := tmltest.Message(t, 0, size), make(chan error, 1)
			numbered := func(n int) []byte {
				return append(binary.BigEndian.AppendUint64(bytes.Clone(message[:12]), uint64(n)), message[20:]...)
			}
			go func() {
				var err error
				for n := 0; n < messages && err == nil; n++ {
					err = fe.Write(tml.Packet{Data: numbered(n)})
				}
				sent <- err
			}()
			// The sender is held back once the other link has had many turns, and it none.
			var taken proxy.Traffic
			for idle := 0; idle < 200 || taken.Messages == 0; idle++ {
				l.passes(l.otherFE, l.otherCE, tmltest.Message(t, 1, 24))
				if now := l.Connections()[1].FromFE; now != taken {
					taken, idle = now, 0
				}
			}
			if l.isUnharmed(); taken.Messages == messages || taken.Queued > 4<<20+2*size {
				t.Fatalf("the proxy has taken %+v", taken)
			}
			l.passes(ce, fe, tmltest.Message(t, 2, 24))
			for n := range messages {
				l.arrives(ce, numbered(n))
			}
			testenv.Check(t, testenv.Receive(t, "the sender to finish", sent))
		})
	}
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestHalfAHeaderWaitsAndHoldsUpNoOne(t *testing.T) {
	const stalled = 64
	l, largest := startTwoLinks(t, loopbackTCP, nil), tmltest.Message(t, 1, decode.MaxMessageSize)
	before, half := liveHeap(), decode.HeaderSize/2
	var fe, ce tml.Conn
	for range stalled {
		// Once the message before it has arrived, the proxy has read the half too.
		fe, ce = l.connect("abused")
		testenv.Check(t, fe.Write(tml.Packet{Data: append(tmltest.Message(t, 1, 24), largest[:half]...)}))
		l.arrives(ce, tmltest.Message(t, 1, 24))
	}
	l.isUnharmed()
	if each := (liveHeap() - before) / stalled; runtime.GOOS == "linux" && each > len(largest)/8 {
		t.Errorf("each holds %d bytes, as if what it announced had come", each)
	}
	l.passes(ce, fe, tmltest.Message(t, 2, 24))
	go func() { _ = fe.Write(tml.Packet{Data: largest[half:]}) }()
	l.arrives(ce, largest)

	testenv.Check(t, fe.Write(tml.Packet{Data: largest[:half]}))
	fe.Close()
	l.arrives(ce, largest[:half])
}

func TestAFloodOfChannelsLeavesRoomOnOtherLinks(t *testing.T) {
	// Less a quarter and the listeners, that is two each for 48 channels. 3 are kept back.
	const descriptors, room, beforeKeptBack, flood = 136, 48, 45, 100
	for _, isHeldBack := range []bool{false, true} {
		var refused, explained atomic.Int64
		l := startTwoLinks(t, loopbackTCP, func(r record.Record) {
			if r.Kind == record.Refused {
				refused.Add(1)
			} else if strings.HasPrefix(r.Fault.Name, "the proxy refuses channels on link abused") {
				explained.Add(1)
			}
		})
		if l.SetDescriptors(descriptors); isHeldBack {
			_, err := l.AddFault(inject.Fault{Kind: inject.Blackhole, Link: "abused"})
			testenv.Check(t, err)
		} else {
			go keepAll(t.Context(), l.ces["abused"])
		}
		var flooding []tml.Conn
		for range flood {
			// The reset may come before the dial has returned.
			if fe, err := tml.Dial(tmltest.Context(t), l.front("abused"), decode.HP); err == nil {
				flooding = append(flooding, fe)
			}
		}
		testenv.Eventually(t, "the flood is refused", func() bool { return refused.Load() == flood-(beforeKeptBack-1) })
		for range room - beforeKeptBack {
			l.isUnharmed()
		}
		if open := len(l.Connections()); open != room || explained.Load() != 1 {
			t.Errorf("%d channels are open, want %d; the refusals were explained %d times", open, room, explained.Load())
		}
		for _, fe := range flooding {
			fe.Abort()
		}
		l.RemoveFault("f1")
		testenv.Eventually(t, "the flood has left", func() bool { return len(l.Connections()) == 1+room-beforeKeptBack })
		l.isUnharmed()
	}
}

// keepAll plays a CE that accepts every channel.
func keepAll(ctx context.Context, ce *tml.Listener) {
	for {
		conn, _, err := ce.Accept(ctx)
		if err != nil {
			return
		}
		context.AfterFunc(ctx, conn.Abort)
	}
}

func message(t *testing.T, kind decode.MessageType, src, dst decode.ID, body ...decode.TLV) []byte {
	t.Helper()
	wire, err := decode.Message{Header: decode.Header{Type: kind, Src: src, Dst: dst}, Body: body}.Append(nil)
	testenv.Check(t, err)
	return wire
}

func TestAFloodOfIDsIsRelayedAndOtherLinksAreStillFollowed(t *testing.T) {
	const known, newcomer, knownCE, newCE, channels, flood = 1, 2, 0x40000001, 0x40000002, 70, 1100
	records := pipeline.Start()
	defer records.Close()
	l := startTwoLinks(t, loopbackTCP, records.Put)
	associate := func(fe, ce tml.Conn, feID, ceID decode.ID) {
		l.passes(fe, ce, message(t, decode.AssociationSetup, feID, ceID))
		l.passes(ce, fe, message(t, decode.AssociationSetupResponse, ceID, feID, decode.SetupAccepted))
	}
	associate(l.otherFE, l.otherCE, known, knownCE)

	for channel := range decode.ID(channels) {
		fe, ce := l.connect("abused")
		var all []byte
		for n := 100 + channel*flood; n < 100+(channel+1)*flood; n++ {
			all = append(all, message(t, decode.Heartbeat, n, knownCE+n)...)
		}
		go func() { _ = fe.Write(tml.Packet{Data: all}) }()
		for want := range decode.Split(all) {
			if got, err := ce.Read(); !bytes.Equal(got.Data, want) {
				t.Fatalf("got %x, %v; want %x", got.Data, err, want)
			}
		}
	}
	fe, ce := l.connect("other")
	associate(fe, ce, newcomer, newCE)
	if fault, err := l.AddFault(inject.Fault{Kind: inject.Drop, CE: decode.ID(newCE).String()}); fault.Link != "other" {
		t.Errorf("a fault for the new CE is on the link %q: %v", fault.Link, err)
	}
	if summary := records.Sync(); summary.Masters[known] != knownCE || summary.Masters[newcomer] != newCE || summary.Missed < channels*flood-observe.MaxFEs || len(records.State()) != observe.MaxFEs+1 {
		t.Errorf("the masters are %s and %s, %d FEs are followed and %d messages missed", summary.Masters[known], summary.Masters[newcomer], len(records.State()), summary.Missed)
	}
}

func TestAHeartbeatCostsNoAllocationOfItsOwn(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has the loop that reads into one buffer")
	}
	const heartbeats = 100
	var seen atomic.Int64
	l := startTwoLinks(t, loopbackTCP, func(r record.Record) { seen.Add(int64(len(r.Data))) })
	_, err := l.AddFault(inject.Fault{Kind: inject.Drop, Link: "other", Filter: inject.Filter{Type: "Config"}})
	testenv.Check(t, err)
	packet := tml.Packet{Data: tmltest.Message(t, 1, 24)}
	each := testing.AllocsPerRun(heartbeats, func() {
		_ = l.otherFE.Write(packet)
		_, _ = l.otherCE.Read()
	})
	if each > 1 || seen.Load() < 24*heartbeats {
		t.Errorf("%v allocations for each, of which the test's own read makes one", each)
	}
}
