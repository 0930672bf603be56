//go:build !linux

package fe

import "errors"

func openTUN(string) (port, error) {
	return nil, errors.New("TUN devices work only on Linux: use a UDP tunnel")
}
