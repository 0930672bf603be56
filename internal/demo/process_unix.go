//go:build unix

package demo

import "syscall"

// ownProcessGroup keeps Ctrl-C from a child, whose leaving would be recorded as
// one more failover.
func ownProcessGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
