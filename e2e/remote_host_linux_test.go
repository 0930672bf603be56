package e2e

import (
	"os/signal"
	"syscall"
	"testing"

	"github.com/fpchaos/fpchaos/internal/tml"
)

func TestASmallerMTUOnTheWayEndsNoChannel(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	n.exec("router", "ip", "route", "change", "10.0.1.0/24", "dev", "to-ce1", "mtu", "600").exits(0)
	n.startElements()
	n.loadRoutes(600)
	n.expectNoFailover()
}

func TestAHangUpEndsTheProxyInOrder(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("the tests run under nohup, and so would the proxy")
	}
	n := newRouted(t, tml.SCTPInUDP)
	n.startInline("router").signal(syscall.SIGHUP).exits(0)
	n.expectTables("")
}
