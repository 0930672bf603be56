package explore

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

const (
	maxSteps = 8
	// probesPerCEHDI is enough to see each rule about forwarding broken.
	probesPerCEHDI = 20
	ms             = time.Millisecond
)

// generator writes one random scenario.
type generator struct {
	*rand.Rand
	fes, ces, routes int
	cehdi, cefti     time.Duration
	// mayBeDeaf is set if the FEs may stop listening for heartbeats. They then have no way
	// to notice a channel that is half open, and so get none.
	mayBeDeaf bool
	profile   profile.Profile
	hasFr     bool
}

func oneOf[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

// upTo returns whole milliseconds, at least one.
func (g *generator) upTo(limit time.Duration) time.Duration {
	return time.Duration(1+g.Int64N(max(1, int64(limit/ms)))) * ms
}

// generate returns a scenario that heals after its faults, and expects a recovery. It has
// the network, the settings and the faults of base, if there is one.
func generate(config Config, seed uint64) string {
	base, g := config.Base, &generator{Rand: rand.New(rand.NewPCG(seed, 1)), profile: config.Profile}
	var (
		heading string
		steps   []string
		horizon time.Duration
	)
	if base == nil {
		heading = g.network()
	} else {
		heading, steps = g.adopt(base)
		horizon = time.Duration(base.Duration)
	}
	// Close together, so that faults meet the failovers of others.
	window := oneOf(g, g.cehdi, 3*g.cehdi, 8*g.cehdi)
	for range 1 + g.IntN(maxSteps) {
		steps = append(steps, g.step(window))
	}
	heal := max(horizon, window+oneOf(g, g.cehdi/3, 3*g.cehdi, g.cefti+3*g.cehdi)).Round(ms) + ms
	expect := "recovered: true"
	if g.routes > 0 {
		expect += ", routes_converged: true"
	}
	return fmt.Sprintf("seed: %d\n%sprobe_rate: %d\nsteps:\n  - %s\nheal: %s\nduration: %s\nexpect: {%s}\n", seed, heading,
		min(1000, max(1, probesPerCEHDI*time.Second/g.cehdi)), strings.Join(steps, "\n  - "), heal, heal+calm(g.cehdi, g.cefti), expect)
}

// calm is time for most recoveries, for a CEFTI that was left running to run out, and for
// the rules to make up their minds.
func calm(cehdi, cefti time.Duration) time.Duration { return max(cefti, 2*time.Second) + 3*cehdi }

func (g *generator) network() string {
	g.fes, g.ces, g.routes = oneOf(g, 1, 1, 1, 1, 2, 3), oneOf(g, 1, 2, 2, 3, 3, 3, 3, 4), oneOf(g, 1, 5, 5, 20, 20, 20, 50, 600)
	g.cehdi, g.cefti, g.mayBeDeaf = oneOf(g, 150*ms, 300*ms, 300*ms, 600*ms, 1000*ms), oneOf(g, 200*ms, 500*ms, 1000*ms, 2000*ms), g.chance(20)
	cehbPolicy := 0
	if g.mayBeDeaf {
		cehbPolicy = g.IntN(2)
	}
	if g.hasFr = g.ces > 1 && g.chance(30); g.profile == "" && g.chance(30) {
		g.profile = oneOf(g, profile.All()[1:]...)
	}
	mode, variant := oneOf(g, "hot", "hot", "hot", "hot", "cold", "cold", "cold", "none"), ""
	if traits := g.profile.Traits(); mode == "hot" && !traits.HasHotStandby || mode == "none" && traits.HotByPolicy {
		mode = "cold"
	}
	if g.profile != "" {
		variant = fmt.Sprintln("profile:", g.profile)
	}
	if g.hasFr {
		variant += "fr: true\n"
	}
	return variant + fmt.Sprintf("fes: %d\nces: %d\nroutes: %d\nha: {mode: %s, failover_policy: %d, cehdi: %s, fehi: %s, cefti: %s, cehb_policy: %d, fehb_policy: %d}\nnetwork: {latency: %s}\n",
		g.fes, g.ces, g.routes, mode, oneOf(g, 0, 1, 1, 1), g.cehdi, oneOf(g, 100*ms, 250*ms, 500*ms), g.cefti,
		cehbPolicy, oneOf(g, 0, 1, 1), oneOf(g, "200us", "200us", "2ms", "10ms"))
}

// adopt leaves out the steps that write values, which a recovery need not undo.
func (g *generator) adopt(base *scenario.Scenario) (heading string, steps []string) {
	g.fes, g.ces, g.routes, g.profile, g.hasFr = base.FECount, base.CECount, base.Routes, base.Profile, base.Fr
	g.cehdi, g.cefti, g.mayBeDeaf = time.Duration(base.HA.CEHDI), time.Duration(base.HA.CEFTI), base.HA.CEHBPolicy == 1
	for _, step := range base.Steps {
		if step.Do != scenario.Heal && !step.Node.Has("values") {
			steps = append(steps, optional(step.Node).Flow())
		}
	}
	return base.Node.Without("name", "description", "seed", "probe_rate", "steps", "heal", "duration", "expect").Format(), steps
}

func (g *generator) step(window time.Duration) string {
	when := fmt.Sprint("at: ", g.upTo(window))
	if g.chance(25) {
		when = "when: " + oneOf(g, "PrimaryCEDown", "PrimaryCEChanged", "PrimaryCEChanged", "AssociationSetup", "AssociationSetupResponse",
			"AssociationTeardown", "Config", "ConfigResponse", "Query", "QueryResponse")
		if g.chance(30) {
			when += fmt.Sprint(", after: ", g.upTo(g.cehdi))
		}
	}
	what := oneOf(g, g.processFault, g.processFault, g.cut, g.cut, g.messageFault, g.messageFault, g.deed, g.deed)()
	return fmt.Sprintf("{%s, %s, optional: true}", when, what)
}

func (g *generator) ce() string { return fmt.Sprint("ce", 1+g.IntN(g.ces)) }

func (g *generator) fe() string { return fmt.Sprint("fe", 1+g.IntN(g.fes)) }

// lasting often leaves a fault for the healing to end.
func (g *generator) lasting() string {
	if g.chance(35) {
		return ""
	}
	return fmt.Sprint(", for: ", g.upTo(oneOf(g, g.cehdi, 2*g.cehdi, 4*g.cehdi, g.cefti+2*g.cehdi)))
}

func (g *generator) processFault() string {
	target := "ce: " + oneOf(g, "master", g.ce())
	if g.chance(15) {
		target = "fe: " + g.fe()
	}
	return fmt.Sprintf("fault: %s, %s%s", oneOf(g, "crash", "crash", "restart", "freeze"), target, g.lasting())
}

// link also returns whether it picks one direction.
func (g *generator) link() (text string, isOneWay bool) {
	text = "ce: " + oneOf(g, "master", "master", g.ce(), g.ce(), "all")
	if g.hasFr && g.chance(40) {
		text = "link: " + oneOf(g, names.Fr, names.Fr+"."+g.ce(), names.FrLink("ce1", fmt.Sprint("ce", 2+g.IntN(g.ces-1))))
	} else if g.fes > 1 && g.chance(40) {
		text += ", fe: " + g.fe()
	}
	if g.chance(15) {
		text += ", channel: " + oneOf(g, "HP", "MP", "LP")
	}
	if isOneWay = g.chance(30); isOneWay {
		text += ", direction: " + oneOf(g, "to_fe", "to_ce")
	}
	return text + g.lasting(), isOneWay
}

func (g *generator) cut() string {
	link, isOneWay := g.link()
	kind := oneOf(g, "blackhole", "blackhole", "pause", "reset", fmt.Sprintf("flap, down: %s, up: %s", g.cehdi/10+g.upTo(2*g.cehdi), g.cehdi/10+g.upTo(g.cehdi)))
	if g.chance(10) {
		kind = oneOf(g, "timeout", "reset_peer", "slow_close, delay: "+g.upTo(2*g.cehdi).String(), fmt.Sprint("limit_data, bytes: ", 1+g.IntN(1000)))
	}
	if kind == "reset" && isOneWay && g.mayBeDeaf {
		kind = "blackhole"
	}
	return fmt.Sprintf("fault: %s, %s", kind, link)
}

// messageFault corrupts only heartbeats: ForCES has no checksum, so nothing could tell a
// corrupted route from a true one.
func (g *generator) messageFault() string {
	link, _ := g.link()
	kind := oneOf(g, "drop", "drop", "duplicate", "reorder, delay: "+g.upTo(g.cehdi).String(), "corrupt", "bandwidth, speed: "+oneOf(g, "2kB/s", "100kB/s"),
		fmt.Sprintf("delay, delay: %s, jitter: %s", g.upTo(oneOf(g, g.cehdi/4, 2*g.cehdi)), g.upTo(g.cehdi/4)))
	if kind == "corrupt" {
		kind += ", type: Heartbeat"
	} else if g.chance(50) {
		kind += ", type: " + oneOf(g, "Heartbeat", "EventNotification", "Config", "ConfigResponse", "Query", "QueryResponse",
			"AssociationSetup", "AssociationSetupResponse", "AssociationTeardown")
	}
	return fmt.Sprintf("fault: %s, %s%s", kind, link, oneOf(g, "", "", ", rate: 10%", ", rate: 50%", ", count: 1"))
}

func (g *generator) deed() string {
	settings := []string{
		fmt.Sprint("FEPO.CEFailoverPolicy: ", g.IntN(2)), fmt.Sprint("FEPO.FEHBPolicy: ", g.IntN(2)),
		fmt.Sprint("FEPO.CEHDI: ", oneOf(g, g.cehdi/2+ms, 2*g.cehdi).Milliseconds()), "FEObject.FEName: renamed",
	}
	switch traits := g.profile.Traits(); {
	case traits.HotByPolicy:
		settings = append(settings, fmt.Sprint("FEPO.CEFailoverPolicy: ", g.IntN(4)))
	case traits.Backups == profile.MayQueryIfAccepted:
		settings = append(settings, "FEPO.AcceptBackupGets: false")
		fallthrough
	case traits.Component(lfb.HAMode) != 0:
		settings = append(settings, fmt.Sprint("FEPO.HAMode: ", g.IntN(3)))
	}
	if g.mayBeDeaf {
		settings = append(settings, fmt.Sprint("FEPO.CEHBPolicy: ", g.IntN(2)))
	}
	deeds := []string{
		"handover, to: " + g.ce(), "handover, to: " + g.ce(), "teardown", "teardown, ce: " + g.ce(), "split_brain", "split_brain, values: {FEObject.FEName: usurped}",
		"set, values: {" + oneOf(g, settings...) + "}", "transaction, values: {FEPO.FEHI: 200, " + oneOf(g, settings...) + "}",
	}
	if g.routes > 0 {
		deeds = append(deeds, fmt.Sprint("routes, routes: ", 1+g.IntN(min(2*g.routes, g.routes+1000))))
	}
	return "do: " + oneOf(g, deeds...)
}
