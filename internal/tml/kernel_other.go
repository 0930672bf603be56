//go:build !linux

package tml

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
)

var errNoKernelSCTP = errors.New("sctp:// needs Linux, and this is " + runtime.GOOS + ": use an sctp+udp:// or tcp:// address")

// HasKernelSCTP reports whether sctp:// addresses work on this host.
func HasKernelSCTP() bool { return false }

func dialKernel(context.Context, netip.Addr, []netip.Addr, uint16) (Conn, error) {
	return nil, errNoKernelSCTP
}

func listenKernel([]netip.Addr, uint16) (acceptor, error) { return nil, errNoKernelSCTP }
