package tml

import (
	"context"
	"errors"
	"io"
	"math/bits"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/pion/logging"
	"github.com/pion/sctp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

const (
	maxStreams = 64

	// maxDatagram is the largest packet that pion/sctp reads.
	maxDatagram = 8192

	// udpBuffer is the socket buffer to ask for; the system may grant less.
	udpBuffer = 4 << 20

	// Retransmission timeouts in ms. The floor stays above the 200 ms for
	// which a peer may hold back its SACK.
	minRTO, maxRTO = 250, 5000
)

var errTooManyStreams = errors.New("the peer uses more than 64 SCTP streams")

// pionOptions returns the same settings in the types that the two roles take.
func pionOptions(path *udpPath) (client []sctp.ClientOption, server []sctp.ServerOption) {
	for _, option := range []sctp.AssociationOption{
		sctp.WithNetConn(path),
		sctp.WithLoggerFactory(&logging.DefaultLoggerFactory{Writer: io.Discard}),
		sctp.WithMaxMessageSize(MaxPacketSize),
		sctp.WithMaxReceiveBufferSize(MaxPacketSize),
		sctp.WithBlockWrite(true),
		sctp.WithEnableInterleaving(false), // tcpdump does not read ForCES in I-DATA.
		sctp.WithRTOMin(minRTO),
		sctp.WithRTOMax(maxRTO),
	} {
		client, server = append(client, option), append(server, option)
	}
	return client, server
}

// udpConn is one association of SCTP in UDP.
type udpConn struct {
	association *sctp.Association
	path        *udpPath
	remote      netip.AddrPort
	packets     chan Packet

	abandon   sync.Once
	abandoned chan struct{}

	mu      sync.Mutex
	streams map[uint16]*sctp.Stream
	ended   bool
	readers sync.WaitGroup
}

func newUDPConn(association *sctp.Association, path *udpPath, remote netip.Addr) *udpConn {
	c := &udpConn{
		association: association, path: path, remote: netip.AddrPortFrom(remote, path.remotePort),
		packets: make(chan Packet), abandoned: make(chan struct{}), streams: map[uint16]*sctp.Stream{},
	}
	go path.watchPeer()
	go c.acceptStreams()
	return c
}

// dialUDP gives each channel a connected socket of its own, on which the
// kernel reports a peer process that has gone.
func dialUDP(ctx context.Context, source netip.Addr, remote netip.AddrPort, channel decode.Channel) (Conn, error) {
	var dialer net.Dialer
	socket, err := dialer.DialUDP(ctx, "udp", netip.AddrPortFrom(source, 0), remote)
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(udpBuffer)
	path := newUDPPath(localPort(socket), channel.Port(),
		func(packet []byte) error { _, err := socket.Write(packet); return err },
		func() { _ = socket.Close() })
	go receiveFromPeer(socket, path)

	options, _ := pionOptions(path)
	association, err := sctp.ClientContext(ctx, options...)
	if err != nil {
		path.end(err)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, path.outcome()
	}
	return newUDPConn(association, path, remote.Addr()), nil
}

func localPort(socket *net.UDPConn) uint16 {
	local, _ := socket.LocalAddr().(*net.UDPAddr)
	return local.AddrPort().Port()
}

func receiveFromPeer(socket *net.UDPConn, path *udpPath) {
	buffer := make([]byte, maxDatagram)
	for {
		n, err := socket.Read(buffer)
		if errors.Is(err, syscall.EMSGSIZE) {
			continue // ICMP has lowered the path's MTU, and the retransmission will fit.
		} else if err != nil {
			path.end(Cause(err))
			return
		}
		header, _ := sctpwire.ParseHeader(buffer[:n])
		if header.SrcPort == path.remotePort && header.DstPort == path.localPort && sctpwire.Intact(buffer[:n]) {
			path.deliver(buffer[:n])
		}
	}
}

// acceptStreams runs until the association ends, and then ends Read.
func (c *udpConn) acceptStreams() {
	for {
		stream, err := c.association.AcceptStream()
		if err != nil {
			break
		}
		if c.adopt(stream) != nil {
			c.Abort()
		}
	}
	c.mu.Lock()
	c.ended = true
	c.mu.Unlock()
	_ = c.association.Close()
	c.readers.Wait()
	close(c.packets)
}

// adopt starts reading a stream, whichever side used it first.
func (c *udpConn) adopt(stream *sctp.Stream) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	known := c.streams[stream.StreamIdentifier()]
	switch {
	case known == stream:
		return nil
	case c.ended:
		return net.ErrClosed
	case known == nil && len(c.streams) == maxStreams:
		return errTooManyStreams
	}
	c.streams[stream.StreamIdentifier()] = stream
	c.readers.Go(func() { c.readStream(stream) })
	return nil
}

func (c *udpConn) readStream(stream *sctp.Stream) {
	for size := decode.HeaderSize; ; {
		data := make([]byte, size)
		n, ppid, err := stream.ReadSCTP(data)
		if errors.Is(err, io.ErrShortBuffer) {
			size = max(n, 2*size)
			continue
		} else if err != nil {
			return
		}
		size = decode.HeaderSize
		select {
		case c.packets <- Packet{Data: data[:n], Stream: stream.StreamIdentifier(), PPID: uint32(ppid)}:
		case <-c.abandoned:
			return
		}
	}
}

func (c *udpConn) Read() (Packet, error) {
	select {
	case p, ok := <-c.packets:
		if !ok {
			return Packet{}, c.path.outcome()
		}
		return p, nil
	case <-c.abandoned:
		return Packet{}, net.ErrClosed
	}
}

func (c *udpConn) Write(p Packet) error {
	stream, err := c.association.OpenStream(p.Stream, 0)
	if err == nil {
		err = c.adopt(stream)
	}
	if err == nil {
		reliability, retransmissions := reliabilityFor(p.Lifetime)
		stream.SetReliabilityParams(false, reliability, retransmissions)
		_, err = stream.WriteSCTP(p.Data, sctp.PayloadProtocolIdentifier(p.PPID))
	}
	return err
}

// reliabilityFor allows as many retransmissions, at a doubling timeout, as fit
// the lifetime. pion/sctp's own timed mode never gives up, since it restarts a
// message's age with each retransmission.
func reliabilityFor(lifetime time.Duration) (reliability byte, retransmissions uint32) {
	if lifetime == 0 {
		return sctp.ReliabilityTypeReliable, 0
	}
	return sctp.ReliabilityTypeRexmit, uint32(bits.Len64(uint64(lifetime.Milliseconds()/minRTO+1)) - 1)
}

func (c *udpConn) Close() {
	c.abandon.Do(func() { close(c.abandoned) })
	ctx, cancel := context.WithTimeout(context.Background(), closeLinger)
	defer cancel()
	_ = c.association.Shutdown(ctx)
	select {
	case <-c.path.done:
	case <-ctx.Done():
		c.path.abort()
	}
}

func (c *udpConn) Abort() {
	c.abandon.Do(func() { close(c.abandoned) })
	c.path.abort()
}

func (c *udpConn) Remote() netip.AddrPort { return c.remote }
