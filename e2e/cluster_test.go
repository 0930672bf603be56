package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestTheSameSplitBrainCorruptsTheTableOnlyWithoutFencing(t *testing.T) {
	t.Parallel()
	run(t, "run", "fencing", "--simulate", "--profile", "rfc7121", "--out", t.TempDir())
	dir := t.TempDir()
	contains(t, launch(t, "run", "fencing", "--profile", "draft-00", "--slow", slow, "--out", dir).exits(1), "FAILED:   routes_converged", "500 of 1000 routes missing")
	path := filepath.Join(dir, "recording.pcapng")
	if own := launch(t, "check", path).exits(1); strings.Contains(own, "FAILED:   fencing") {
		t.Errorf("draft-00 has no fencing:\n%s", own)
	}
	contains(t, launch(t, "check", path, "--profile", "rfc7121").exits(1), "FAILED:   fencing")
}

func TestDraftsAndFrAreDecoded(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run(t, "run", "fr-crash", "--simulate", "--profile", "draft-05", "--out", dir)
	path := filepath.Join(dir, "recording.pcapng")
	contains(t, run(t, "decode", path), "(MOT) APPLIES-TO 0x00000001 SET IPv4UcastLPM", "CEPO.MasterCEID = 0x40000002", "FEPO.HAPrimaryCEDown = {CEID=0x40000002, LastCEID=0x40000001}")
	contains(t, string(readFile(t, dir, "report.html")), "Fr: ce2 takes ce2 for the master of the cluster")
	contains(t, run(t, "replay", path, "--out", t.TempDir()), "the same recording to the byte")
	const haMode = "1013000f 00000001 40000001 00000000 00000001 00000000 10000024 00000002 00000001 00010018 01100014 00000001 0000000f 01120005 02000000"
	contains(t, run(t, "decode", "--profile", "draft-05", "--hex", haMode), "FEPO.HAMode = HotStandby")

	testenv.Program(t, "tcpdump")
	contains(t, testenv.Output(t, nil, "tcpdump", "-n", "-vvv", "-r", path), "SrcID 0x40000002(CE) DstID 0x40000001(CE)")
}

func TestPeersShowsWhoIsAliveAndMaster(t *testing.T) {
	t.Parallel()
	silent, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testenv.Check(t, err)
	defer func() { _ = silent.Close() }()
	start := func(id, peer string) *process {
		return launch(t, "ce", "--id", id, "--listen", "sctp+udp://127.0.0.1:0", "--admin", "127.0.0.1:0", "--peer", peer, "--peer", "ce3=sctp+udp://"+silent.LocalAddr().String())
	}
	first := start("ce1", "ce2=sctp+udp://"+silent.LocalAddr().String())
	first.await("the master of the cluster is 0x40000001")
	second := start("ce2", "ce1="+first.await(`listens on (\S+)\n`))
	second.await("the master of the cluster is 0x40000001")
	admin := second.await(`its admin address is (\S+)\n`)
	contains(t, run(t, "ce", "peers", "--admin", admin, "--json"), `{"id":"0x40000001","live":true,"master":"0x40000001"}`, `{"id":"0x40000003","live":false`)
	contains(t, run(t, "ce", "peers", "--admin", admin), "0x40000001  live      0x40000001\n0x40000003  lost      -")
}

// The CE is told nothing of the profile.
func TestTheCEDrivesAnFEOfRFC5810(t *testing.T) {
	t.Parallel()
	const plain = `"${FPCHAOS_PROGRAM}", ce, --id, "${FPCHAOS_ID}", --listen, "${FPCHAOS_LISTEN}", --routes, "${FPCHAOS_ROUTES}", --admin, "off"`
	path := writeFile(t, filepath.Join(t.TempDir(), "s.yaml"), `{profile: rfc5810, ces: 2, routes: 10, duration: 1s, elements: {ce1: {command: [`+plain+`]}, ce2: {command: [`+plain+`]}},
  steps: [{at: 100ms, fault: crash, ce: ce1}], expect: {master: ce2, probes_lost: 0, events: [PrimaryCEDown(ce1)]}}`)
	dir := t.TempDir()
	run(t, "run", path, "--slow", slow, "--out", dir)
	contains(t, string(readFile(t, dir, "ce2.log")), "holds all 10 routes: read 12 rows, wrote 0")
}

func TestMistakesInClustersAndProfiles(t *testing.T) {
	t.Parallel()
	const fe, ce = "fe --id 1 --ce ce1=tcp://127.0.0.1:1 ", "ce --id ce1 --listen tcp://127.0.0.1:0 "
	for args, want := range map[string]string{
		fe + "--profile draft-02": "want rfc7121, draft-05", fe + "--profile rfc5810 --ha-mode hot": "no hot standby", fe + "--group 0xc0000001=ce1": "needs the profile draft-00",
		fe + "--profile draft-00 --group 0xc0000001=ce2": "in no --ce", fe + "--failover-policy 3": "want 0 or 1",
		ce + "--peer ce2": "want ID=ADDRESS", ce + "--peer fe1=tcp://127.0.0.1:1": "is not a CE", ce + "--peer ce2=nowhere": "the peer 0x40000002",
	} {
		p := launch(t, strings.Fields(args)...)
		p.exits(2)
		contains(t, p.stderr.String(), want)
	}
	for text, want := range map[string]string{
		"{fr: true, ces: 1}": "from 2 to 16 CEs", "{fr: true, steps: [{fault: crash, link: fr.ce1}]}": "is no CE", "steps: [{fault: pause, link: fr}]": `unknown CE "fr"`,
		"{profile: rfc5810, ha: {mode: hot}}": "has no mode hot", "{profile: draft-00, expect: {components: {FEPO.HAMode: 2}}}": `"HAMode" is not in FEPO`,
	} {
		p := launch(t, "run", "--dry-run", writeFile(t, filepath.Join(t.TempDir(), "s.yaml"), text))
		p.exits(2)
		contains(t, p.stderr.String(), want)
	}
}
