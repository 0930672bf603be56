package probe

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// A probe on a [Path] is one of these, a tag of its prober, and its number. An echo
// answers only the first, so two echoes cannot keep each other busy.
const (
	askMark    = "fpchaos?"
	answerMark = "fpchaos!"
	tagSize    = 8
	probeSize  = len(askMark) + tagSize + numberSize
)

// Path is a way through anyone's forwarding.
type Path struct {
	To     string `json:"to" jsonschema:"HOST:PORT to send UDP datagrams to, by a route through the FE. With a tunnel, only an IP address."`
	Listen string `json:"listen,omitempty" jsonschema:"The HOST:PORT at which they come out. Without it, an echo at the far end must send them back."`
	Tunnel string `json:"tunnel,omitempty" jsonschema:"The HOST:PORT of an FE's port that takes whole IP packets in UDP."`
}

// Check finds the mistakes that need no look at the network.
func (p Path) Check() error {
	addresses := []string{p.Listen, cmp.Or(p.Tunnel, p.To)}
	switch _, notAnIP := netip.ParseAddr(p.To); {
	case p.To == "":
		return errors.New(`a probe needs "to"`)
	case p.Tunnel != "" && notAnIP != nil:
		return fmt.Errorf("%.60q: through a tunnel, probes go to an IP address", p.To)
	case p.Tunnel != "" && p.Listen == "":
		return errors.New(`a tunnel needs "listen": the address to which the FE's outgoing port sends`)
	}
	for _, address := range addresses {
		if _, _, err := net.SplitHostPort(address); address != "" && err != nil {
			return fmt.Errorf("%.60q: want HOST:PORT", address)
		}
	}
	return nil
}

// Open returns a prober for a path. It checks only that probes arrive, since any
// number of routers may have changed their headers.
func Open(fe decode.ID, path Path) (*Prober, error) {
	if err := path.Check(); err != nil {
		return nil, err
	}
	to, err := net.ResolveUDPAddr("udp", cmp.Or(path.Tunnel, path.To))
	if err != nil {
		return nil, err
	}
	tag := make([]byte, tagSize)
	_, _ = rand.Read(tag)
	p := newProber(fe, 1)
	p.Ingress = netip.AddrPortFrom(to.AddrPort().Addr().Unmap(), to.AddrPort().Port())
	p.encode = func(number uint64) []byte {
		payload := binary.BigEndian.AppendUint64(append([]byte(askMark), tag...), number)
		if inner, err := netip.ParseAddr(path.To); err == nil {
			return wrap(inner, sentTTL, payload)
		}
		return payload
	}
	p.decode = func(_ uint32, received []byte) (uint64, bool) {
		number, rest, ok := numberIn(received)
		return number, ok && bytes.HasSuffix(rest, tag)
	}
	if err = p.listen(0, ":0"); err == nil && path.Listen != "" {
		err = p.listen(1, path.Listen)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func listenUDP(address string) (*net.UDPConn, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	socket, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", address, tml.Cause(err))
	}
	_ = socket.SetReadBuffer(receiveBuffer)
	return socket, nil
}

// Echo sends probes back until ctx ends. It first calls listening with its address.
func Echo(ctx context.Context, address string, listening func(net.Addr)) error {
	socket, err := listenUDP(address)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	listening(socket.LocalAddr())
	for buffer := make([]byte, 2*probeSize); ctx.Err() == nil; {
		if n, from, _ := socket.ReadFromUDPAddrPort(buffer); n == probeSize && bytes.HasPrefix(buffer, []byte(askMark)) {
			copy(buffer, answerMark)
			_, _ = socket.WriteToUDPAddrPort(buffer[:n], from)
		}
	}
	return nil
}
