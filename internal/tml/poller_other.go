//go:build !linux

package tml

// Poller reads no channel on this system.
type Poller struct{}

// Serve reports false: conn needs a goroutine of its own.
func (*Poller) Serve(Conn, Receiver) bool { return false }

// Close does nothing.
func (*Poller) Close() {}

// TryWrite writes nothing, and says so.
func TryWrite(Conn, []byte) int { return 0 }

type transfer struct{}
