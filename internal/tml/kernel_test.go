package tml_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// kernelUDPPort is where the kernel takes SCTP in UDP.
const kernelUDPPort = 9899

func sysctl(t *testing.T, name string, value uint16) {
	t.Helper()
	path := "/proc/sys/net/sctp/" + name
	old, err := os.ReadFile(path)
	testenv.Check(t, err)
	testenv.Check(t, os.WriteFile(path, fmt.Append(nil, value), 0))
	t.Cleanup(func() { testenv.Check(t, os.WriteFile(path, old, 0)) }) //nolint:gosec // The path is ours.
}

// mixedPair is a channel between the kernel's SCTP, which shares no code with
// ours, and our SCTP in UDP.
type mixedPair struct{ ours, kernel tml.Conn }

// bothRoles connects once with our side as the FE, and once as the CE.
func bothRoles(t *testing.T, damage damager) []mixedPair {
	t.Helper()
	tmltest.NeedGuestKernel(t)
	sysctl(t, "udp_port", kernelUDPPort)
	wellKnown := tml.Address{Transport: tml.KernelSCTP, Host: "127.0.0.1", Port: decode.HP.Port()}
	kernelCE, ourCE := tmltest.Listen(t, wellKnown), tmltest.Listen(t, loopbackUDP)
	asFE := mixedPair{tmltest.Dial(t, newTap(t, kernelUDPPort, damage).address, decode.MP), tmltest.Accept(t, kernelCE, decode.MP)}
	sysctl(t, "encap_port", newTap(t, ourCE.Address().Port, damage).address.Port)
	kernelFE := tmltest.Dial(t, wellKnown, decode.MP)
	return []mixedPair{asFE, {tmltest.Accept(t, ourCE, decode.MP), kernelFE}}
}

func (p mixedPair) exchange(t *testing.T, sizes ...int) {
	t.Helper()
	exchange(t, p.ours, p.kernel, decode.MP.PPID(), sizes...)
	exchange(t, p.kernel, p.ours, decode.MP.PPID(), sizes...)
}

func TestSCTPInUDPTalksToTheKernel(t *testing.T) {
	pairs := bothRoles(t, intact)
	for _, p := range pairs {
		p.exchange(t, 24, 5000, decode.MaxMessageSize)
	}
	for _, way := range [][2]tml.Conn{{pairs[0].ours, pairs[0].kernel}, {pairs[1].kernel, pairs[1].ours}} {
		way[0].Close()
		if _, err := tmltest.Read(t, way[1]); !errors.Is(err, io.EOF) {
			t.Errorf("got %v, want an orderly close", err)
		}
	}
}

func TestSCTPInUDPAndTheKernelRepairLoss(t *testing.T) {
	for _, p := range bothRoles(t, everyTwentieth) {
		p.exchange(t, slices.Repeat([]int{3000}, 30)...)
	}
}

func TestSCTPInUDPAndTheKernelGiveUpOldMessages(t *testing.T) {
	for _, p := range bothRoles(t, losesDoomed) {
		giveUp(t, p.ours, p.kernel)
		giveUp(t, p.kernel, p.ours)
	}
}

func TestSCTPInUDPAndTheKernelOutlastAnIdleSpell(t *testing.T) {
	tmltest.NeedGuestKernel(t)
	// The kernel then gives up within seconds on a peer that does not answer its
	// heartbeats. Ours does so after 35 s.
	sysctl(t, "hb_interval", 1000)
	sysctl(t, "rto_max", 1000)
	sysctl(t, "association_max_retrans", 5)
	pairs := bothRoles(t, intact)
	time.Sleep(40 * time.Second) // The idleness is what is tested.
	for _, p := range pairs {
		p.exchange(t, 24)
	}
}

func TestKernelSCTPSurvivesTheLossOfOneOfTwoAddresses(t *testing.T) {
	tmltest.NeedGuestKernel(t)
	address := func(verb, ip string) { testenv.Output(t, nil, "ip", "address", verb, ip+"/32", "dev", "lo") }
	address("add", "192.0.2.1")
	address("add", "198.51.100.1")
	defer address("del", "198.51.100.1")
	fe, ce := connect(t, tml.Address{Transport: tml.KernelSCTP, Host: "192.0.2.1/198.51.100.1"})
	// A path is used only once a heartbeat has confirmed it.
	exchange(t, fe, ce, 0, 24)
	address("del", "192.0.2.1")
	exchange(t, fe, ce, 0, 24)
	exchange(t, ce, fe, 0, 24)
}
