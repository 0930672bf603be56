package tml

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	// pionPort is the only SCTP port that pion/sctp dials, and dials from.
	pionPort = 5000

	// pathBacklog is how many packets may wait for an association. More are
	// dropped, and SCTP sends them again.
	pathBacklog = 512

	// pion/sctp never gives a peer up, so the path does: it sends a HEARTBEAT
	// after each silent period, and ends after too many (RFC 9260 section 8.1).
	silentPeriod     = 5 * time.Second
	maxSilentPeriods = 6
)

var (
	errPeerSilent = errors.New("the peer stopped answering SCTP heartbeats")

	// heartbeatInfo is a Heartbeat Info parameter with four bytes of nothing.
	heartbeatInfo = []byte{0, 1, 0, 8, 0, 0, 0, 0}
)

// udpPath is the net.Conn on which pion/sctp runs one association (RFC 6951).
// It puts the real SCTP ports on the packets and watches the peer.
type udpPath struct {
	localPort, remotePort uint16
	send                  func(packet []byte) error
	release               func()

	inbox       chan []byte
	peerTag     atomic.Uint32
	ownTag      atomic.Uint32
	window      windowKeeper
	silence     atomic.Int32
	sawShutdown atomic.Bool

	once sync.Once
	done chan struct{}
	// failure is why the path ended, if pion did not end it. Read it after done.
	failure error
}

// newUDPPath returns a path that calls release once, when it ends.
func newUDPPath(localPort, remotePort uint16, send func([]byte) error, release func()) *udpPath {
	return &udpPath{
		localPort: localPort, remotePort: remotePort, send: send, release: release,
		inbox: make(chan []byte, pathBacklog), done: make(chan struct{}),
	}
}

// deliver takes a copy of an intact packet from the peer.
func (p *udpPath) deliver(packet []byte) {
	p.silence.Store(0)
	onlyHeartbeatAcks := true
	header, _ := sctpwire.ParseHeader(packet)
	for chunk := range sctpwire.Chunks(packet) {
		if chunk.Type == sctpwire.Data {
			p.ownTag.Store(header.Tag)
		}
		onlyHeartbeatAcks = onlyHeartbeatAcks && chunk.Type == sctpwire.HeartbeatAck
		if chunk.Type == sctpwire.Shutdown || chunk.Type == sctpwire.ShutdownAck {
			p.sawShutdown.Store(true)
		}
	}
	if onlyHeartbeatAcks {
		return
	}
	packet = sctpwire.EditInit(packet, initForPion)
	sctpwire.SetPorts(packet, pionPort, pionPort)
	p.enqueue(packet)
}

func (p *udpPath) enqueue(packet []byte) {
	select {
	case p.inbox <- packet:
	default:
	}
}

// watchPeer runs until the path ends.
func (p *udpPath) watchPeer() {
	ticker := time.NewTicker(silentPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-p.done:
			return
		case <-ticker.C:
		}
		if periods := p.silence.Add(1); periods > maxSilentPeriods {
			p.end(errPeerSilent)
		} else if periods > 1 {
			p.sendChunk(sctpwire.Chunk{Type: sctpwire.Heartbeat, Value: heartbeatInfo})
		}
	}
}

func (p *udpPath) sendChunk(chunk sctpwire.Chunk) {
	if tag := p.peerTag.Load(); tag != 0 {
		p.transmit(sctpwire.Build(sctpwire.Header{SrcPort: p.localPort, DstPort: p.remotePort, Tag: tag}, chunk))
	}
}

// transmit treats a failure to send as packet loss, unless nothing listens on
// the peer's port any more (RFC 6951 section 5.5).
func (p *udpPath) transmit(packet []byte) {
	if err := p.send(packet); errors.Is(err, syscall.ECONNREFUSED) {
		p.end(err)
	}
}

func (p *udpPath) abort() {
	select {
	case <-p.done:
	default:
		p.sendChunk(sctpwire.Chunk{Type: sctpwire.Abort})
		p.end(net.ErrClosed)
	}
}

func (p *udpPath) end(failure error) {
	p.once.Do(func() {
		p.failure = failure
		close(p.done)
		p.release()
	})
}

// outcome waits for the path to end, and says how in the terms of Conn.Read.
func (p *udpPath) outcome() error {
	<-p.done
	switch {
	case p.sawShutdown.Load():
		return io.EOF
	case p.failure != nil:
		return p.failure
	}
	return syscall.ECONNRESET
}

func (p *udpPath) Read(b []byte) (int, error) {
	select {
	case packet := <-p.inbox:
		return copy(b, packet), nil
	case <-p.done:
	}
	// What arrived before the end, such as a last message, still counts.
	select {
	case packet := <-p.inbox:
		return copy(b, packet), nil
	default:
		return 0, net.ErrClosed
	}
}

func (p *udpPath) Write(b []byte) (int, error) {
	header, _ := sctpwire.ParseHeader(b)
	if header.Tag != 0 {
		p.peerTag.Store(header.Tag)
	}
	for chunk := range sctpwire.Chunks(b) {
		if chunk.Type == sctpwire.Heartbeat && len(chunk.Value) == 0 {
			// pion's HEARTBEAT lacks its mandatory parameter, and a kernel
			// peer would abort the association over it.
			return len(b), nil
		}
	}
	if p.window.holds(b, p.provokeSACK) {
		return len(b), nil
	}
	packet := sctpwire.EditInit(b, initForPeer)
	sctpwire.SetPorts(packet, p.localPort, p.remotePort)
	p.transmit(packet)
	return len(b), nil
}

func (p *udpPath) Close() error {
	p.end(nil)
	return nil
}

// pion/sctp needs addresses and deadlines only for its own Abort and logs,
// neither of which is used.

func (*udpPath) LocalAddr() net.Addr              { return &net.UDPAddr{} }
func (*udpPath) RemoteAddr() net.Addr             { return &net.UDPAddr{} }
func (*udpPath) SetDeadline(time.Time) error      { return errors.ErrUnsupported }
func (*udpPath) SetReadDeadline(time.Time) error  { return errors.ErrUnsupported }
func (*udpPath) SetWriteDeadline(time.Time) error { return errors.ErrUnsupported }
