package e2e

import (
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func get(t *testing.T, address, path string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+path, nil)
	testenv.Check(t, err)
	response, err := http.DefaultClient.Do(request)
	testenv.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	testenv.Check(t, err)
	return string(body)
}

// deployment is two CEs, the proxy and an FE, started as a user starts them.
type deployment struct {
	t                *testing.T
	ces              [2]*process
	admins, links    [2]string
	proxy, fe        *process
	api, routes, out string
}

func deploy(t *testing.T, routes string, feFlags ...string) *deployment {
	t.Helper()
	d := &deployment{t: t, routes: writeFile(t, filepath.Join(t.TempDir(), "routes.txt"), routes), out: t.TempDir()}
	proxyArgs := []string{"proxy", "--api", "127.0.0.1:0", "--out", d.out}
	for i, name := range []string{"ce1", "ce2"} {
		d.ces[i] = launch(t, "ce", "--id", name, "--listen", "sctp+udp://127.0.0.1:0", "--routes", d.routes, "--admin", "127.0.0.1:0")
		d.admins[i] = d.ces[i].await(`its admin address is (\S+)\n`)
		proxyArgs = append(proxyArgs, "--link", name+"=tcp://127.0.0.1:0,"+d.ces[i].await(`listens on (\S+)\n`))
	}
	d.proxy = launch(t, proxyArgs...)
	d.api = d.proxy.await(`http://(\S+)\n`)
	d.links = [2]string{d.proxy.await(`link ce1 .* on (\S+)\n`), d.proxy.await(`link ce2 .* on (\S+)\n`)}
	d.fe = launch(t, append([]string{"fe", "--id", "1", "--ce", "0x40000001=" + d.links[0], "--ce", "0x40000002=" + d.links[1], "--cehdi", cehdi.String()}, feFlags...)...)
	d.ces[0].await("holds all")
	return d
}

// operate runs a command of "fpchaos ce" on ce1 or ce2.
func (d *deployment) operate(ce int, args ...string) *process {
	d.t.Helper()
	return launch(d.t, append([]string{"ce", "--admin", d.admins[ce-1]}, args...)...)
}

func TestColdStandbyThroughAProxyOfOnesOwn(t *testing.T) {
	t.Parallel()
	d := deploy(t, "10.0.0.0/8 port 2\n")

	// Garbage is counted and passed on, and harms no one.
	var dialer net.Dialer
	stranger, err := dialer.DialContext(t.Context(), "tcp", strings.TrimPrefix(d.links[0], "tcp://"))
	testenv.Check(t, err)
	_, err = io.WriteString(stranger, "GET / HTTP/1.0\r\n\r\n")
	testenv.Check(t, err)
	d.ces[0].await("dropped a message .* version is 4")
	testenv.Check(t, stranger.Close())

	contains(t, run(t, "fault", "add", "crash", "ce1", "--api", d.api), "f1")
	d.proxy.await("the failover of 0x00000001 from 0x40000001 to 0x40000002 took")
	// Under failover policy 0 the FE was wiped.
	d.ces[1].await("holds all 1 routes: read 0 rows, wrote 2")
	contains(t, run(t, "fault", "list", "--api", d.api), "f1  crash  ce1")
	contains(t, get(t, d.api, "/api/v1/result"), `"cause": "crash"`)
	contains(t, get(t, d.api, "/api/v1/trace"), `"name":"restore"`)
	metrics := get(t, d.api, "/metrics")
	contains(t, metrics, `fpchaos_messages_malformed_total{from="fe",link="ce1"} 1`, `fpchaos_failovers_total{cause="crash",outcome="complete"} 1`)
	t.Run("promtool", func(t *testing.T) { testenv.Output(t, []byte(metrics), "promtool", "check", "metrics") })
	run(t, "fault", "rm", "f1", "--api", d.api)

	// An FE that is stopped is no failover.
	d.fe.signal(syscall.SIGTERM).exits(0)
	d.ces[1].await("FE 0x00000001 is gone")
	if out := d.proxy.signal(os.Interrupt).exits(0); strings.Count(out, "  0x00000001  ") != 1 {
		t.Errorf("want one failover in:\n%s", out)
	}
	contains(t, run(t, "decode", filepath.Join(d.out, "recording.pcapng")), "18 bytes from the FE MALFORMED: header: version is 4")
}

func TestAnOperatorWorksTheFEThroughItsCE(t *testing.T) {
	t.Parallel()
	d := deploy(t, "10.0.0.0/8 port 2\n11.0.0.0/8 port 2\n", "--ha-mode", "hot")
	d.ces[1].await("a backup of FE 0x00000001")
	contains(t, d.operate(1, "list").exits(0), "0x00000001  127.0.0.1  0x40000001  true")
	contains(t, d.operate(2, "get", "fe1", "FEPO.AllCEs").exits(0), "FEPO.AllCEs[0] = {CEID=0x40000001, ", "CEStatus=IsMaster}\nFEPO.AllCEs[1]")

	d.operate(1, "set", "fe1", "fepo.cefti", "1m").exits(0)
	d.operate(1, "set", "1", "IPv4NextHop.IPv4NextHopTable[0]", "{MTU=1400}").exits(0)
	contains(t, d.operate(1, "get", "fe1", "FEPO.CEFTI", "--json").exits(0), `{"name":"FEPO.CEFTI","value":"60000 ms"}`)
	contains(t, d.operate(1, "get", "fe1", "IPv4NextHop").exits(0), "IPv4NextHopTable[0] = {L3PortID=2, MTU=1400, ")
	d.operate(1, "del", "fe1", "IPv4UcastLPM.IPv4PrefixTable.1").exits(0)
	for want, command := range map[string]*process{
		"FEPO.FEID: the FE answers E_READ_ONLY":                       d.operate(1, "set", "fe1", "FEPO.FEID", "3"),
		"FEPO.HAMode: want one of NoHA, ColdStandby, HotStandby":      d.operate(1, "set", "fe1", "FEPO.HAMode", "warm"),
		"FE 0x00000001 obeys only its master, which is CE 0x40000001": d.operate(2, "set", "fe1", "FEPO.FEHI", "1s"),
		"FE 0x00000002 is not associated with this CE":                d.operate(1, "get", "fe2", "FEPO"),
		"FEPO.CEID: the FE answers E_VALUE_OUT_OF_RANGE":              d.operate(1, "handover", "fe1", "ce9"),
	} {
		command.exits(2)
		contains(t, command.stderr.String(), want)
	}

	// A file with a mistake changes nothing. A good one undoes the operator's
	// changes to the tables as well: one new next hop, two routes, one old hop.
	writeFile(t, d.routes, "10.0.0.0/8 prot 2\n")
	d.ces[0].signal(syscall.SIGHUP).await(`keeping the old routes: .*line 1: unknown word`)
	writeFile(t, d.routes, "10.0.0.0/8 port 2\n11.0.0.0/8 port 2\n2001:db8::/32\n")
	d.ces[0].signal(syscall.SIGHUP).await("holds all 3 routes: read 2 rows, wrote 6")

	// ce2 still has the first file.
	d.operate(1, "handover", "fe1", "ce2").exits(0)
	d.ces[1].await("holds all 2 routes: read 5 rows, wrote 2")
	d.proxy.await("from 0x40000001 to 0x40000002 took")
	d.operate(2, "teardown", "fe1").exits(0)
	d.proxy.await("from 0x40000002 to 0x40000001 took")
	contains(t, d.proxy.signal(os.Interrupt).exits(0), "0x40000002  handover", "0x40000001  teardown")
}
