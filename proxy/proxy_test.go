package proxy_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
	"github.com/fpchaos/fpchaos/proxy"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// bench is a proxy with one link, and a listener that plays its CE.
type bench struct {
	*testing.T
	*proxy.Proxy
	ce      *tml.Listener
	front   tml.Address
	records chan record.Record
}

func start(t *testing.T, front, back tml.Address, kill func() error) *bench {
	t.Helper()
	b := &bench{T: t, ce: tmltest.Listen(t, back), records: make(chan record.Record, 10_000)}
	b.Proxy = run(t, proxy.Config{
		Links:  []proxy.Link{{Name: "ce1", Listen: front.String(), Upstream: b.ce.Address().String(), Kill: kill}},
		Record: func(r record.Record) { b.records <- r },
	})
	var err error
	b.front, err = tml.ParseAddress(b.Links()[0].Listen)
	testenv.Check(t, err)
	return b
}

// run has a proxy relay until the test ends.
func run(t *testing.T, config proxy.Config) *proxy.Proxy {
	t.Helper()
	p, err := proxy.Listen(t.Context(), config)
	testenv.Check(t, err)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		p.Run(ctx)
		close(done)
	}()
	t.Cleanup(func() {
		stop()
		testenv.Receive(t, "the proxy to stop", done)
	})
	return p
}

func eachBench(t *testing.T, test func(b *bench)) {
	t.Helper()
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) { test(start(t, address, address, nil)) })
}

// expect waits for the next records.
func (b *bench) expect(want ...string) (last record.Record) {
	b.Helper()
	for _, wanted := range want {
		last = testenv.Receive(b, "the record "+wanted, b.records)
		if got := strings.Join(strings.Fields(fmt.Sprint(last.Kind, " ", last.From, " ", last.DroppedBy)), " "); got != wanted {
			b.Fatalf("got the record %q, want %q", got, wanted)
		}
	}
	return last
}

func (b *bench) connect(channel decode.Channel) (fe, ce tml.Conn) {
	b.Helper()
	fe, ce = tmltest.Dial(b.T, b.front, channel), tmltest.Accept(b.T, b.ce, channel)
	b.expect("attempt fe", "open ce")
	return fe, ce
}

func (b *bench) fault(kind inject.Kind, lasts time.Duration) {
	b.Helper()
	_, err := b.AddFault(inject.Fault{Kind: kind, Link: "CE1", For: inject.Duration(lasts)})
	testenv.Check(b, err)
	b.expect("fault_start")
}

func (b *bench) send(from tml.Conn, correlator uint64) {
	b.Helper()
	testenv.Check(b, from.Write(tml.Packet{Data: tmltest.Message(b, correlator, 24)}))
}

func (b *bench) receive(at tml.Conn, correlator uint64) {
	b.Helper()
	if got, err := tmltest.Read(b.T, at); !bytes.Equal(got.Data, tmltest.Message(b, correlator, 24)) {
		b.Fatalf("got %x, %v; want message %d", got.Data, err, correlator)
	}
}

func (b *bench) ends(conn tml.Conn, inOrder bool) {
	b.Helper()
	if got, err := tmltest.Read(b.T, conn); err == nil || errors.Is(err, io.EOF) != inOrder {
		b.Fatalf("got %x, %v; want the end of the channel, in order: %t", got.Data, err, inOrder)
	}
}

func TestBytesPassUnchangedWithStreamAndPPID(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.MP)
		for _, data := range [][]byte{tmltest.Message(b, 1, 24), []byte("not ForCES at all"), tmltest.Message(b, 2, decode.MaxMessageSize)} {
			for side, way := range map[string][2]tml.Conn{"fe": {fe, ce}, "ce": {ce, fe}} {
				sent := tml.Packet{Data: data, Stream: 3, PPID: 0}
				if b.front.Transport == tml.TCP {
					sent.Stream, sent.PPID = 0, decode.MP.PPID()
				}
				written := make(chan error, 1)
				go func() { written <- way[0].Write(sent) }()
				got, err := tmltest.Read(b.T, way[1])
				testenv.Check(b, errors.Join(err, <-written))
				recorded := b.expect("message " + side)
				if !bytes.Equal(got.Data, data) || !bytes.Equal(recorded.Data, data) || got.Stream != sent.Stream || got.PPID != sent.PPID {
					b.Fatalf("%d bytes came as %d, on stream %d with PPID %d", len(data), len(got.Data), got.Stream, got.PPID)
				}
			}
		}
	})
}

func TestTheTwoSidesMayDifferAndABundleIsRecordedAsItsMessages(t *testing.T) {
	b := start(t, tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1"}, tml.Address{Transport: tml.TCP, Host: "127.0.0.1"}, nil)
	fe, ce := b.connect(decode.LP)
	testenv.Check(t, fe.Write(tml.Packet{Data: append(tmltest.Message(t, 1, 24), tmltest.Message(t, 2, 24)...)}))
	b.receive(ce, 1)
	b.receive(ce, 2)
	b.expect("message fe", "message fe")
}

func TestClosesAndAbortsPassAfterTheLastMessage(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.send(fe, 1)
		fe.Close()
		b.receive(ce, 1)
		b.ends(ce, true)
		b.expect("message fe", "close fe")

		fe, ce = b.connect(decode.HP)
		ce.Abort()
		b.ends(fe, false)
		b.expect("abort ce")
	})
}

