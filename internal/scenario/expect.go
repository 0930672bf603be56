package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// none is the master of an FE that has none.
const none = "none"

// Expect is what makes a run pass. What it says of an FE must hold for each.
type Expect struct {
	Node      *yamlfile.Node `json:"-"`
	Master    PerFE          `json:"master" jsonschema:"The master at the end, or none. For all FEs, or for each by its name."`
	Failovers *Range         `json:"failovers" jsonschema:"How many failovers, of all FEs together: exactly a number, or min and max."`

	FailoverUnder  inject.Duration `json:"failover_under" jsonschema:"Every failover ends, in less than this."`
	DetectUnder    inject.Duration `json:"detect_under" jsonschema:"Every failover gets through its detect phase in less than this."`
	BackupUnder    inject.Duration `json:"backup_under" jsonschema:"Likewise for the backup phase."`
	AssociateUnder inject.Duration `json:"associate_under" jsonschema:"Likewise for the associate phase."`
	RestoreUnder   inject.Duration `json:"restore_under" jsonschema:"Likewise for the restore phase."`

	ProbesLost      *Range          `json:"probes_lost" jsonschema:"How many probes are lost: at most a number, or min and max."`
	LongestGapUnder inject.Duration `json:"longest_gap_under" jsonschema:"No FE goes this long without delivering a probe."`

	Events          []string               `json:"events" jsonschema:"Exactly these events after time 0, each as KIND or KIND(CE)."`
	FEState         PerFE                  `json:"fe_state" jsonschema:"FEState at the end: OperEnable, OperDisable or AdminDisable."`
	RoutesConverged bool                   `json:"routes_converged" jsonschema:"Whether, at the end, the FEs hold the CEs' routes and no others."`
	Recovered       bool                   `json:"recovered" jsonschema:"Whether, at the end, each FE has a master, is associated as its mode says and forwards, and every CE knows its part."`
	Components      yamlfile.Pairs[string] `json:"components" jsonschema:"Components, such as FEPO.FEHI, and their values at the end."`
}

// Range is a number, or the bounds on one.
type Range struct {
	Min uint64 `json:"min"`
	Max uint64 `json:"max"`
	// isNumber is set if the file gave no bounds.
	isNumber bool
}

// UnmarshalNode takes a number, or min and max.
func (r *Range) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind != yamlfile.Mapping {
		err := yamlfile.Decode(n, &r.Max)
		r.Min, r.isNumber = r.Max, true
		return err
	}
	type bounds Range
	r.Max = math.MaxUint64
	if err := yamlfile.Decode(n, (*bounds)(r)); err != nil || len(n.Items) > 0 && r.Min <= r.Max {
		return err
	}
	return errors.New("want min, max or both, with min no more than max")
}

func (r Range) String() string {
	switch {
	case r.Min == r.Max:
		return fmt.Sprint(r.Min)
	case r.Min == 0:
		return fmt.Sprint("at most ", r.Max)
	case r.Max == math.MaxUint64:
		return fmt.Sprint("at least ", r.Min)
	}
	return fmt.Sprintf("from %d to %d", r.Min, r.Max)
}

// PerFE is one value for all FEs, under an empty key, or one for each.
type PerFE yamlfile.Pairs[string]

// UnmarshalNode takes a value, or a mapping.
func (p *PerFE) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind == yamlfile.Mapping {
		return yamlfile.Decode(n, (*yamlfile.Pairs[string])(p))
	}
	*p = PerFE{{Node: n}}
	return yamlfile.Decode(n, &(*p)[0].Value)
}

// timeLimit is an expectation of the form NAME_under.
type timeLimit struct {
	key   string
	under *inject.Duration
	// phase is empty for the whole failover.
	phase observe.Phase
}

const gapKey = "longest_gap_under"

func (e *Expect) timeLimits() []timeLimit {
	return []timeLimit{
		{"failover_under", &e.FailoverUnder, ""}, {"detect_under", &e.DetectUnder, observe.Detect}, {"backup_under", &e.BackupUnder, observe.Backup},
		{"associate_under", &e.AssociateUnder, observe.Associate}, {"restore_under", &e.RestoreUnder, observe.Restore}, {gapKey, &e.LongestGapUnder, ""},
	}
}

