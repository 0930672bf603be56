package e2e

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/google/nftables"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

var routedNetworks atomic.Int32

// routed is an FE and two CEs with a router between them, each in a network namespace.
// The FE is given the CEs' own addresses.
type routed struct {
	t         *testing.T
	prefix    string
	addresses [2]string
	routes    string
	ces       [2]*process
	fe        *process
}

// The first CE has IPv4, and the second IPv6. Without nodad, an address is tentative for a moment.
const (
	routerSetup = `link set lo up
link add to-fe up type veth peer eth0 netns NSfe
link add to-ce1 up type veth peer eth0 netns NSce1
link add to-ce2 up type veth peer eth0 netns NSce2
address add 10.0.0.1/24 dev to-fe
address add 10.0.1.1/24 dev to-ce1
address add 2001:db8::1/64 dev to-fe nodad
address add 2001:db8:2::1/64 dev to-ce2 nodad
`
	hostSetup = "link set lo up\nlink set eth0 up\n"
)

var hostAddresses = map[string]string{
	"fe":  "address add 10.0.0.2/24 dev eth0\nroute add default via 10.0.0.1\naddress add 2001:db8::2/64 dev eth0 nodad\nroute add default via 2001:db8::1\n",
	"ce1": "address add 10.0.1.2/24 dev eth0\nroute add default via 10.0.1.1\n",
	"ce2": "address add 2001:db8:2::2/64 dev eth0 nodad\nroute add default via 2001:db8:2::1\n",
}

func newRouted(t *testing.T, transport tml.Transport) *routed {
	t.Helper()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "needs root")
	}
	testenv.Program(t, "ip")
	port, settings := 6704, "echo 0 >ipv6/conf/default/accept_dad; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding"
	if transport == tml.SCTPInUDP {
		port = 9899
	}
	if transport == tml.KernelSCTP {
		tmltest.NeedKernelSCTP(t)
		settings += "; echo none >sctp/cookie_hmac_alg; echo 250 >sctp/rto_min; echo 250 >sctp/rto_initial"
	}
	n := &routed{
		t: t, prefix: fmt.Sprint("fp", os.Getpid(), "-", routedNetworks.Add(1)), routes: writeFile(t, filepath.Join(t.TempDir(), "routes"), "10.0.0.0/8 port 2\n"),
		addresses: [2]string{fmt.Sprint(transport, "://10.0.1.2:", port), fmt.Sprint(transport, "://[2001:db8:2::2]:", port)},
	}
	for _, host := range []string{"router", "fe", "ce1", "ce2"} {
		ip(t, "netns add $1", n.prefix+host)
		t.Cleanup(func() { _ = exec.CommandContext(context.Background(), "ip", "netns", "delete", n.prefix+host).Run() })
		n.exec(host, "sh", "-ec", "cd /proc/sys/net; "+settings).exits(0)
	}
	testenv.Output(t, []byte(strings.ReplaceAll(routerSetup, "NS", n.prefix)), "ip", "-n", n.prefix+"router", "-batch", "-")
	for host, addresses := range hostAddresses {
		testenv.Output(t, []byte(hostSetup+addresses), "ip", "-n", n.prefix+host, "-batch", "-")
	}
	return n
}

func eachSCTP(t *testing.T, test func(t *testing.T, n *routed)) {
	t.Parallel()
	t.Run(string(tml.SCTPInUDP), func(t *testing.T) { test(t, newRouted(t, tml.SCTPInUDP)) })
	t.Run(string(tml.KernelSCTP), func(t *testing.T) {
		if !tml.HasKernelSCTP() {
			t.Skip("needs a kernel with both SCTP and nftables, which that of .ci/kernel-sctp is not")
		}
		test(t, newRouted(t, tml.KernelSCTP))
	})
}

func (n *routed) exec(host string, command ...string) *process {
	n.t.Helper()
	return launchProgram(n.t, n.t.TempDir(), "ip", append([]string{"netns", "exec", n.prefix + host}, command...)...)
}

func (n *routed) launch(host string, args ...string) *process {
	n.t.Helper()
	return n.exec(host, append([]string{binary}, args...)...)
}

// wireProxy is an inline or passive proxy.
type wireProxy struct {
	*process
	n         *routed
	host, api string
}