// refused checks that a new channel does not last.
func (b *bench) refused() {
	b.Helper()
	// The reset may come before the dial has returned.
	if fe, err := tml.Dial(tmltest.Context(b.T), b.front, decode.HP); err == nil {
		defer fe.Abort()
		if got, err := tmltest.Read(b.T, fe); err == nil {
			b.Fatalf("got %x", got.Data)
		}
	}
	b.expect("attempt fe", "refused ce")
}

func TestADeadUpstreamLooksDead(t *testing.T) {
	eachBench(t, func(b *bench) {
		b.ce.Close()
		b.refused()
	})
}

func TestABlackholeLosesMessagesAndKeepsTheChannel(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.fault(inject.Blackhole, 0)
		b.send(fe, 1)
		b.expect("message fe f1")
		b.send(ce, 2)
		b.expect("message ce f1")
		if hits := b.Faults()[0].Hits; hits != 2 || !b.RemoveFault("f1") || b.RemoveFault("f1") {
			b.Errorf("%d hits, and %v is left", hits, b.Faults())
		}
		b.send(fe, 3)
		b.receive(ce, 3)
		b.send(ce, 4)
		b.receive(fe, 4)
	})
}

func TestABlackholeHoldsClosesAndConnections(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.fault(inject.Blackhole, 0)
		ce.Abort()
		b.expect("abort ce f1")
		b.send(fe, 1)
		b.expect("message fe f1")
		b.RemoveFault("f1")
		b.expect("fault_end", "abort ce")
		b.ends(fe, false)

		b.fault(inject.Blackhole, 0)
		impatient := tmltest.Dial(b.T, b.front, decode.MP)
		b.expect("attempt fe f2")
		impatient.Close()
		b.expect("close fe f2")
		fe = tmltest.Dial(b.T, b.front, decode.LP)
		b.send(fe, 2)
		b.expect("attempt fe f2", "message fe f2")
		b.RemoveFault("f2")
		b.send(fe, 3)
		b.receive(tmltest.Accept(b.T, b.ce, decode.LP), 3)
	})
}

func TestAnEmulatedCrashResetsAndRefuses(t *testing.T) {
	eachBench(t, func(b *bench) {
		fe, ce := b.connect(decode.HP)
		b.fault(inject.Crash, 0)
		b.ends(fe, false)
		b.ends(ce, false)
		b.expect("abort ce")
		b.refused()
		b.RemoveFault("f1")
		b.expect("fault_end")
		b.connect(decode.HP)
	})
}

var loopbackTCP = tml.Address{Transport: tml.TCP, Host: "127.0.0.1"}

func TestAFaultEndsByItself(t *testing.T) {
	b := start(t, loopbackTCP, loopbackTCP, nil)
	b.fault(inject.Blackhole, time.Millisecond)
	b.expect("fault_end")
	b.connect(decode.HP)
}

func TestARealCrashIsLeftToKill(t *testing.T) {
	outcomes := []error{nil, errors.New("not permitted")}
	b := start(t, loopbackTCP, loopbackTCP, func() (err error) {
		err, outcomes = outcomes[0], outcomes[1:]
		return err
	})
	fe, ce := b.connect(decode.HP)
	b.fault(inject.Crash, 0)
	b.send(fe, 1)
	b.receive(ce, 1)
	_, err := b.AddFault(inject.Fault{Kind: inject.Crash, Link: "ce1"})
	if fmt.Sprint(err) != "kill the CE of link ce1: not permitted" || len(b.Faults()) != 1 {
		t.Errorf("got %v, with the faults %v", err, b.Faults())
	}
}

func TestBadLinksAreNamed(t *testing.T) {
	const free, up = "tcp://127.0.0.1:0", "tcp://127.0.0.1:1"
	for want, links := range map[string][]proxy.Link{
		`link "A": the name is used twice`:                                           {{Name: "a", Listen: free, Upstream: up}, {Name: "A", Listen: free, Upstream: up}},
		`link "a\nb": a name has up to 64 letters, digits, dots, dashes and undersc`: {{Name: "a\nb", Listen: free, Upstream: up}},
		`link "a": it would connect to itself`:                                       {{Name: "a", Listen: "tcp://:7000", Upstream: "tcp://127.0.0.1:7002"}},
		`link "a": address "tcp://127.0.0.1:0": connecting needs a host, and a port`: {{Name: "a", Listen: free, Upstream: free}},
	} {
		if _, err := proxy.Listen(t.Context(), proxy.Config{Links: links}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
