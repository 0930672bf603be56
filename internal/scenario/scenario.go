// Package scenario reads and checks the files that describe chaos: scenarios, and
// the proxy's configuration. It also judges a run by a scenario's expectations.
// docs/scenarios.md describes the format.
package scenario

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/textfile"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Schema is the JSON Schema of a scenario.
//
//go:embed scenario.schema.json
var Schema []byte

const (
	// MaxFEs bounds a run on real sockets, in which each FE is a process. A
	// simulation may have as many as a CE takes.
	MaxFEs = 256

	defaultRoutes = 1000
	longest       = 366 * 24 * time.Hour
	// settling is how long a scenario without a duration goes on after its steps.
	settling    = inject.Duration(2 * time.Second)
	millisecond = inject.Duration(time.Millisecond)
)

// Scenario is a network, what happens to it, and what should come of that.
type Scenario struct {
	Node        *yamlfile.Node `json:"-"`
	Name        string         `json:"name" jsonschema:"The default is the file's name."`
	Description string         `json:"description" jsonschema:"One line on what it shows."`
	Seed        uint64         `json:"seed" jsonschema:"Decides all that faults leave to chance. The default is 1."`
	Transport   tml.Transport  `json:"transport" jsonschema:"The default is sctp if the kernel has it, else sctp+udp."`

	FECount   int                     `json:"fes" jsonschema:"How many FEs: fe1 and on, with IDs from 1. The default is 1."`
	CECount   int                     `json:"ces" jsonschema:"How many CEs: ce1 and on, with IDs from 0x40000001. The default is 3."`
	Elements  yamlfile.Pairs[Element] `json:"elements" jsonschema:"Your own FEs and CEs, by names such as ce2."`
	Proxies   []Proxy                 `json:"proxies" jsonschema:"Proxies that are already running, with all FEs and CEs. Nothing is started."`
	Routes    int                     `json:"routes" jsonschema:"How many routes the CEs load. The default is 1000, or 0 if a CE is your own."`
	HA        HA                      `json:"ha" jsonschema:"The FEs' settings."`
	Profile   profile.Profile         `json:"profile" jsonschema:"The text that the FEs follow: rfc7121, the default, draft-05, draft-01, draft-00 or rfc5810."`
	Fr        bool                    `json:"fr" jsonschema:"Whether the CEs form a cluster on the Fr interface."`
	Network   Network                 `json:"network" jsonschema:"The network of a simulated run. A run on real sockets has its host's."`
	ProbeRate int                     `json:"probe_rate" jsonschema:"Probes a second through each FE; 0 for none. The default is 1000, and less with many FEs."`

	Startup   inject.Duration `json:"startup" jsonschema:"How long it may take to reach time 0. The default is 1m."`
	Duration  inject.Duration `json:"duration" jsonschema:"From time 0, when every FE is associated, configured and forwarding."`
	Tolerance inject.Duration `json:"tolerance" jsonschema:"How far off a time may be before a rule of RFC 7121 fails. The default is half of CEHDI, and at least 100ms."`
	Steps     []Step          `json:"steps" jsonschema:"Faults, and other things to do."`
	Heal      inject.Duration `json:"heal" jsonschema:"When every fault ends, and the steps that have not started are taken back."`
	Expect    Expect          `json:"expect" jsonschema:"What makes the run pass."`

	// FEs and CEs are all the elements, ours and the user's.
	FEs, CEs []Element `json:"-"`
	// Dir is where the file's commands run, and its paths start.
	Dir string `json:"-"`
	// Text is the file in UTF-8.
	Text string `json:"-"`
	// IsSimulated is set by [Scenario.Simulate].
	IsSimulated bool `json:"-"`
	slowdown    int
}

// HA is the settings of RFC 7121 that each FE starts with.
type HA struct {
	Node           *yamlfile.Node  `json:"-"`
	Mode           string          `json:"mode" jsonschema:"none, cold or hot. The default is hot."`
	FailoverPolicy uint8           `json:"failover_policy" jsonschema:"On losing the master, 0 stops and wipes; 1 forwards on until CEFTI. The default is 1."`
	CEHDI          inject.Duration `json:"cehdi" jsonschema:"How long a CE may be silent. The default is 300ms."`
	CEHBPolicy     uint8           `json:"cehb_policy" jsonschema:"0, the default, expects heartbeats from CEs; 1 does not."`
	FEHI           inject.Duration `json:"fehi" jsonschema:"The FE's heartbeat interval. The default is 100ms."`
	FEHBPolicy     uint8           `json:"fehb_policy" jsonschema:"0 only answers heartbeats; 1, the default, also sends its own."`
	CEFTI          inject.Duration `json:"cefti" jsonschema:"How long to forward without a master. The default is 2s."`
	isHotByPolicy  bool
}

// Network is the way between an FE and a CE, with the proxy halfway.
type Network struct {
	Node    *yamlfile.Node  `json:"-"`
	Latency inject.Duration `json:"latency" jsonschema:"One way. The default is 200us."`
	Jitter  inject.Duration `json:"jitter" jsonschema:"How much the latency varies, either way. The default is half of it."`
}

func (n *Network) check() error {
	if !n.Node.Has("jitter") {
		n.Jitter = n.Latency / 2
	}
	return cmp.Or(within(n.Node, "latency", time.Duration(n.Latency), time.Microsecond, time.Minute), within(n.Node, "jitter", time.Duration(n.Jitter), 0, time.Duration(n.Latency)))
}

// IsHot reports whether FEs associate with their backups.
func (h HA) IsHot() bool { return h.Mode == "hot" && (h.FailoverPolicy == 1 || h.isHotByPolicy) }

