package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// racks is an FE in hot standby with two CEs, each behind a proxy of its own.
type racks struct {
	t       *testing.T
	dir     string
	proxies [2]*process
	apis    [2]string
	admins  [2]string
}

func tokenOfRack(i int) string { return fmt.Sprint("the-secret-of-rack-", i+1) }

func newRacks(t *testing.T) *racks {
	t.Helper()
	r := &racks{t: t, dir: t.TempDir()}
	for i := range r.proxies {
		writeFile(t, r.tokenFile(i), tokenOfRack(i)+"\n")
	}
	return r
}

func (r *racks) tokenFile(i int) string { return filepath.Join(r.dir, fmt.Sprint("token", i+1)) }

// start runs a rack's CE and its proxy by launch, and returns the FE's flag for it.
func (r *racks) start(i int, host string, launch func(args ...string) *process) string {
	r.t.Helper()
	name := fmt.Sprint("ce", i+1)
	ce := launch("ce", "--id", name, "--listen", "sctp+udp://127.0.0.1:0", "--admin", "127.0.0.1:0", "--routes", writeFile(r.t, filepath.Join(r.dir, name), "10.0.0.0/8 port 2\n"))
	link := fmt.Sprintf("%s=sctp+udp://%s:0,%s", name, host, ce.await(`listens on (\S+)\n`))
	r.proxies[i] = launch("proxy", "--partial", "--api", host+":0", "--token-file", r.tokenFile(i), "--out", ".", "--link", link)
	r.apis[i], r.admins[i] = r.proxies[i].await(`are at (\S+)\n`), ce.await(`admin address is (\S+)\n`)
	return "--ce=" + name + "=" + r.proxies[i].await(`listens on (\S+)\n`)
}

func hotFE(ces ...string) []string {
	return append([]string{"fe", "--id", "1", "--ha-mode", "hot", "--failover-policy", "1", "--cehdi", cehdi.String()}, ces...)
}

func startRacksOnLoopback(t *testing.T) *racks {
	t.Helper()
	r, here := newRacks(t), func(args ...string) *process { return launch(t, args...) }
	here(hotFE(r.start(0, "127.0.0.1", here), r.start(1, "127.0.0.1", here))...)
	r.proxies[1].await("is associated with")
	return r
}

// scenario returns the path of one that has both proxies.
func (r *racks) scenario(rest string) string {
	return writeFile(r.t, filepath.Join(r.dir, "racks.yaml"), fmt.Sprintf("ces: 2\nha: {mode: hot, cehdi: %s}\nproxies:\n"+
		"- {name: rack1, api: %q, token_file: token1}\n- {name: rack2, api: %q, token_file: token2}\n%s", cehdi, r.apis[0], r.apis[1], rest))
}

func (r *racks) faults(i int) (kinds []string) {
	r.t.Helper()
	faults, err := localhttp.Get[[]struct{ Kind string }](r.t.Context(), localhttp.Client{Address: r.apis[i], Token: tokenOfRack(i)}, "/api/v1/faults")
	testenv.Check(r.t, err)
	for _, f := range faults {
		kinds = append(kinds, f.Kind)
	}
	return kinds
}

func (r *racks) expectFaults(i int, want ...string) {
	r.t.Helper()
	if got := r.faults(i); !slices.Equal(got, want) {
		r.t.Errorf("rack%d has the faults %q, want %q", i+1, got, want)
	}
}

const lastingDelays = "duration: 1h\nsteps: [{fault: delay, delay: 1ms, ce: all}]"

func TestDeedsAndHealingThroughRunningProxies(t *testing.T) {
	t.Parallel()
	r := startRacksOnLoopback(t)
	run(t, "fault", "add", "duplicate", "ce1", "--type", "PacketRedirect", "--api", r.apis[0], "--token-file", r.tokenFile(0))
	outcome := resultOf(t, run(t, "run", "--json", r.scenario(fmt.Sprintf(`elements: {ce1: {admin: %q}, ce2: {admin: %q}}
steps: [{at: 50ms, do: handover, to: ce2}, {when: PrimaryCEChanged, fault: crash, ce: ce1}]
heal: 500ms
duration: 2500ms
expect: {master: ce2, failovers: 1, recovered: true}`, r.admins[0], r.admins[1]))))
	if causes(outcome) != "handover" {
		t.Errorf("the causes are %q", causes(outcome))
	}
	r.expectFaults(0, "duplicate")
}

func TestTheLossOfOneProxyFailsTheRunAndEndsTheFaultsOnTheOther(t *testing.T) {
	t.Parallel()
	r := startRacksOnLoopback(t)
	scenario := launch(t, "run", r.scenario(lastingDelays))
	scenario.await("FAULT f1.rack1")
	scenario.await("FAULT f1.rack2")
	r.proxies[1].signal(os.Kill)
	contains(t, scenario.exits(1), "FAILED:   proxies:", "proxy rack2 is lost", "0 fail")
	r.expectFaults(0)
}

func TestTheFaultsOfAKilledRunEndByThemselves(t *testing.T) {
	t.Parallel()
	r := startRacksOnLoopback(t)
	scenario := launch(t, "run", r.scenario(lastingDelays))
	for _, p := range r.proxies {
		p.await("FAULT f1")
	}
	scenario.signal(os.Kill)
	for i, p := range r.proxies {
		p.await("fault f1 is over")
		r.expectFaults(i)
	}
}

