package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/nftables"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	tookOver = "from 0x40000001 to 0x40000002 took"
	// echo is where probes go that are to cross the proxy as a link's packets do.
	echo = "10.0.1.2:7000"
)

func (p *wireProxy) connections() (all []proxy.Connection) {
	p.t.Helper()
	testenv.Check(p.t, json.Unmarshal([]byte(p.fault("connections", "--json").exits(0)), &all))
	return all
}

// awaitHeartbeats waits until the proxy has seen so many more from the first CE.
func (p *wireProxy) awaitHeartbeats(count uint64) {
	p.t.Helper()
	seen := func() (messages uint64) {
		for _, c := range p.connections() {
			if c.Channel == decode.LP && c.CE.Addr().Is4() {
				messages += c.FromCE.Messages
			}
		}
		return messages
	}
	want := seen() + count
	testenv.Eventually(p.t, "the proxy sees heartbeats", func() bool {
		time.Sleep(cehdi / 8)
		return seen() >= want
	})
}

// expectEachConfigAnsweredOnce looks at those of the first CE.
func expectEachConfigAnsweredOnce(t *testing.T, records []record.Record) {
	t.Helper()
	seen := map[uint64]string{}
	for _, r := range records {
		if h, err := decode.ParseHeader(r.Data); err == nil && r.Conn.CE.Addr().Is4() && (h.Type == decode.Config || h.Type == decode.ConfigResponse) {
			seen[h.Correlator] += h.Type.String() + " "
		}
	}
	for correlator, got := range seen {
		if got != "Config ConfigResponse " {
			t.Errorf("the correlator %#x is on: %s", correlator, got)
		}
	}
	if len(seen) == 0 {
		t.Error("no Config is recorded")
	}
}

func TestInlineBlackholeMakesAFailover(t *testing.T) {
	eachSCTP(t, func(t *testing.T, n *routed) {
		p := n.startInline("router")
		n.startElements("--cehdi", cehdi.String())
		p.awaitHeartbeats(2)
		contains(t, p.fault("add", "blackhole", "master").exits(0), "f1")
		n.ces[1].await("holds all")
		p.await(tookOver)
		// The association is from end to end: the CE sees the FE's own address.
		contains(t, n.launch("ce2", "ce", "list").exits(0), "0x00000001  2001:db8::2  0x40000002  true")
		p.fault("rm", "f1").exits(0)
		n.ces[0].await("a backup of FE")
		p.finish()
		n.expectTables("")
		if got := p.stdout.String(); strings.Count(got, "  0x00000001  ") != 1 || !strings.Contains(got, "0x40000002  blackhole") {
			t.Errorf("want one failover, by the blackhole, in:\n%s", got)
		}
		contains(t, string(readFile(t, p.Dir, "metrics.prom")), `fpchaos_failovers_total{cause="blackhole",outcome="complete"} 1`)
		contains(t, string(readFile(t, p.Dir, "trace.json")), `"name":"detect"`)
		contains(t, run(t, "check", filepath.Join(p.Dir, "recording.pcapng")), "0x40000002  blackhole")
	})
}

// The proxy is on a CE's host here, where the kernel has yet to segment and sum packets.
func TestInlineLossLosesNoMessageOnHP(t *testing.T) {
	eachSCTP(t, func(t *testing.T, n *routed) {
		p := n.startInline("ce1")
		n.startElements()
		// Under loss without end, SCTP's back-off may outlast any patience.
		p.fault("add", "drop", "ce1", "--rate", "20%", "--when", "Query", "--for", "2s").exits(0)
		n.loadRoutes(600)
		p.fault("clear").exits(0)
		if log := n.ces[0].stderr.String(); strings.Contains(log, "trying again") {
			t.Errorf("the CE, and not SCTP, has made up for the loss:\n%s", log)
		}
		n.expectNoFailover()

		records, late, held := p.finish(), map[uint64]bool{}, 0
		for _, r := range records {
			switch {
			case r.Conn.Channel != decode.HP:
			case r.DroppedBy != "":
				t.Errorf("a message is recorded as lost: %+v", r)
			case r.Kind == record.Released:
				delete(late, r.Number)
			case r.Kind == record.Message && r.HeldBy != "":
				late[r.Number], held = true, held+1
			}
		}
		expectEachConfigAnsweredOnce(t, records)
		if n.undelivered("ce1") == 0 {
			t.Error("the kernel has dropped no packet")
		}
		if held == 0 || len(late) > 0 {
			t.Errorf("%d messages were late, and %d never came; want some, and none", held, len(late))
		}
	})
}