// Read reads a scenario and finds every mistake that it can without starting
// anything. path is for errors, and for where the file's own paths start.
func Read(path string, source io.Reader) (*Scenario, error) {
	var file bytes.Buffer
	root, err := yamlfile.Parse(path, io.TeeReader(source, &file))
	if err != nil {
		return nil, err
	}
	s := &Scenario{
		Name: strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), Dir: filepath.Dir(path), Seed: 1, FECount: 1, CECount: 3, Startup: 60_000 * millisecond,
		HA:      HA{Node: root, Mode: "hot", FailoverPolicy: 1, FEHBPolicy: 1, CEHDI: 300 * millisecond, FEHI: 100 * millisecond, CEFTI: 2000 * millisecond},
		Network: Network{Node: root, Latency: millisecond / 5},
	}
	if err := yamlfile.Decode(root, s); err != nil {
		return nil, err
	}
	text, _ := io.ReadAll(textfile.AsUTF8(&file))
	s.Text, s.slowdown, s.Tolerance = string(text), 1, cmp.Or(s.Tolerance, max(100*millisecond, s.HA.CEHDI/2))
	if !root.Has("probe_rate") {
		s.ProbeRate = probeRate(s.FECount)
	}
	for _, check := range []func() error{s.checkNetwork, s.checkProfile, s.HA.check, s.Network.check, s.checkProxies, s.checkElements, s.checkCluster, s.checkSteps, s.checkExpectations} {
		if err := check(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// probeRate shares 2,000 probes a second among the FEs.
func probeRate(fes int) int { return min(probe.DefaultRate, max(10, 2*probe.DefaultRate/max(1, fes))) }

func within[T int | uint8 | time.Duration](n *yamlfile.Node, key string, value, lowest, highest T) error {
	if value < lowest || value > highest {
		return n.At(key).Errorf("%s is %v: want from %v to %v", key, value, lowest, highest)
	}
	return nil
}

func (s *Scenario) checkNetwork() (err error) {
	if s.Transport != "" {
		if s.Transport, err = yamlfile.Pick("transport", s.Transport, tml.KernelSCTP, tml.SCTPInUDP, tml.TCP); err != nil {
			return s.Node.At("transport").Wrap(err)
		}
	}
	if s.Node.Has("duration") {
		err = within(s.Node, "duration", time.Duration(s.Duration), time.Millisecond, longest)
	}
	return cmp.Or(err, within(s.Node, "fes", s.FECount, 1, ce.MaxFEs), within(s.Node, "ces", s.CECount, 1, fe.MaxCEs),
		within(s.Node, "routes", s.Routes, 0, ce.MaxRoutes), within(s.Node, "probe_rate", s.ProbeRate, 0, probe.MaxRate),
		within(s.Node, "tolerance", time.Duration(s.Tolerance), time.Millisecond, longest), within(s.Node, "startup", time.Duration(s.Startup), time.Millisecond, longest))
}

func (h *HA) check() (err error) {
	if h.Mode, err = yamlfile.Pick("mode", strings.TrimSuffix(strings.ToLower(h.Mode), "standby"), Modes...); err != nil {
		return h.Node.At("mode").Wrap(err)
	}
	timer := func(key string, d inject.Duration) error {
		if d%millisecond != 0 {
			return h.Node.At(key).Errorf("%s is %s: want whole milliseconds", key, time.Duration(d))
		}
		return within(h.Node, key, time.Duration(d), time.Millisecond, math.MaxUint32*time.Millisecond)
	}
	return cmp.Or(timer("cehdi", h.CEHDI), timer("fehi", h.FEHI), timer("cefti", h.CEFTI),
		within(h.Node, "failover_policy", h.FailoverPolicy, 0, 1), within(h.Node, "cehb_policy", h.CEHBPolicy, 0, 1), within(h.Node, "fehb_policy", h.FEHBPolicy, 0, 1))
}

// CheckReal refuses what can only be simulated.
func (s *Scenario) CheckReal() error {
	if s.FECount > MaxFEs {
		return s.Node.At("fes").Errorf("fes is %d: more than %d need --simulate, since each is a process", s.FECount, MaxFEs)
	}
	return nil
}

// Simulate makes it a scenario for virtual time.
func (s *Scenario) Simulate() error {
	for _, e := range slices.Concat(s.FEs, s.CEs) {
		if !e.IsOurs() {
			return e.Node.Errorf("%s is an element of your own, and only fpchaos's can be simulated", e.Name)
		}
	}
	s.IsSimulated, s.Transport = true, "simulated"
	return nil
}

// MaxSlowdown keeps every time within a [time.Duration].
const MaxSlowdown = 100

// Slow makes all of the scenario's times, and those that it expects, longer by a
// factor. The values that steps write stay as they are.
func (s *Scenario) Slow(factor int) error {
	if factor < 1 || factor > MaxSlowdown {
		return fmt.Errorf("want a factor from 1 to %d", MaxSlowdown)
	}
	s.slowdown *= factor
	times := []*inject.Duration{&s.Tolerance, &s.Duration, &s.Startup, &s.HA.CEHDI, &s.HA.FEHI, &s.HA.CEFTI, &s.Network.Latency, &s.Network.Jitter}
	for _, limit := range s.Expect.timeLimits() {
		times = append(times, limit.under)
	}
	for i := range s.Steps {
		f := &s.Steps[i].Fault
		times = append(times, &f.At, &f.After, &f.For, &f.Delay, &f.Jitter, &f.Up, &f.Down)
		f.Speed = (f.Speed + inject.Speed(factor) - 1) / inject.Speed(factor)
	}
	for _, d := range times {
		*d *= inject.Duration(factor)
	}
	return nil
}
