package replay

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// Plan returns the scenario that repeats the run: the recorded one with its seed, or
// else a network like the recorded one. Faults that were no steps become steps, at
// their recorded times. Unless it was simulated, the scenario expects nothing.
func (rec *Recorded) Plan() (*scenario.Scenario, error) {
	if rec.Run.Simulated {
		return rec.planSimulation()
	}
	s, err := scenario.Read("the recorded scenario", strings.NewReader(cmp.Or(rec.Scenario(), rec.describeNetwork())))
	if err != nil {
		return nil, err
	} else if s.HasProxies() {
		return nil, errors.New("it was run through proxies of other hosts, which a recording may not call: run its scenario again")
	} else if err := s.Slow(max(1, rec.Run.Slow)); err != nil {
		return nil, fmt.Errorf("the recorded --slow: %w", err)
	}
	s.Name, s.Seed, s.Transport, s.Expect = "replay", rec.Run.Seed, tml.Transport(rec.Run.Transport), scenario.Expect{}
	if recorded := rec.Outcome().Scenario; recorded != nil {
		s.Name = "replay of " + recorded.Name
	}
	// It may have been interrupted, or have had no duration of its own.
	if lasted := inject.Duration(rec.end.Sub(rec.zero)); len(s.Steps) == 0 && !s.Node.Has("duration") || lasted < s.Duration {
		s.Duration = max(lasted, 1)
	}
	steps := len(s.Steps)
	for _, f := range rec.faults {
		var number int
		if _, notNumbered := fmt.Sscanf(f.id, "f%d", &number); notNumbered != nil || number > steps {
			if step, ok := rec.stepOf(s, f); ok {
				s.Steps = append(s.Steps, step)
			}
		}
	}
	if len(s.Steps) > inject.MaxFaults {
		return nil, fmt.Errorf("it has %d faults, and the limit for a run is %d", len(s.Steps), inject.MaxFaults)
	}
	for i := range s.Steps {
		s.Steps[i].Optional = true
	}
	return s, nil
}

func (rec *Recorded) stepOf(s *scenario.Scenario, f *recordedFault) (scenario.Step, bool) {
	fault := f.Fault
	fault.At, fault.When, fault.After, fault.Times = inject.Duration(max(0, f.start.Sub(rec.zero))), inject.Trigger{}, 0, 0
	isInstant := fault.For == 0 && (fault.Kind == inject.Reset || fault.Kind == inject.Restart)
	if !f.end.IsZero() && !isInstant && (fault.Count == 0 || f.hits < fault.Count) {
		fault.For = inject.Duration(max(1, f.end.Sub(f.start)))
	}
	if fault.Link != "" {
		ce, _ := s.CE(cmp.Or(rec.ceOf(fault.Link), fault.Link))
		if ce == nil {
			rec.Contents.Warnings = append(rec.Contents.Warnings, fmt.Sprintf("the %.40q of link %.64q is left out: no message shows which CE that is", fault.Kind, fault.Link))
			return scenario.Step{}, false
		}
		fault.Link, fault.CE = ce.Name, ""
	}
	return scenario.Step{FaultStep: scenario.FaultStep{Node: s.Node, Fault: fault}}, true
}

func (rec *Recorded) ceOf(link string) string {
	for _, fe := range rec.last {
		if i := slices.IndexFunc(fe.CEs, func(ce observe.CE) bool { return ce.Link == link }); i >= 0 {
			return fe.CEs[i].ID.String()
		}
	}
	return ""
}

// describeNetwork returns a scenario with the recorded IDs, and the settings that the
// first FE was seen to have.
func (rec *Recorded) describeNetwork() string {
	type element struct {
		ID decode.ID `json:"id"`
	}
	elements, ces := map[string]element{}, rec.ces
	if known := rec.Run.Known.CEs; known != nil {
		ces = known
	}
	for i, id := range ces {
		elements[names.Of(names.CE(i+1))] = element{id}
	}
	for i, fe := range rec.last {
		elements[names.Of(decode.ID(i+1))] = element{fe.ID}
	}
	text, _ := json.Marshal(struct { //nolint:errchkjson // It is all text and numbers.
		FEs      int                `json:"fes"`
		CEs      int                `json:"ces"`
		Elements map[string]element `json:"elements"`
		HA       map[string]string  `json:"ha"`
		Profile  string             `json:"profile,omitempty"`
	}{len(rec.last), len(ces), elements, describeHA(append(slices.Concat(rec.network, rec.last), observe.FE{})[0]), string(rec.Run.Known.Profile)})
	return string(text)
}

func describeHA(fe observe.FE) map[string]string {
	ha := map[string]string{"mode": "cold"}
	if len(slices.DeleteFunc(slices.Clone(fe.CEs), func(ce observe.CE) bool { return !ce.Associated })) > 1 {
		ha["mode"] = "hot"
	}
	for name, value := range fe.Settings {
		switch name {
		case "HAMode":
			ha["mode"] = scenario.Modes[min(value, 2)]
		case "CEFailoverPolicy":
			ha["failover_policy"] = fmt.Sprint(value)
		case "CEHBPolicy", "FEHBPolicy":
			ha[name] = fmt.Sprint(value)
		default:
			ha[name] = fmt.Sprint(value, "ms")
		}
	}
	return ha
}

// Reach names what a scenario would start, strike or connect to, beyond fpchaos's own
// elements on loopback.
func Reach(s *scenario.Scenario) (reach []string) {
	for _, e := range slices.Concat(s.FEs, s.CEs) {
		if e.Command.IsSet() {
			reach = append(reach, fmt.Sprintf("%s runs %.200q", e.Name, e.Command))
		} else if !e.IsOurs() || e.Listen != "" {
			reach = append(reach, e.Name+" has addresses of its own")
		}
	}
	return reach
}

// Compare adds to the outcome of running s whether its HA events were the recorded ones.
func (rec *Recorded) Compare(s *scenario.Scenario, outcome *result.Result, events []observe.Event) {
	same, count := result.Expectation{Name: "same_events", Wanted: "the recorded HA events", Held: true}, 0
	for _, fe := range s.FEs {
		recorded, replayed := s.EventsOf(fe.ID, rec.events), s.EventsOf(fe.ID, events)
		if count += len(recorded); slices.Equal(recorded, replayed) || !same.Held {
			continue
		}
		recorded, replayed = append(recorded, "no more"), append(replayed, "no more")
		i := 0
		for recorded[i] == replayed[i] {
			i++
		}
		same.Wanted, same.Got, same.Held = fmt.Sprintf("%s as event %d of %s", recorded[i], i+1, fe.Name), replayed[i], false
	}
	if same.Held {
		same.Got = fmt.Sprintf("the same %d HA events in the same order", count)
	}
	outcome.Expectations, outcome.Passed = append(outcome.Expectations, same), outcome.Passed && same.Held
	outcome.Replay = &result.Replay{Failovers: rec.Failovers}
}