func TestAKilledInlineProxyMakesNoFailover(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	firewall := n.firewall("router")
	firewall.AddTable(&nftables.Table{Name: "theirs", Family: nftables.TableFamilyIPv4})
	testenv.Check(t, firewall.Flush())
	// Two, so that one leaves tables behind whose name the next proxy has no use for.
	first := n.startProxy("router", "--inline", "--link", "ce2="+n.addresses[1])
	second := n.startProxy("router", "--inline", "--link", "ce1="+n.addresses[0], "--link", "echo=sctp+udp://"+echo)
	n.expectTables("fpchaos_6704 fpchaos_6705 theirs")
	n.startElements("--cehdi", (2 * cehdi).String())
	second.fault("add", "delay", "ce1", "--delay", "20ms").exits(0)
	n.launch("ce1", "probe", "--echo", echo).await("listens")
	second.awaitHeartbeats(1)
	first.signal(os.Kill).exits(-1)
	second.signal(os.Kill).exits(-1)
	killedAt := time.Now()
	// Packets pass at once, and not only when the rules lapse.
	n.launch("fe", "probe", "--to", echo, "--rate", "100", "--for", "100ms", "--max-lost", "5").exits(0)
	for routes := 10; routes < 12 || time.Since(killedAt) < 3*cehdi; routes++ {
		n.loadRoutes(routes)
	}
	n.expectNoFailover()
	n.expectTables("fpchaos_6704 fpchaos_6705 theirs")

	// The next finds the CEs by itself, in mid-association.
	next := n.startProxy("router", "--inline")
	n.expectTables("fpchaos_6704 theirs")
	next.awaitHeartbeats(2)
	contains(t, next.fault("links").exits(0), "10.0.1.2:9899", "sctp+udp://[2001:db8:2::2]:9899")

	// What it holds as it exits goes on.
	next.fault("add", "pause", "10.0.1.2:9899", "--channel", "HP").exits(0)
	query := n.launch("ce1", "ce", "get", "fe1", "FEPO.CEID")
	testenv.Eventually(t, "the query is held", func() bool { return !strings.Contains(next.fault("list", "--json").exits(0), `"hits":0`) })
	next.finish()
	query.exits(0)
	n.expectTables("theirs")
	n.expectNoFailover()
}

func TestPacketsPassAStoppedOrOverloadedInlineProxy(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	p := n.startInline("router", "--link", "flood=sctp+udp://"+echo)
	n.startElements()
	n.launch("ce1", "probe", "--echo", echo).await("listens")

	// These pass as the queue overflows. A busy host may take a second go to fill it in time.
	flood := func(rate, lasts string) string {
		return n.launch("fe", "probe", "--to", echo, "--rate", rate, "--for", lasts).exits(0)
	}
	var sent, lost int
	testenv.Eventually(t, "the queue has overflowed", func() bool {
		p.signal(syscall.SIGSTOP)
		_, err := fmt.Sscanf(flood("30000", "500ms"), "%d sent, %d lost", &sent, &lost)
		testenv.Check(t, err)
		p.signal(syscall.SIGCONT)
		flood("100", "50ms")
		return regexp.MustCompile(`\d\d records were missed`).MatchString(p.stderr.String())
	})
	if lost == sent {
		t.Errorf("none of %d packets passed a full queue", sent)
	}

	// Nothing fills the queue, so these pass as the rules lapse.
	p.fault("add", "blackhole", "ce1").exits(0)
	p.signal(syscall.SIGSTOP)
	n.loadRoutes(10)
	p.signal(syscall.SIGCONT).await("held up, and packets have passed unseen")
	p.fault("clear").exits(0)

	// The rules come back, even if someone flushes them all.
	firewall := n.firewall("router")
	firewall.FlushRuleset()
	testenv.Check(t, firewall.Flush())
	testenv.Eventually(t, "the rules are back", func() bool { return n.tables("router") == "fpchaos_6704" })
	n.expectNoFailover()
	p.finish()
}

// A killed CE on sctp+udp shows only by ICMP.
func TestInlineAndPassiveProxiesAgreeOnARealCrash(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	pidFile := filepath.Join(t.TempDir(), "pid")
	config := writeFile(t, filepath.Join(t.TempDir(), "proxy.yaml"), fmt.Sprintf(
		"inline: true\nlinks:\n- {name: ce1, upstream: %q, pid_file: %q}\n- {name: ce2, upstream: %q}\n", n.addresses[0], pidFile, n.addresses[1]))
	inline, passive := n.startProxy("fe", "--config", config), n.startProxy("router", "--passive", "to-fe")
	n.startElements("--cehdi", cehdi.String(), "--fehb-policy", "1", "--fehi", (cehdi / 4).String())
	writeFile(t, pidFile, fmt.Sprint(n.ces[0].Process.Pid))
	for want, command := range map[string]*process{
		"corrupt needs the relay: SCTP's checksum": inline.fault("add", "corrupt", "ce1"),
		"only the relay can emulate a crash":       inline.fault("add", "crash", "master"),
		"a passive proxy only listens":             passive.fault("add", "drop", "all"),
	} {
		command.exits(2)
		contains(t, command.stderr.String(), want)
	}
	inline.fault("add", "crash", "ce1").exits(0)
	inline.await(tookOver)
	passive.await(tookOver)

	var stories [2][]string
	for i, p := range []*wireProxy{inline, passive} {
		for _, r := range p.finish() {
			if r.Conn.Channel == decode.HP && r.Kind == record.Message && r.Conn.CE.Addr().Is6() {
				stories[i] = append(stories[i], string(r.Data))
			}
		}
		slices.Sort(stories[i])
	}
	if !slices.Equal(stories[0], stories[1]) || len(stories[0]) < 4 {
		t.Errorf("inline saw %d messages on ce2's HP channel, and passive %d, or others", len(stories[0]), len(stories[1]))
	}
	contains(t, inline.stdout.String(), "0x40000002  crash")
	contains(t, passive.stdout.String(), "0x40000002  connection lost")
}

