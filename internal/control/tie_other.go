//go:build unix && !linux

package control

import "syscall"

func tie(*syscall.SysProcAttr) {}