func TestARunThroughProxiesSaysWhyItCannotStart(t *testing.T) {
	t.Parallel()
	r := startRacksOnLoopback(t)
	whole := launch(t, "proxy", "--api", "127.0.0.1:0", "--link", "ce2=tcp://127.0.0.1:0,tcp://"+listen(t).Addr().String()).await(`are at (\S+)\n`)
	text := string(readFile(t, r.scenario("startup: 200ms\n"+lastingDelays)))
	for _, c := range [][3]string{
		{"token2", "token1", "proxy rack2: the API needs its token"},
		{"token2", "absent", "proxy rack2: the token: open"},
		{"ces: 2", "ces: 3", "no proxy has a link ce3"},
		{"ces: 2", "ces: 2\nfes: 2", "no proxy has seen who is the master of fe2"},
		{r.apis[1], whole, "start it with --partial"},
		{"http://", "http://me:" + tokenOfRack(0) + "@", `a token goes in "token_file"`},
		{"token_file: token1", "token: " + tokenOfRack(0), `unknown key "token"`},
	} {
		failed := launch(t, "run", writeFile(t, filepath.Join(r.dir, "wrong.yaml"), strings.Replace(text, c[0], c[1], 1)))
		failed.exits(2)
		if contains(t, failed.stderr.String(), c[2]); strings.Contains(failed.stderr.String(), "secret") {
			t.Errorf("the error has a token: %s", &failed.stderr)
		}
	}
	r.expectFaults(0)
}

// checkTwoRacks crashes the master, and cuts the next off once the first is back. launch
// runs the program where both APIs can be reached.
func checkTwoRacks(t *testing.T, r *racks, launch func(args ...string) *process) {
	t.Helper()
	scenario := launch("run", "--json", "--out", ".", r.scenario(fmt.Sprintf(`steps:
- {at: 300ms, fault: crash, ce: master, for: 50ms}
- {when: {type: QueryResponse, ce: ce1}, at: 350ms, after: 300ms, fault: blackhole, ce: master}
duration: %s
expect: {master: ce1, failovers: 2, events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2), PrimaryCEDown(ce2), PrimaryCEChanged(ce1)]}`, 5*cehdi/2)))
	printed := scenario.exits(0)
	outcome := resultOf(t, printed)
	if causes(outcome) != "crash blackhole" || outcome.Failovers[1].Fault.Link != "rack2/ce2" || len(outcome.Clocks) != 2 || outcome.Clocks[1].Basis != "measured" {
		t.Errorf("got %s", printed)
	}
	if again := run(t, "check", "--json", filepath.Join(scenario.Dir, "recording.pcapng")); again != printed {
		t.Errorf("the recording gives another result:\n%s", again)
	}
	var recordings []string
	for i, p := range r.proxies {
		p.await("fault f1 is over")
		recordings = append(recordings, filepath.Join(r.dir, fmt.Sprint("rack", i+1, ".pcapng")))
		testenv.Eventually(t, "the recording has the fault's end", func() bool { return strings.Contains(string(readFile(t, p.Dir, "recording.pcapng")), "fault_end") })
		writeFile(t, recordings[i], string(readFile(t, p.Dir, "recording.pcapng")))
	}
	checkMerged(t, recordings)
	for i, p := range r.proxies {
		// Each counts the one failover that led to its CE.
		alone := resultOf(t, run(t, "check", "--json", recordings[i]))
		if len(alone.Failovers) != 1 || !alone.Failovers[0].Partial || alone.Failovers[0].To != outcome.Failovers[1-i].To {
			t.Errorf("rack%d alone has %+v", i+1, alone.Failovers)
		}
		p.signal(os.Interrupt).exits(0)
		expectNoSecret(t, p)
	}
	expectNoSecret(t, scenario)
	replay := launch("replay", "--trust", filepath.Join(scenario.Dir, "recording.pcapng"))
	replay.exits(2)
	contains(t, replay.stderr.String(), "run its scenario again")
}

func checkMerged(t *testing.T, recordings []string) {
	t.Helper()
	merged := run(t, "check", recordings[0], recordings[1])
	contains(t, merged, "times are by the clock of rack1", "the clock of rack2 is off by +0.000 ± 50.000 ms", " 0 fail")
	if got := regexp.MustCompile(`0x4000000\d +0x4000000\d +\w+`).FindAllString(merged, -1); strings.Join(strings.Fields(strings.Join(got, " ")), " ") != "0x40000001 0x40000002 crash 0x40000002 0x40000001 blackhole" {
		t.Errorf("got %s", merged)
	}
	contains(t, run(t, "report", "-o", "-", recordings[0], recordings[1], "--offset", "rack2=-40ms"), "the clock of rack2 is off by -40.000 ± 50.000 ms, as given")
	if traces := run(t, "export", recordings[0], recordings[1]); strings.Count(traces, `"name":"detect"`) != 2 {
		t.Errorf("want two whole traces in %s", traces)
	}
	twice := launch(t, "check", recordings[0], recordings[0])
	twice.exits(2)
	contains(t, twice.stderr.String(), "both have the traffic between 0x00000001 and 0x40000001")
}

func expectNoSecret(t *testing.T, p *process) {
	t.Helper()
	files, err := os.ReadDir(p.Dir)
	testenv.Check(t, err)
	all := p.stdout.String() + p.stderr.String()
	for _, file := range files {
		all += string(readFile(t, p.Dir, file.Name()))
	}
	if len(files) < 5 || strings.Contains(all, "secret-of") {
		t.Errorf("%q left %d files, or a token in one", p.Args, len(files))
	}
}
