//go:build !linux

package intercept

import (
	"errors"
	"runtime"
)

// CheckInline says why [Queue] cannot work on this host, if it cannot.
func CheckInline() error {
	return errors.New("inline mode needs Linux, and this is " + runtime.GOOS + ": use the relay, or a Linux router between the FE and the CEs")
}

// CheckPassive says why [Listen] cannot work on this host, if it cannot.
func CheckPassive() error {
	return errors.New("passive mode needs Linux, and this is " + runtime.GOOS + ": capture to a file, and give that to fpchaos check")
}

// Queue takes packets from the firewall.
func Queue(Config) (Source, error) { return nil, CheckInline() }

// Listen sees the packets on an interface.
func Listen(Config, string) (Source, error) { return nil, CheckPassive() }
