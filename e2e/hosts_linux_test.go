package e2e

import (
	"testing"

	"github.com/fpchaos/fpchaos/internal/tml"
)

func TestOneScenarioDrivesTwoProxiesInSeparateNamespaces(t *testing.T) {
	t.Parallel()
	n, r := newRouted(t, tml.SCTPInUDP), newRacks(t)
	on := func(host string) func(...string) *process {
		return func(args ...string) *process { return n.launch(host, args...) }
	}
	on("fe")(hotFE(r.start(0, "10.0.1.2", on("ce1")), r.start(1, "[2001:db8:2::2]", on("ce2")))...)
	r.proxies[1].await("is associated with")
	checkTwoRacks(t, r, on("router"))
}
