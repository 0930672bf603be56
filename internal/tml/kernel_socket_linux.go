package tml

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// The sctp package supplies the socket options and the address encoding. Its
// own sockets block an OS thread each, so these run under Go's poller instead.

const (
	sctpRecvRcvInfo = 32 // SCTP_RECVRCVINFO in linux/sctp.h
	kernelStreams   = 64
)

var errNoKernelSCTP = errors.New("this kernel has no SCTP: load it (modprobe sctp), or use an sctp+udp:// or tcp:// address")

// HasKernelSCTP reports whether sctp:// addresses work on this host.
func HasKernelSCTP() bool {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return false
	}
	_ = unix.Close(fd)
	return true
}

// kernelSocket is a non-blocking one-to-one SCTP socket.
type kernelSocket struct {
	*os.File
	raw syscall.RawConn
}

func adoptSocket(fd int) (kernelSocket, error) {
	file := os.NewFile(uintptr(fd), "sctp")
	raw, err := file.SyscallConn()
	return kernelSocket{file, raw}, err
}

// pack returns addresses in the form that the bindx and connectx options take.
func pack(ips []netip.Addr, port uint16) string {
	packed := sctp.SCTPAddr{Port: int(port)}
	for _, ip := range ips {
		packed.IPAddrs = append(packed.IPAddrs, net.IPAddr{IP: ip.AsSlice(), Zone: ip.Zone()})
	}
	return string(packed.ToRawSockAddrBuf())
}

// openSocket makes a socket and hands it to start, with the addresses packed.
func openSocket(ips []netip.Addr, port uint16, start func(fd int, packedAddress string) error) (kernelSocket, error) {
	family := unix.AF_INET
	if slices.ContainsFunc(ips, netip.Addr.Is6) {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.ESOCKTNOSUPPORT) {
		return kernelSocket{}, errNoKernelSCTP
	} else if err != nil {
		return kernelSocket{}, err
	}
	if err = configure(fd); err == nil {
		err = start(fd, pack(ips, port))
	}
	if err != nil {
		_ = unix.Close(fd)
		return kernelSocket{}, err
	}
	return adoptSocket(fd)
}

// configure sets the options that accepted sockets inherit too.
func configure(fd int) error {
	streams, err := binary.Append(nil, binary.NativeEndian, sctp.InitMsg{NumOstreams: kernelStreams, MaxInstreams: kernelStreams})
	return errors.Join(err,
		unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_INITMSG, string(streams)),
		unix.SetsockoptInt(fd, sctp.SOL_SCTP, sctp.SCTP_NODELAY, 1),
		unix.SetsockoptInt(fd, sctp.SOL_SCTP, sctpRecvRcvInfo, 1),
		// A message must fit the send buffer whole, and the default is too
		// small for the largest.
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, MaxPacketSize),
	)
}

func dialKernel(ctx context.Context, source netip.Addr, ips []netip.Addr, port uint16) (Conn, error) {
	socket, err := openSocket(ips, port, func(fd int, address string) error {
		if source.IsValid() {
			if err := unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_SOCKOPT_BINDX_ADD, pack([]netip.Addr{source}, 0)); err != nil {
				return err
			}
		}
		if err := unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_SOCKOPT_CONNECTX, address); !errors.Is(err, unix.EINPROGRESS) {
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = socket.SetWriteDeadline(time.Unix(1, 0)) })
	err = socket.awaitConnection()
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	return &kernelConn{socket: socket, remote: netip.AddrPortFrom(ips[0], port)}, nil
}

func (s kernelSocket) awaitConnection() error {
	var outcome error
	err := s.raw.Write(func(fd uintptr) bool {
		if code, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR); code != 0 {
			outcome = syscall.Errno(code)
			return true
		}
		// getpeername fails until the handshake is over; a hang-up is a peer
		// that accepted and closed before we looked.
		_, err := unix.Getpeername(int(fd))
		status := []unix.PollFd{{Fd: int32(fd)}}
		_, _ = unix.Poll(status, 0)
		return err == nil || status[0].Revents&(unix.POLLHUP|unix.POLLERR) == unix.POLLHUP
	})
	return errors.Join(err, outcome)
}

func listenKernel(ips []netip.Addr, port uint16) (acceptor, error) {
	return openSocket(ips, port, func(fd int, address string) error {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		if err := unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_SOCKOPT_BINDX_ADD, address); err != nil {
			return err
		}
		return unix.Listen(fd, unix.SOMAXCONN)
	})
}

func (s kernelSocket) accept() (Conn, error) {
	var (
		accepted int
		peer     unix.Sockaddr
	)
	err := untilReady(s.raw.Read, func(fd int) (err error) {
		accepted, peer, err = unix.Accept4(fd, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
		return err
	})
	if err != nil {
		return nil, err
	}
	conn := &kernelConn{}
	switch peer := peer.(type) {
	case *unix.SockaddrInet4:
		conn.remote = netip.AddrPortFrom(netip.AddrFrom4(peer.Addr), uint16(peer.Port))
	case *unix.SockaddrInet6:
		conn.remote = netip.AddrPortFrom(netip.AddrFrom16(peer.Addr).Unmap(), uint16(peer.Port))
	}
	conn.socket, err = adoptSocket(accepted)
	return conn, err
}

// untilReady repeats a system call until it would not block, sleeping in the
// poller between tries.
func untilReady(poll func(func(fd uintptr) bool) error, call func(fd int) error) error {
	var outcome error
	if err := poll(func(fd uintptr) bool {
		outcome = call(int(fd))
		return !errors.Is(outcome, unix.EAGAIN)
	}); err != nil {
		return err
	}
	return outcome
}
