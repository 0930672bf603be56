// Package fe is a ForCES forwarding element (RFC 5810) with the high
// availability of RFC 7121 and the IP forwarding of RFC 6956.
//
// [FE] runs one on real sockets. [Machine] is the same logic with no I/O, for
// tests in virtual time.
package fe

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// The master is served up to masterTurns messages for each one of a backup, as
// long as they take less than masterSlice.
const (
	masterTurns = 4
	masterSlice = 2 * time.Millisecond
)

// link is the way to one CE.
type link struct {
	ce      decode.ID
	address tml.Address
	// session is nil unless channels are up or being connected.
	session *tml.Session
}

// FE is a forwarding element on real sockets.
type FE struct {
	logger     *slog.Logger
	links      []*link
	ports      map[uint32]port
	exceptions chan exception
	bell       tml.Bell
	workers    sync.WaitGroup

	// mu lets Status in between the rounds of Run.
	mu      sync.Mutex
	machine *Machine
}

// New checks config and opens the data ports, which [FE.Run] closes.
func New(config Config) (*FE, error) {
	machine, err := NewMachine(config)
	if err != nil {
		return nil, err
	}
	f := &FE{
		machine: machine, logger: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		exceptions: make(chan exception, maxExceptions), bell: tml.NewBell(),
	}
	for _, ce := range config.CEs {
		address, err := tml.ParsePeerAddress(ce.Address)
		if err != nil {
			return nil, fmt.Errorf("CE %s: %w", ce.ID, err)
		}
		f.links = append(f.links, &link{ce: ce.ID, address: address})
	}
	if f.ports, err = openPorts(config.Ports); err != nil {
		return nil, err
	}
	return f, nil
}

// Status returns how the FE stands. It may be called at any time.
func (f *FE) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.machine.Status()
}

// Run associates and forwards until ctx ends. It then tears its associations
// down, and returns when all is closed. Call it once.
func (f *FE) Run(ctx context.Context) {
	for id, p := range f.ports {
		f.workers.Go(func() { f.forwardFrom(id, p) })
	}
	timer := time.NewTimer(0)
	for ctx.Err() == nil {
		f.mu.Lock()
		busy := f.round(ctx)
		next := f.machine.Deadline()
		f.mu.Unlock()
		if !busy {
			select {
			case <-ctx.Done():
			case <-f.bell:
			case <-deadline.Arm(timer, next):
			}
		}
	}
	f.mu.Lock()
	f.perform(ctx, f.machine.Stop(time.Now()))
	f.mu.Unlock()
	closePorts(f.ports)
	f.workers.Wait()
}

// round serves the master first, then every other CE, and only then the
// timers: no CE starves, and none is given up while its message is waiting.
func (f *FE) round(ctx context.Context) (busy bool) {
	start := time.Now()
	master := f.link(f.machine.primary.id)
	for turn := 1; turn < masterTurns && time.Since(start) < masterSlice && f.serve(ctx, master); turn++ {
		busy = true
	}
	for _, l := range f.links {
		busy = f.serve(ctx, l) || busy
	}
	select {
	case e := <-f.exceptions:
		f.perform(ctx, f.machine.Redirect(time.Now(), e.inPort, e.verdict))
		busy = true
	default:
	}
	// What was due after the round began may be waiting in an inbox by now.
	if next := f.machine.Deadline(); next.IsZero() || !next.After(start) {
		f.perform(ctx, f.machine.Tick(start))
	}
	return busy
}

// serve hands the machine a heartbeat and one other input from a CE.
func (f *FE) serve(ctx context.Context, l *link) (busy bool) {
	s := l.session
	if s == nil {
		return false
	}
	if !s.IsUp() {
		return f.finishDialing(ctx, l)
	}
	for _, outbox := range s.Outboxes {
		losses := outbox.TakeLosses()
		f.machine.SendFailed(l.ce, losses.Messages, losses.Bytes)
	}
	if heartbeat, ok := s.Inbox.TakeHeartbeat(); ok {
		f.deliver(ctx, l, heartbeat)
		busy = true
	}
	// Responses go out before new requests come in (RFC 5811 section 4.2.1.5).
	first := decode.HP
	if s.Outboxes[decode.HP].Congested() {
		first = decode.MP
	} else if f.machine.Replying(l.ce) {
		f.perform(ctx, f.machine.Continue(time.Now(), l.ce))
		return true
	}
	arrival, ok := s.Inbox.Take(first)
	if ok && l.session == s {
		f.deliver(ctx, l, arrival)
	}
	return busy || ok
}

func (f *FE) finishDialing(ctx context.Context, l *link) bool {
	isOver, err := l.session.Start()
	if err != nil {
		f.perform(ctx, f.machine.Lost(time.Now(), l.ce, err.Error()))
	} else if isOver {
		f.perform(ctx, f.machine.Connected(time.Now(), l.ce))
	}
	return isOver
}

func (f *FE) deliver(ctx context.Context, l *link, a tml.Arrival) {
	if a.Err == nil {
		f.perform(ctx, f.machine.Receive(time.Now(), l.ce, a.Channel, a.PPID, a.Data))
	} else {
		f.perform(ctx, f.machine.Lost(time.Now(), l.ce, a.Why()))
	}
}

func (f *FE) perform(ctx context.Context, actions []Action) {
	for _, a := range actions {
		switch l := f.link(a.CE); a.Kind {
		case Connect:
			l.session = tml.DialSession(ctx, &f.workers, l.address, f.bell)
		case Disconnect:
			l.session.Close()
			l.session = nil
		case Send:
			l.session.Outboxes[a.Channel].Send(a.Data)
		case Transmit:
			f.transmit(a.Port, a.Data)
		case Log:
			f.logger.Info(a.Text)
		}
	}
}

func (f *FE) link(ce decode.ID) *link {
	for _, l := range f.links {
		if l.ce == ce {
			return l
		}
	}
	return nil
}
