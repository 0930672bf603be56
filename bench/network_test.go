package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/failover"
	"github.com/fpchaos/fpchaos/bench/internal/fleet"
	"github.com/fpchaos/fpchaos/bench/internal/soak"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// Short forms, of which only the targets that a busy host cannot spoil must hold.
func TestTheSuitesOfWholeNetworks(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("they read memory from Linux's /proc")
	}
	program, chart := filepath.Join(t.TempDir(), "fpchaos"), filepath.Join(t.TempDir(), "phases.svg")
	if said, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "../cmd/fpchaos").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	for _, c := range []struct {
		suite  *cobra.Command
		flags  string
		wanted []string
	}{
		{soak.Suite(), "--for 0 --failovers 16 --cehdi 150ms --fe-transport tcp", []string{"held +goroutines", "held +descriptors", "held +series", `16 failovers caused, and [1-9]\d+ other`}},
		{fleet.Suite(), "--fes 20 --rest 1s --simulated 20", []string{"held +false failovers", "held +FEs that did not fail over", "held +the proxy's peak", "SIMULATED: .* 20 failed over"}},
		{failover.Standby(), "--failovers 2 --rate 1000 --cehdi 600ms", []string{"held +failovers", "held +probes lost", `CEHDI to detection +\d`}},
		{failover.Phases(), "--modes cold --routes 10,1000 --runs 1 --cehdi 600ms --chart " + chart, []string{`cold +1000( +[\d.]+){5} +0\n`, "held +cold: the total"}},
	} {
		t.Run(c.suite.Name(), func(t *testing.T) {
			t.Parallel()
			var said strings.Builder
			c.suite.SetOut(&said)
			c.suite.SetErr(&said)
			c.suite.SetArgs(append(strings.Fields(c.flags), "--fpchaos", program))
			if err := c.suite.ExecuteContext(t.Context()); err != nil && !strings.HasPrefix(err.Error(), "targets missed") {
				t.Fatalf("%v\n%s", err, &said)
			}
			for _, want := range c.wanted {
				if !regexp.MustCompile(want).MatchString(said.String()) {
					t.Errorf("there is no %q in:\n%s", want, &said)
				}
			}
			if strings.Contains(c.flags, chart) {
				svg, err := os.ReadFile(chart)
				if testenv.Check(t, err); strings.Count(string(svg), "<circle") != 2 {
					t.Errorf("want two points in:\n%s", svg)
				}
			}
		})
	}
}
