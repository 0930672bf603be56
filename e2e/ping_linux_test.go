package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func ip(t *testing.T, format string, args ...string) {
	t.Helper()
	testenv.Output(t, nil, "ip", strings.Fields(os.Expand(format, func(n string) string { return args[n[0]-'1'] }))...)
}

// Two hosts, each a network namespace with one of the FE's TUN ports in it, have
// no other way to each other.
func TestPingCrossesTheFEDuringAFailover(t *testing.T) {
	if _, err := os.Stat("/dev/net/tun"); err != nil || os.Geteuid() != 0 {
		testenv.Missing(t, "needs root and /dev/net/tun")
	}
	testenv.Program(t, "ip")
	testenv.Program(t, "ping")
	t.Parallel()
	hosts := []string{fmt.Sprint("fpa", os.Getpid()), fmt.Sprint("fpb", os.Getpid())}
	d := deploy(t, "10.1.0.0/16 port 1\n10.2.0.0/16 port 2\n2001:db8:1::/48 port 1\n2001:db8:2::/48 port 2\n",
		"--ha-mode", "hot", "--port", "1=tun:"+hosts[0], "--port", "2=tun:"+hosts[1])
	d.ces[1].await("a backup of FE")
	for i, host := range hosts {
		ip(t, "netns add $1", host)
		t.Cleanup(func() { _ = exec.CommandContext(context.Background(), "ip", "netns", "delete", host).Run() })
		ip(t, "link set $1 netns $1 up", host)
		ip(t, "-n $1 address add 10.$2.0.1/8 dev $1", host, fmt.Sprint(i+1))
		ip(t, "-n $1 address add 2001:db8:$2::1/32 dev $1 nodad", host, fmt.Sprint(i+1))
	}
	on := func(host int, command ...string) *process {
		return launchProgram(t, t.TempDir(), "ip", append([]string{"netns", "exec", hosts[host]}, command...)...)
	}
	ping := func(args ...string) *process { return on(0, append([]string{"ping", "-n", "-i", "0.01"}, args...)...) }
	probe := func(args ...string) *process {
		return on(0, append([]string{binary, "probe", "--to", "10.2.0.1:7000", "--rate", "100", "--max-lost", "0"}, args...)...)
	}
	on(1, binary, "probe", "--echo", "10.2.0.1:7000").await("listens")
	probing := probe()
	pings := []*process{ping("10.2.0.1"), ping("2001:db8:2::1")}
	for _, p := range pings {
		p.await("icmp_seq=5 ttl=63")
	}
	run(t, "fault", "add", "blackhole", "ce1", "--api", d.api)
	d.proxy.await("from 0x40000001 to 0x40000002 took")
	for _, p := range pings {
		// The last request may be in flight at the interrupt, so look for holes.
		replies := regexp.MustCompile(`icmp_seq=(\d+) ttl=63`).FindAllStringSubmatch(p.signal(os.Interrupt).exits(0), -1)
		if last := replies[len(replies)-1][1]; last != fmt.Sprint(len(replies)) || len(replies) < 20 {
			t.Errorf("%d replies up to number %s", len(replies), last)
		}
	}
	contains(t, probing.signal(os.Interrupt).exits(0), " sent, 0 lost")
	d.operate(2, "set", "fe1", "FEObject.FEState", "AdminDisable").exits(0)
	contains(t, ping("-c", "3", "-W", "0.2", "10.2.0.1").exits(1), "100% packet loss")
	probe("--for", "100ms").exits(1)
}