// Has reports whether the scenario expects anything under that key.
func (e *Expect) Has(key string) bool { return e.Node != nil && e.Node.Has(key) }

func (s *Scenario) checkExpectations() error {
	e := &s.Expect
	for _, limit := range e.timeLimits() {
		if e.Has(limit.key) && *limit.under <= 0 || *limit.under > inject.Duration(longest) {
			return e.Node.At(limit.key).Errorf("%s must be above 0, and at most a year", limit.key)
		}
	}
	if e.ProbesLost != nil && e.ProbesLost.isNumber {
		e.ProbesLost.Min = 0
	}
	return cmp.Or(s.checkPerFE(e.Master, s.masterName), s.checkPerFE(e.FEState, stateName), s.checkEvents(), s.checkValues(e.Components), s.checkEvidence())
}

func (s *Scenario) masterName(name string) (string, error) {
	if strings.EqualFold(name, none) {
		return none, nil
	}
	found, err := find("CE", name, s.CEs, none)
	if err != nil {
		return "", err
	}
	return found.Name, nil
}

func stateName(name string) (string, error) {
	return yamlfile.Pick("state", name, "OperEnable", "OperDisable", "AdminDisable")
}

func (s *Scenario) checkPerFE(values PerFE, spell func(string) (string, error)) (err error) {
	for i, pair := range values {
		if values[i].Value, err = spell(pair.Value); err != nil {
			return pair.Node.Wrap(err)
		} else if pair.Key == "" {
			continue
		}
		fe, err := s.FE(pair.Key)
		if err != nil {
			return pair.Node.Errorf("%v", err)
		}
		values[i].Key = fe.Name
	}
	return nil
}

// eventKinds are those that can be expected. The first two always count.
var eventKinds = []observe.EventKind{observe.PrimaryCEDown, observe.PrimaryCEChanged, observe.Associated, observe.Disassociated, observe.MasterChanged}

// CanExpect reports whether events of that kind are evidence.
func CanExpect(kind observe.EventKind) bool { return slices.Contains(eventKinds, kind) }

func (s *Scenario) checkEvents() error {
	for i, text := range s.Expect.Events {
		name, about, hasCE := strings.Cut(strings.TrimSuffix(strings.TrimSpace(text), ")"), "(")
		kind, err := yamlfile.Pick("event", observe.EventKind(name), eventKinds...)
		if s.Expect.Events[i] = string(kind); err == nil && hasCE {
			about, err = s.masterName(strings.TrimSpace(about))
			s.Expect.Events[i] += "(" + about + ")"
		}
		if err != nil {
			return s.Expect.Node.At("events").Items[i].Wrap(err)
		}
	}
	return nil
}

// checkEvidence refuses an expectation of what the run could not find out.
func (s *Scenario) checkEvidence() error {
	isProbed, canAsk := s.HasProxies() || slices.ContainsFunc(s.FEs, s.IsProbed), slices.ContainsFunc(s.CEs, Element.HasAdmin)
	const noProbes, noCE = `no probes are sent: an FE needs routes that last, or a "probe"`, `it takes a CE of fpchaos's own, or one with "admin", to ask an FE`
	for _, need := range []struct {
		key   string
		isMet bool
		why   string
	}{
		{"probes_lost", isProbed, noProbes}, {gapKey, isProbed, noProbes}, {"components", canAsk, noCE}, {"recovered", canAsk, noCE}, {"routes_converged", canAsk, noCE},
		{"routes_converged", s.Routes > 0, `the scenario has no "routes"`},
		{"fe_state", canAsk || !slices.ContainsFunc(s.FEs, func(fe Element) bool { return !fe.HasAdmin() }), noCE},
	} {
		if s.Expect.Has(need.key) && !need.isMet {
			return s.Expect.Node.At(need.key).Errorf("%s cannot be checked: %s", need.key, need.why)
		}
	}
	return nil
}
