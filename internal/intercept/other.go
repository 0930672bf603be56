//go:build !linux

package intercept

import (
	"errors"
	"runtime"
)

// Queue takes packets from the firewall.
func Queue(Config) (Source, error) {
	return nil, errors.New("inline mode needs Linux, and this is " + runtime.GOOS + ": use the relay, or a Linux router between the FE and the CEs")
}

// Listen sees the packets on an interface.
func Listen(Config, string) (Source, error) {
	return nil, errors.New("passive mode needs Linux, and this is " + runtime.GOOS + ": capture to a file, and give that to fpchaos check")
}
