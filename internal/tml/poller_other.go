//go:build !linux

package tml

// Poller adopts no channel on this system.
type Poller struct{}

// Adopt returns conn, which needs a goroutine of its own.
func (*Poller) Adopt(conn Conn) Sender { return conn }

// Share does nothing.
func (*Poller) Share(bool) {}

// Close does nothing.
func (*Poller) Close() {}