func TestInlineProxyJoinsIPFragments(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	n.exec("ce1", "ip", "route", "change", "default", "via", "10.0.1.1", "mtu", "600").exits(0)
	p := n.startProxy("router", "--inline")
	n.startElements()
	// The rules for fragments follow a moment after the CE is found.
	routes := 0
	testenv.Eventually(t, "a fragmented Config is seen", func() bool {
		routes += 200
		n.loadRoutes(routes)
		return slices.ContainsFunc(p.connections(), func(c proxy.Connection) bool { return c.CE.Addr().Is4() && c.FromCE.Bytes > c.FromCE.Messages*200 })
	})
	p.finish()
}

// On a router, any interface shows each packet twice.
func TestPassiveProxyFollowsAFailoverOnEachTransport(t *testing.T) {
	t.Parallel()
	for _, transport := range []tml.Transport{tml.SCTPInUDP, tml.KernelSCTP, tml.TCP} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			n := newRouted(t, transport)
			p := n.startProxy("router", "--passive", "any")
			n.startElements()
			n.loadRoutes(600)
			n.launch("ce1", "ce", "handover", "fe1", "ce2").exits(0)
			n.ces[1].await("holds all")
			p.await("0x40000002 is the master")
			expectEachConfigAnsweredOnce(t, p.finish())
			contains(t, p.stdout.String(), "0x40000002  handover")
		})
	}
}

// Each mode needs only its own capability, as the service's drop-in assumes.
func TestDoctorTriesInlineAndPassive(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	testenv.Program(t, "setpriv")
	modes := map[string]string{"net_admin": "inline", "net_raw": "passive"}
	for capability, works := range modes {
		found := findings(t, n.exec("router", "setpriv", "--bounding-set", "-all,+"+capability, "--inh-caps", "-all", binary, "doctor", "inline", "passive", "--json").exits(1))
		for own, mode := range modes {
			needs := "CAP_" + strings.ToUpper(own)
			if f := found[mode]; f.Works != (mode == works) || !f.Works && (!strings.Contains(f.Problem, needs) || !strings.Contains(f.Remedy, needs)) {
				t.Errorf("with only %s, got %+v", capability, f)
			}
		}
	}
	n.expectTables("")
}

func TestInlineAndPassiveSayWhatTheyLack(t *testing.T) {
	t.Parallel()
	n := newRouted(t, tml.SCTPInUDP)
	testenv.Program(t, "setpriv")
	without := func(capability string, args ...string) *process {
		return n.exec("router", append([]string{"setpriv", "--bounding-set", "-" + capability, "--inh-caps", "-all", binary, "proxy"}, args...)...)
	}
	with := func(args string) *process { return n.launch("router", strings.Fields("proxy "+args)...) }
	for want, command := range map[string]*process{
		"inline mode needs CAP_NET_ADMIN":                      without("net_admin", "--inline"),
		"passive mode needs CAP_NET_RAW":                       without("net_raw", "--passive", "lo"),
		`there is no interface "eth9": want any, or one of lo`: with("--passive eth9"),
		"inline or passive, not both":                          with("--inline --passive lo"),
		"want NAME=ADDRESS, the CE's own":                      with("--inline --link a=10.0.0.1:6704,10.0.1.2:6704"),
		"for tcp://, use the relay":                            with("--inline --link a=tcp://10.0.1.2:6704"),
		"want the CE's own host":                               with("--inline --link a=:6704"),
		"link a has that address already":                      with("--inline --link a=10.0.1.2:6704 --link b=10.0.1.2:6706"),
		// This one has set its rules by then.
		"the API needs a token": with("--inline --api 10.0.0.1:0"),
	} {
		command.exits(2)
		contains(t, command.stderr.String(), want)
	}
	n.expectTables("")
}
