package explore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

const (
	// rangeValues is how many values a range stands for, and maxValues bounds a list.
	rangeValues, maxValues = 8, 64
	// calmIntervals is the length of each run before its master is cut off, in CEHDIs.
	calmIntervals = 100
)

// Sweep is a timer's values, and the links to try them on.
type Sweep struct {
	Timer  string
	Values []time.Duration
	// Loss is the share of heartbeats that are lost. The other channels send again.
	Loss float64
	// Jitter delays each message by anything up to twice as long.
	Jitter time.Duration
}

// ParseSweep reads TIMER=FROM..TO or TIMER=A,B,C.
func ParseSweep(text string) (s Sweep, err error) {
	timer, values, _ := strings.Cut(text, "=")
	if s.Timer, err = yamlfile.Pick("timer", timer, "cehdi", "fehi"); err != nil {
		return s, err
	}
	words := strings.Split(values, ",")
	from, to, isRange := strings.Cut(values, "..")
	if isRange {
		words = []string{from, to}
	}
	if values == "" || len(words) > maxValues {
		return s, fmt.Errorf("want up to %d values, as in %[2]s=100ms..2s or %[2]s=300ms,1s,3s", maxValues, s.Timer)
	}
	for _, word := range words {
		var value inject.Duration
		if err := value.UnmarshalText([]byte(word)); err != nil {
			return s, err
		} else if d := time.Duration(value); d < ms || d > time.Hour || d%ms != 0 {
			return s, fmt.Errorf("%s: want whole milliseconds, from 1ms to 1h", d)
		}
		s.Values = append(s.Values, time.Duration(value))
	}
	for i := 1; isRange && i < rangeValues-1; i++ {
		s.Values = append(s.Values, twoDigits(float64(s.Values[0])*math.Pow(float64(s.Values[1])/float64(s.Values[0]), float64(i)/(rangeValues-1))))
	}
	slices.Sort(s.Values)
	s.Values = slices.Compact(s.Values)
	return s, nil
}

func twoDigits(nanoseconds float64) time.Duration {
	unit := ms
	for time.Duration(nanoseconds) >= 100*unit {
		unit *= 10
	}
	return time.Duration(nanoseconds).Round(unit)
}

// Tradeoff is what a sweep found.
type Tradeoff struct {
	Format    int            `json:"format"`
	Simulated bool           `json:"simulated"`
	Timer     string         `json:"timer"`
	Loss      float64        `json:"loss"`
	Jitter    observe.Millis `json:"jitter_ms"`
	Seed      uint64         `json:"seed"`
	Runs      int            `json:"runs"`
	Points    []Point        `json:"points"`
}

// Point is one value of the timer.
type Point struct {
	Value observe.Millis `json:"value_ms"`
	// Detections counts the cuts that were noticed, which these times are of.
	Detections int            `json:"detections"`
	DetectP50  observe.Millis `json:"detect_p50_ms"`
	DetectMax  observe.Millis `json:"detect_max_ms"`
	// FalseFailovers are those away from a master that worked, in Watched of FEs' time.
	FalseFailovers int            `json:"false_failovers"`
	Watched        observe.Millis `json:"watched_ms"`
	FalsePerHour   float64        `json:"false_per_hour"`
}

type sample struct {
	detections     []observe.Millis
	falseFailovers int
	watched        time.Duration
}

// Run simulates each value config.Runs times, on the network of config.Base if it is set.
func (s Sweep) Run(ctx context.Context, config Config) (*Tradeoff, error) {
	base := config.Base
	if base == nil {
		base, _ = scenario.Read("sweep", strings.NewReader("profile: "+string(cmp.Or(config.Profile, profile.RFC7121))))
	}
	if base.HA.CEHBPolicy == 1 {
		return nil, errors.New("under cehb_policy 1 an FE does not listen for heartbeats, so there is nothing to sweep")
	}
	t := &Tradeoff{Format: Format, Simulated: true, Timer: s.Timer, Loss: s.Loss, Jitter: observe.Millis(s.Jitter), Seed: config.Seed, Runs: config.Runs}
	var sum sample
	total := len(s.Values) * config.Runs
	return t, inParallel(ctx, total, func(i int) (sample, error) {
		return s.measure(ctx, base, s.Values[i/config.Runs], config.Seed+uint64(i%config.Runs))
	}, func(i int, one sample) {
		sum = sample{append(sum.detections, one.detections...), sum.falseFailovers + one.falseFailovers, sum.watched + one.watched}
		if config.tell("runs", i+1, total); (i+1)%config.Runs == 0 {
			t.Points, sum = append(t.Points, sum.point(s.Values[i/config.Runs])), sample{}
		}
	})
}

func (s sample) point(value time.Duration) Point {
	p := Point{Value: observe.Millis(value), Detections: len(s.detections), FalseFailovers: s.falseFailovers, Watched: observe.Millis(s.watched)}
	if slices.Sort(s.detections); p.Detections > 0 {
		p.DetectP50, p.DetectMax = s.detections[(p.Detections-1)/2], s.detections[p.Detections-1]
	}
	p.FalsePerHour = math.Round(1000*float64(s.falseFailovers)/s.watched.Hours()) / 1000
	return p
}

// measure watches the network for a while, and then cuts the master off at any moment
// between its heartbeats.
func (s Sweep) measure(ctx context.Context, base *scenario.Scenario, value time.Duration, seed uint64) (found sample, err error) {
	cehdi, ha := time.Duration(base.HA.CEHDI), &yamlfile.Node{Kind: yamlfile.Mapping}
	if s.Timer == "cehdi" {
		cehdi = value
	}
	if base.Node.Has("ha") && base.Node.At("ha").Kind == yamlfile.Mapping {
		ha = base.Node.At("ha")
	}
	cut := calmIntervals*cehdi + time.Duration(rand.New(rand.NewPCG(seed, 2)).Int64N(int64(cehdi)))
	text := base.Node.Without("seed", "routes", "probe_rate", "steps", "heal", "duration", "expect").With("ha", ha.With(s.Timer, yamlfile.Text(value.String()))).Format() +
		fmt.Sprintf("seed: %d\nroutes: 1\nprobe_rate: 0\nduration: %s\nsteps:\n  - {at: %s, fault: blackhole, ce: master}\n  - {fault: drop, ce: all, channel: LP, rate: %f}\n",
			seed, cut+3*cehdi+4*s.Jitter, cut, s.Loss)
	if s.Jitter > 0 {
		text += fmt.Sprintf("  - {fault: delay, ce: all, delay: %s, jitter: %[1]s}\n", s.Jitter)
	}
	t, err := try(ctx, text, nil)
	if err != nil {
		return found, err
	}
	found.watched = cut * time.Duration(len(t.FEs))
	cutAt := t.Result.Scenario.Start.Add(cut)
	for _, f := range t.Failovers {
		switch {
		case f.Start.Add(time.Duration(f.Detect)).Before(cutAt):
			found.falseFailovers++
		case f.Start.Equal(cutAt) && f.StuckIn != observe.Detect:
			found.detections = append(found.detections, f.Detect)
		}
	}
	return found, nil
}
