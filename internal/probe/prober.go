package probe

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	// DefaultRate is in probes a second.
	DefaultRate = 1000
	// MaxRate is the highest Rate.
	MaxRate = 100_000

	// tick is how often probes are sent, at most.
	tick = time.Millisecond
	// maxCatchUp bounds the burst after a delay of our own.
	maxCatchUp = 20 * time.Millisecond
	// reportEvery is how often fates become records.
	reportEvery = 100 * time.Millisecond

	receiveBuffer = 4 << 20
)

// Target is an address to probe, and the FE's port that it is routed to.
type Target struct {
	Address netip.Addr
	Port    uint32
}

// Prober sends numbered probes, and sees which arrive.
type Prober struct {
	// Ingress is where probes are sent, and Rate how many a second. Set them
	// before probing.
	Ingress netip.AddrPort
	Rate    int
	// Linger is how long, at most, a run that has ended waits for its last probes.
	Linger time.Duration

	encode func(number uint64) []byte
	decode func(port uint32, received []byte) (number uint64, ok bool)
	// trial is the number of the probes that are not counted.
	trial     uint64
	sender    *net.UDPConn
	sockets   map[uint32]*net.UDPConn
	receivers sync.WaitGroup

	mu      sync.Mutex
	tracker tracker
	// reached is set once any probe has come out.
	reached bool
}

func newProber(fe decode.ID, first uint64) *Prober {
	return &Prober{Rate: DefaultRate, Linger: LossTimeout, trial: first - 1, sockets: map[uint32]*net.UDPConn{}, tracker: tracker{fe: fe, first: first}}
}

// New returns a prober that is the far end of an FE's UDP tunnel ports, on
// loopback. It probes the targets in turn, and checks that each probe comes out
// as a router would send it.
func New(fe decode.ID, targets []Target) (*Prober, error) {
	p := newProber(fe, uint64(len(targets)))
	p.encode = func(number uint64) []byte {
		return packet(targets[number%uint64(len(targets))].Address, sentTTL, number)
	}
	p.decode = func(port uint32, received []byte) (uint64, bool) { return verify(targets, port, received) }
	for _, target := range targets {
		if p.sockets[target.Port] != nil {
			continue
		}
		if err := p.listen(target.Port, "127.0.0.1:0"); err != nil {
			p.Close()
			return nil, err
		}
	}
	return p, nil
}

// listen opens a socket. The first also sends.
func (p *Prober) listen(port uint32, address string) error {
	socket, err := listenUDP(address)
	if err == nil {
		p.sockets[port], p.sender = socket, cmp.Or(p.sender, socket)
		p.receivers.Go(func() { p.receive(port, socket) })
	}
	return err
}

// Peers returns, for each of the FE's ports, the address to which it is to send.
func (p *Prober) Peers() map[uint32]string {
	peers := map[uint32]string{}
	for port, socket := range p.sockets {
		peers[port] = socket.LocalAddr().String()
	}
	return peers
}

// Close closes the sockets.
func (p *Prober) Close() {
	for _, socket := range p.sockets {
		_ = socket.Close()
	}
	p.receivers.Wait()
}

func (p *Prober) receive(port uint32, socket *net.UDPConn) {
	for buffer := make([]byte, 256); ; {
		n, err := socket.Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		now := time.Now()
		if number, ok := p.decode(port, buffer[:n]); ok {
			p.mu.Lock()
			p.reached = true
			p.tracker.deliver(now, number)
			p.mu.Unlock()
		}
	}
}

func (p *Prober) send(number uint64) { _, _ = p.sender.WriteToUDPAddrPort(p.encode(number), p.Ingress) }

// Await returns once a probe gets through, to the last target if there are
// several. These probes are not counted.
func (p *Prober) Await(ctx context.Context) error {
	for ticker := time.Tick(10 * tick); ; {
		p.send(p.trial)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker:
		}
		p.mu.Lock()
		reached := p.reached
		p.mu.Unlock()
		if reached {
			return nil
		}
	}
}

// Run probes until ctx ends, and returns when it has put out the fate of all.
func (p *Prober) Run(ctx context.Context, put func(record.Record)) {
	interval := time.Second / time.Duration(p.Rate)
	ticker := time.NewTicker(min(max(interval, tick), reportEvery))
	defer ticker.Stop()
	due, reportAt := time.Now(), time.Now().Add(reportEvery)
	for ; ctx.Err() == nil; <-ticker.C {
		now := time.Now()
		if now.Sub(due) > maxCatchUp+interval {
			due = now
		}
		for ; !due.After(now); due = due.Add(interval) {
			p.mu.Lock()
			number := p.tracker.send(now)
			p.mu.Unlock()
			p.send(number)
		}
		if now.After(reportAt) {
			p.report(now, put)
			reportAt = now.Add(reportEvery)
		}
	}
	for giveUp := time.Now().Add(p.Linger); p.report(time.Now(), put) > 0 && time.Now().Before(giveUp); {
		time.Sleep(tick)
	}
	p.report(time.Now().Add(LossTimeout), put)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tracker.lastDelivery = time.Time{} // The pause before another run is no gap.
}

// report puts out the fates that are known as of then, and returns how many are not.
func (p *Prober) report(then time.Time, put func(record.Record)) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, run := range p.tracker.report(then) {
		put(record.Record{Time: time.Now(), Kind: record.Probed, Probes: run})
	}
	return len(p.tracker.open)
}