func (n *routed) startProxy(host string, flags ...string) *wireProxy {
	n.t.Helper()
	p := n.launch(host, append([]string{"proxy", "--api", "127.0.0.1:0", "--out", "."}, flags...)...)
	return &wireProxy{p, n, host, p.await(`http://(\S+)\n`)}
}

func (n *routed) startInline(host string, flags ...string) *wireProxy {
	n.t.Helper()
	return n.startProxy(host, append([]string{"--inline", "--link", "ce1=" + n.addresses[0], "--link", "ce2=" + n.addresses[1]}, flags...)...)
}

func (n *routed) startElements(feFlags ...string) {
	n.t.Helper()
	for i, name := range []string{"ce1", "ce2"} {
		n.ces[i] = n.launch(name, "ce", "--id", name, "--listen", n.addresses[i], "--routes", n.routes)
	}
	for _, ce := range n.ces {
		ce.await("listens on")
	}
	n.fe = n.launch("fe", append([]string{"fe", "--id", "1", "--ha-mode", "hot", "--ce", "ce1=" + n.addresses[0], "--ce", "ce2=" + n.addresses[1]}, feFlags...)...)
	n.ces[0].await("holds all")
	n.ces[1].await("a backup of FE")
}

// loadRoutes has the first CE write so many, and waits until the FE holds them.
func (n *routed) loadRoutes(count int) {
	n.t.Helper()
	var routes strings.Builder
	for i := range count {
		fmt.Fprintf(&routes, "11.%d.%d.0/24 port 2\n", i>>8, i&255)
	}
	writeFile(n.t, n.routes, routes.String())
	n.ces[0].signal(syscall.SIGHUP).await(fmt.Sprint("holds all ", count, " routes"))
}

// expectNoFailover takes the word of the elements, not the proxy's.
func (n *routed) expectNoFailover() {
	n.t.Helper()
	contains(n.t, n.launch("ce2", "ce", "get", "fe1", "FEPO").exits(0), "FEPO.CEID = 0x40000001", "FEPO.LastCEID = 0x00000000")
	if log := n.ces[0].stderr.String() + n.ces[1].stderr.String(); strings.Contains(log, "is gone") {
		n.t.Errorf("an association ended:\n%s", log)
	}
}

// undelivered is the kernel's count of IPv4 packets that came in and reached no protocol.
func (n *routed) undelivered(host string) (packets int) {
	n.t.Helper()
	// The second line has InReceives in column 4, and InDelivers in column 10.
	_, err := fmt.Sscan(n.exec(host, "awk", "NR == 2 {print $4 - $10}", "/proc/net/snmp").exits(0), &packets)
	testenv.Check(n.t, err)
	return packets
}

func (n *routed) firewall(host string) *nftables.Conn {
	n.t.Helper()
	namespace, err := os.Open("/run/netns/" + n.prefix + host)
	testenv.Check(n.t, err)
	n.t.Cleanup(func() { _ = namespace.Close() })
	conn, err := nftables.New(nftables.WithNetNSFd(int(namespace.Fd())))
	testenv.Check(n.t, err)
	return conn
}

func (n *routed) tables(host string) string {
	n.t.Helper()
	tables, err := n.firewall(host).ListTables()
	testenv.Check(n.t, err)
	var names []string
	for _, table := range tables {
		names = append(names, table.Name)
	}
	slices.Sort(names)
	return strings.Join(slices.Compact(names), " ")
}

// expectTables looks at the router's.
func (n *routed) expectTables(want string) {
	n.t.Helper()
	if got := n.tables("router"); got != want {
		n.t.Fatalf("the firewall has the tables %q, want %q", got, want)
	}
}

func (p *wireProxy) fault(args ...string) *process {
	p.t.Helper()
	return p.n.launch(p.host, append([]string{"fault", "--api", p.api}, args...)...)
}

// finish stops the proxy, checks that no rule has failed, and returns its records.
func (p *wireProxy) finish() (records []record.Record) {
	p.t.Helper()
	p.signal(os.Interrupt).exits(0)
	if live := string(readFile(p.t, p.Dir, "result.json")); !strings.Contains(live, `"passed": true`) {
		p.t.Errorf("a rule has failed:\n%s", live)
	}
	reader, err := capture.NewReader(bytes.NewReader(readFile(p.t, p.Dir, "recording.pcapng")))
	testenv.Check(p.t, err)
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		records = append(records, r)
	}
	return records
}
