package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"testing"

	"github.com/fpchaos/fpchaos/internal/doctor"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
)

func findings(t *testing.T, printed string) map[string]doctor.Finding {
	t.Helper()
	var diagnosis struct{ Checks []doctor.Finding }
	testenv.Check(t, json.Unmarshal([]byte(printed), &diagnosis))
	byName := map[string]doctor.Finding{}
	for _, f := range diagnosis.Checks {
		if byName[f.Name] = f; f.Works != (f.Problem == "") || f.Works != (f.Remedy == "") {
			t.Errorf("want a problem and a remedy exactly if it does not work: %+v", f)
		}
	}
	return byName
}

func TestVersion(t *testing.T) {
	var build map[string]string
	testenv.Check(t, json.Unmarshal([]byte(run(t, "version", "--json")), &build))
	want := fmt.Sprintf("fpchaos %s (%s, %s/%s)\n", build["version"], build["go"], runtime.GOOS, runtime.GOARCH)
	if got, flag := run(t, "version"), run(t, "--version"); got != want || flag != want || build["version"] == "" || build["os"] != runtime.GOOS || build["arch"] != runtime.GOARCH {
		t.Errorf("got %q, %q and %v", got, flag, build)
	}
}

func TestDoctorFindsWhatWorks(t *testing.T) {
	found := findings(t, run(t, "doctor", "--json"))
	for name, want := range map[string]bool{"sctp": tml.HasKernelSCTP(), "sctp+udp": true, "tcp": true, "relay": true} {
		if f, ok := found[name]; !ok || f.Works != want {
			t.Errorf("%s: got %+v", name, f)
		}
	}
	if named := findings(t, run(t, "doctor", "TCP", "--json")); len(named) != 1 || !named["tcp"].Works {
		t.Errorf("asked for tcp, got %+v", named)
	}
	p := launch(t, "doctor", "udp")
	p.exits(2)
	contains(t, p.stderr.String(), `unknown check "udp": want one of sctp, sctp+udp, tcp`)
}

func TestDoctorFindsWhatIsMissing(t *testing.T) {
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		testenv.Missing(t, "needs root on Linux")
	}
	unshare, setpriv := testenv.Program(t, "unshare"), testenv.Program(t, "setpriv")
	// In a new network namespace, loopback is down.
	isolated := func(args ...string) *process {
		return launchProgram(t, t.TempDir(), unshare, append([]string{"--net"}, args...)...)
	}
	found := findings(t, isolated(binary, "doctor", "--json").exits(0))
	for name, want := range map[string]bool{"sctp": false, "sctp+udp": false, "tcp": false, "ipv6": false, "relay": false, "inline": false, "passive": false, "tun": true} {
		if f, ok := found[name]; !ok || f.Works != want {
			t.Errorf("%s: got %+v", name, f)
		}
	}
	contains(t, isolated(setpriv, "--bounding-set=-net_admin", binary, "doctor", "tun").exits(1),
		"operation not permitted", "To get it: run with CAP_NET_ADMIN", "Or use: a UDP tunnel")
}
