package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// badInputs returns what the words in capitals stand for.
func badInputs(t *testing.T) map[string]string {
	t.Helper()
	dir := t.TempDir()
	var config net.ListenConfig
	closed, err := config.Listen(t.Context(), "tcp", "127.0.0.1:0")
	testenv.Check(t, err)
	busyUDP := tmltest.Listen(t, tml.Address{Transport: tml.SCTPInUDP, Host: "127.0.0.1"}).Address().String()
	busyTCP := tmltest.Listen(t, tml.Address{Transport: tml.TCP, Host: "127.0.0.1"}).Address().String()
	testenv.Check(t, closed.Close())
	return map[string]string{
		"DIR": dir, "TEXT": writeFile(t, filepath.Join(dir, "result.json"), "This is no capture, and no list of routes.\n"),
		"WITH_ROUTES": filepath.Dir(writeFile(t, filepath.Join(t.TempDir(), "routes.txt"), "default\n")),
		"EMPTY":       writeFile(t, filepath.Join(dir, "empty"), ""), "NOBODY": closed.Addr().String(),
		"TYPO":     writeFile(t, filepath.Join(dir, "typo.yaml"), "ces: 2\nstep: []\n"),
		"BUSY_UDP": busyUDP, "BUSY_TCP": busyTCP, "BUSY_HTTP": strings.TrimPrefix(busyTCP, "tcp://"),
		"FREE": "tcp://127.0.0.1:0", "LINK": "a=tcp://127.0.0.1:0," + busyTCP, "CE": "ce1=" + busyTCP,
	}
}

func TestBadInputGetsOneLineThatNamesTheCause(t *testing.T) {
	words := badInputs(t)
	cases := map[string]string{
		"dmeo":                                  `unknown command "dmeo" for "fpchaos" Did you mean this? demo`,
		"demo --fast":                           "unknown flag: --fast (see fpchaos demo --help)",
		"demo now":                              `unexpected argument "now"`,
		"demo --transport udp":                  `unknown transport "udp": want sctp, sctp+udp or tcp`,
		"demo --out DIR":                        "result.json exists: choose another place, or pass --overwrite",
		"demo --out WITH_ROUTES":                "routes.txt exists",
		"demo --out TEXT":                       "output folder: ",
		"demo --serve --api BUSY_HTTP":          "--api: listen on 127.0.0.1:",
		"decode":                                "an argument is missing; usage: fpchaos decode FILE",
		"decode missing.pcap":                   "open missing.pcap: ",
		"decode TEXT":                           `not a pcap or pcapng file: it starts with "This"`,
		"decode TEXT --type Beat":               `--type: unknown message type "Beat"`,
		"decode TEXT --since noon":              `--since "noon": want a duration after the start`,
		"decode TEXT --port 1,2":                `--port "1,2": want the HP channel's port`,
		"decode TEXT --lfb TEXT":                "result.json: there is no <LFBLibrary> in it",
		"decode --hex 10g0":                     `the hex: "g", after 2 digits, is no hex digit`,
		"check TEXT":                            "not a pcap or pcapng file",
		"check TEXT --cehdi 300":                `--cehdi "300": want a number and a unit`,
		"replay TEXT --as fe":                   "missing [to]",
		"replay missing --as ce --to FREE":      "open missing: ",
		"proxy --rotate-size 5":                 "want 0, or a size from 16kB on",
		"decode EMPTY":                          "the file is empty",
		"decode DIR":                            "is a folder, not a file",
		"run hot-crsh":                          `there is no such file, and it is an unknown built-in scenario "hot-crsh": did you mean "hot-crash"?`,
		"run missing.yaml":                      "open missing.yaml: ",
		"run TYPO":                              `typo.yaml:2: unknown key "step": did you mean "steps"?`,
		"run hot-crash --out DIR":               "result.json exists",
		"run hot-crash --repeat 2 --out DIR":    "result.json exists",
		"run hot-crash --repeat 0":              "--repeat 0: want from 1 to ",
		"run hot-crash --slow 0":                "--slow 0: want a factor from 1 to 100",
		"run --json":                            "an argument is missing",
		"probe":                                 "at least one of the flags in the group [to echo] is required",
		"probe --to 127.0.0.1":                  `"127.0.0.1": want HOST:PORT`,
		"proxy --config TYPO":                   `typo.yaml:1: unknown key "ces"`,
		"proxy --token-file EMPTY":              "empty is empty",
		"proxy --tls-cert TEXT":                 "--tls-cert and --tls-key go together",
		"fault add pause a --for 5":             `--for: "5" has no unit`,
		"fault add pause a --when {typ:Config}": `--when: unknown key "typ`,
		"proxy --link a":                        `--link "a": want NAME=LISTEN,UPSTREAM`,
		"proxy --link LINK --api 0.0.0.0:0":     "anywhere but on loopback the API needs a token",
		"proxy --link LINK --api 127.0.0.1:0 --record TEXT": "exists: choose another place, or pass --overwrite",
		"fault add melt a":                         `unknown fault "melt": want one of blackhole, pause, `,
		"fault list --api NOBODY":                  "is fpchaos proxy running?",
		"fault lsit":                               `unknown command "lsit"`,
		"fe --id 1":                                `required flag(s) "ce" not set`,
		"fe --id 0x40000001 --ce CE":               `--id: "0x40000001" is not an FE`,
		"fe --id 1 --ce 1=x":                       `--ce: "1" is not a CE`,
		"fe --id 1 --ce CE --cehdi 300":            `missing unit in duration "300"`,
		"fe --id 1 --ce CE --cehdi 0s":             "--cehdi must be at least 1ms",
		"fe --id 1 --ce CE --ha-mode warm":         "want none, cold or hot",
		"fe --id 1 --ce CE --port 0=127.0.0.1:0":   "data port 0: ports are numbered from 1",
		"ce --id ce1 --listen BUSY_UDP":            "listen on " + words["BUSY_UDP"] + ": ",
		"ce --id ce1 --listen BUSY_TCP":            "listen on " + words["BUSY_TCP"] + ": ",
		"ce --id ce1 --listen FREE --routes TEXT":  `result.json: line 1: unknown word "is"`,
		"ce --id ce1 --listen FREE --routes EMPTY": "is empty: if the FEs are to hold no routes",
		"ce get fe1 FEPO.Master --admin NOBODY":    `"Master" is not in FEPO: want one of CurrentRunningVersion, `,
		"ce list --admin NOBODY":                   "is fpchaos ce running?",
	}
	if !tml.HasKernelSCTP() {
		cases["ce --id ce1 --listen 127.0.0.1:0"] = "this kernel has no SCTP: load it (modprobe sctp), or use an sctp+udp:// or tcp:// address"
		cases["demo --transport sctp"] = "this kernel has no SCTP"
	}
	for command, want := range cases {
		args := strings.Fields(command)
		for i, arg := range args {
			if word, ok := words[arg]; ok {
				args[i] = word
			}
		}
		p := launch(t, args...)
		if out, said := p.exits(2), p.stderr.String(); out != "" || strings.Count(said, "\n") != 1 || !strings.Contains(said, want) {
			t.Errorf("%s: got %q, want one line with %q", command, out+said, want)
		}
	}
	contains(t, string(readFile(t, words["TEXT"])), "This is no capture")
}
