package probe

import (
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
	// interval makes 1,000 probes a second.
	interval = time.Millisecond
	// maxBurst bounds catching up after a delay of our own.
	maxBurst = 20
	// reportEvery is how often fates become records.
	reportEvery = 100 * time.Millisecond

	receiveBuffer = 4 << 20
)

// Target is an address to probe, and the FE's port that it is routed to.
type Target struct {
	Address netip.Addr
	Port    uint32
}

// Prober is the far end of an FE's UDP tunnel ports, on loopback.
type Prober struct {
	targets   []Target
	sockets   map[uint32]*net.UDPConn
	receivers sync.WaitGroup

	mu      sync.Mutex
	tracker tracker
	// reached is set once any probe has come out.
	reached bool
}

// New opens a socket for each port of the targets, which it probes in turn.
func New(fe decode.ID, targets []Target) (*Prober, error) {
	// Lower numbers are for Await.
	p := &Prober{targets: targets, sockets: map[uint32]*net.UDPConn{}, tracker: tracker{fe: fe, first: uint64(len(targets))}}
	for _, target := range targets {
		if p.sockets[target.Port] != nil {
			continue
		}
		socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			p.Close()
			return nil, err
		}
		_ = socket.SetReadBuffer(receiveBuffer)
		p.sockets[target.Port] = socket
		p.receivers.Go(func() { p.receive(target.Port, socket) })
	}
	return p, nil
}

// Peer returns the address to which one of the FE's ports is to send.
func (p *Prober) Peer(port uint32) string { return p.sockets[port].LocalAddr().String() }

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
		if number, ok := verify(p.targets, port, buffer[:n]); ok {
			p.mu.Lock()
			p.reached = true
			p.tracker.deliver(now, number)
			p.mu.Unlock()
		}
	}
}

func (p *Prober) send(ingress netip.AddrPort, number uint64) {
	target := p.targets[number%uint64(len(p.targets))]
	_, _ = p.sockets[target.Port].WriteToUDPAddrPort(packet(target.Address, sentTTL, number), ingress)
}

// Await returns once the FE, whose port listens at ingress, forwards to the last
// target. These probes are not counted.
func (p *Prober) Await(ctx context.Context, ingress netip.AddrPort) error {
	for ticker := time.Tick(10 * interval); ; {
		p.send(ingress, uint64(len(p.targets)-1))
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
func (p *Prober) Run(ctx context.Context, ingress netip.AddrPort, put func(record.Record)) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	due, reportAt := time.Now(), time.Now().Add(reportEvery)
	for isDone := false; !isDone; <-ticker.C {
		now := time.Now()
		if now.Sub(due) > maxBurst*interval {
			due = now
		}
		for ; ctx.Err() == nil && !due.After(now); due = due.Add(interval) {
			p.mu.Lock()
			number := p.tracker.send(now)
			p.mu.Unlock()
			p.send(ingress, number)
		}
		if stopping := ctx.Err() != nil; stopping || now.After(reportAt) {
			isDone, reportAt = p.report(now, stopping, put), now.Add(reportEvery)
		}
	}
}

// report returns whether a prober that is stopping has reported all.
func (p *Prober) report(now time.Time, stopping bool, put func(record.Record)) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, run := range p.tracker.report(now) {
		put(record.Record{Time: now, Kind: record.Probed, Probes: run})
	}
	if !stopping || len(p.tracker.open) > 0 {
		return false
	}
	p.tracker.lastDelivery = time.Time{} // The pause before another run is no gap.
	return true
}
