package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Deed is what a step does, if it is no fault.
type Deed string

// The deeds.
const (
	Handover     Deed = "handover"
	Teardown     Deed = "teardown"
	Set          Deed = "set"
	Transaction  Deed = "transaction"
	SplitBrain   Deed = "split_brain"
	ChangeRoutes Deed = "routes"

	// Heal is the step that a scenario's key of that name stands for.
	Heal Deed = "heal"
)

// Deeds lists those that a step may name.
var Deeds = []Deed{Handover, Teardown, Set, Transaction, SplitBrain, ChangeRoutes}

// deedKeys has the key that a deed needs, if any. A split brain may have values.
var deedKeys = map[Deed]string{Handover: "to", Set: "values", Transaction: "values", ChangeRoutes: "routes"}

// FaultStep is a fault as files have it.
type FaultStep struct {
	Node *yamlfile.Node `json:"-"`
	Kind inject.Kind    `json:"fault" jsonschema:"The kind of fault."`
	inject.Fault
}

// Scheduled returns the fault with a time or a trigger, so that adding it neither
// waits for a process nor needs a master yet.
func (f FaultStep) Scheduled() inject.Fault {
	if f.When == (inject.Trigger{}) {
		f.At = max(f.At, 1)
	}
	return f.Fault
}

// Step is a fault, or a deed whose Fault is the [inject.Mark] that says when.
type Step struct {
	FaultStep
	Do       Deed                   `json:"do" jsonschema:"In place of a fault: what to have a CE do."`
	To       string                 `json:"to" jsonschema:"The CE to hand over to."`
	Values   yamlfile.Pairs[string] `json:"values" jsonschema:"Components, such as FEPO.FEHI, and what to write to each."`
	Routes   int                    `json:"routes" jsonschema:"How many routes the CEs have from now on."`
	Optional bool                   `json:"optional" jsonschema:"Let the run pass even if the step never happens, or fails."`
}

// Text says what the step does, for people.
func (s Step) Text() string {
	if s.Do != "" || s.Name != "" {
		return s.Name
	}
	return fmt.Sprintf("%s of %s", s.Fault.Kind, cmp.Or(s.Link, s.CE, s.Node.At("fe").Text, "nothing"))
}

// roster is the links and the FEs that faults may name.
type roster struct {
	links []Element
	// findFE returns an FE's ID.
	findFE func(name string) (string, error)
}

// resolve turns names into what the fault engine knows.
func (r roster) resolve(n *yamlfile.Node, link, ce, fe *string) (err error) {
	if *fe != "" {
		if *fe, err = r.findFE(*fe); err != nil {
			return n.At("fe").Wrap(err)
		}
	}
	name, at := *ce, n.At("ce")
	if *link != "" {
		name, at = *link, n.At("link")
	}
	if *link != "" && *ce != "" {
		return at.Errorf(`"link" is another word for "ce": give one`)
	} else if role := strings.ToLower(name); role == "" || role == inject.Master || role == inject.All {
		*link, *ce = "", role
		return nil
	}
	found, err := find("CE", name, r.links, inject.Master, inject.All)
	if err != nil {
		return at.Wrap(err)
	}
	*link, *ce = found.Name, ""
	return nil
}

func (f *FaultStep) check(r roster) (err error) {
	f.Fault.Kind = f.Kind
	if err := cmp.Or(r.resolve(f.Node, &f.Link, &f.CE, &f.FE), r.resolve(f.Node.At("when"), &f.When.Link, &f.When.CE, &f.When.FE)); err != nil {
		return err
	}
	if f.Node.Has("when") && f.When == (inject.Trigger{}) {
		return f.Node.At("when").Errorf("the trigger is empty")
	}
	for _, key := range []string{"for", "count", "nth", "times", "copies", "bits"} {
		// To the engine, 0 means that it was left out.
		if f.Node.Has(key) && strings.Trim(f.Node.At(key).Text, "0.nuµmsh ") == "" {
			return f.Node.At(key).Errorf("%s must be above 0, or left out", key)
		}
	}
	f.Fault, err = f.Check()
	if wrong, ok := errors.AsType[*inject.FieldError](err); ok {
		return f.Node.At(wrong.Field).Wrap(err)
	}
	return f.Node.Wrap(err)
}

func (s *Scenario) checkSteps() error {
	if len(s.Steps) > inject.MaxFaults/2 {
		return s.Node.At("steps").Errorf("there are more than %d steps", inject.MaxFaults/2)
	}
	r := roster{links: slices.Concat(s.CEs, s.frTargets()), findFE: func(name string) (string, error) {
		found, err := s.FE(name)
		if err != nil {
			return "", err
		}
		return found.ID.String(), nil
	}}
	last := s.Heal
	for i := range s.Steps {
		step := &s.Steps[i]
		if err := s.checkStep(step, r); err != nil {
			return err
		}
		if last = max(last, step.At+step.After+step.For); s.Duration != 0 && step.At >= s.Duration {
			return step.Node.At("at").Errorf("%s is never reached: the duration is %s", time.Duration(step.At), time.Duration(s.Duration))
		}
	}
	s.Duration = cmp.Or(s.Duration, last+s.HA.CEHDI+settling)
	if !s.Node.Has("heal") {
		return nil
	}
	mark := inject.Fault{Kind: inject.Mark, At: s.Heal, Name: "heal everything"}
	s.Steps = append(s.Steps, Step{FaultStep: FaultStep{Node: s.Node.At("heal"), Fault: mark}, Do: Heal})
	return within(s.Node, "heal", time.Duration(s.Heal), time.Millisecond, min(longest, time.Duration(s.Duration)-time.Millisecond))
}

func (s *Scenario) checkStep(step *Step, r roster) (err error) {
	if deed, notADeed := yamlfile.Pick("step", Deed(step.Kind), Deeds...); notADeed == nil && step.Do == "" {
		step.Kind, step.Do = "", deed
	}
	switch {
	case step.Kind != "" && step.Do != "":
		return step.Node.Errorf(`a step has "fault" or "do", not both`)
	case step.Kind == "" && step.Do == "":
		return step.Node.Errorf(`a step needs "fault" or "do"`)
	case step.Do != "":
		if step.Do, err = yamlfile.Pick("step", step.Do, Deeds...); err != nil {
			return step.Node.At("do").Wrap(err)
		}
		step.Kind = inject.Mark
	}
	if err := cmp.Or(step.checkKeys(), step.check(r), s.checkFrTarget(step)); err != nil {
		return err
	}
	if step.Do != "" {
		return s.checkDeed(step)
	}
	target, _ := s.CE(step.Link)
	if step.Link == "" && step.CE == "" {
		target, _ = s.FE(step.FE)
	}
	if step.Fault.Kind == inject.Restart && target != nil && target.CanOnlyKill() {
		return step.Node.Errorf(`%s can be killed but not started: give it a "start" command`, target.Name)
	}
	return nil
}

func (s *Step) checkKeys() error {
	what, allowed := string(cmp.Or(s.Do, Deed(s.Kind))), []string{"to", "values", "routes"}
	for _, key := range allowed {
		if has := s.Node.Has(key); has && deedKeys[s.Do] != key && (s.Do != SplitBrain || key != "values") {
			return s.Node.At(key).Errorf("%s takes no %q", what, key)
		} else if !has && deedKeys[s.Do] == key {
			return s.Node.Errorf("%s needs %q", what, key)
		}
	}
	allowed = append(allowed, "fault", "do", "name", "at", "when", "after", "times", "ce", "link", "fe", "optional")
	for _, item := range s.Node.Items {
		if _, err := yamlfile.Pick("key", item.Key, allowed...); err != nil && s.Do != "" {
			return item.Errorf("%s takes no %q", what, item.Key)
		}
	}
	return nil
}

func (s *Scenario) checkDeed(step *Step) error {
	text := strings.ReplaceAll(string(step.Do), "_", " ")
	switch step.Do {
	case ChangeRoutes:
		step.Name = cmp.Or(step.Name, fmt.Sprint("change to ", step.Routes, " routes"))
		return s.checkRoutesStep(step)
	case Handover:
		to, err := s.CE(step.To)
		if err != nil {
			return step.Node.At("to").Wrap(err)
		}
		text, step.Values = "handover to "+to.Name, yamlfile.Pairs[string]{{Key: "FEPO.CEID", Value: to.Name}}
	case Set, Transaction:
		if len(step.Values) == 0 {
			return step.Node.At("values").Errorf("there are no values")
		}
		text += " " + step.Values[0].Key + strings.Repeat(" and more", min(1, len(step.Values)-1))
	}
	step.Name = cmp.Or(step.Name, fmt.Sprintf("%.100s", text))
	switch by, _ := s.CE(step.Link); {
	case step.CE == inject.All || step.CE == inject.Master && step.Do == SplitBrain:
		return step.Node.At("ce").Errorf("%s is not for %q: name a CE, or leave it out", step.Do, step.CE)
	case by != nil && !by.HasAdmin(), !slices.ContainsFunc(s.CEs, Element.HasAdmin):
		return step.Node.Errorf(`%s needs a CE of fpchaos's own, or one with "admin"`, step.Do)
	}
	return s.checkValues(step.Values)
}

func (s *Scenario) checkRoutesStep(step *Step) error {
	switch {
	case s.Routes == 0:
		return step.Node.Errorf(`the scenario has no routes to change: give it "routes"`)
	case step.CE == inject.All || step.FE != "":
		return step.Node.Errorf("routes change for all FEs, on one CE or with none named on all")
	}
	return within(step.Node, "routes", step.Routes, 0, ce.MaxRoutes)
}

// checkValues also spells each component and value as a CE would.
func (s *Scenario) checkValues(values yamlfile.Pairs[string]) error {
	for i, pair := range values {
		if named, _ := s.CE(pair.Value); named != nil {
			pair.Value = named.ID.String()
		}
		change, err := ceadmin.ParseChange(s.Profile, pair.Key, pair.Value)
		if err != nil {
			return pair.Node.Errorf("%v", err)
		}
		valueType, _ := change.Ref.Type()
		values[i].Key, values[i].Value = change.Ref.String(), valueType.Format(change.Value)
	}
	return nil
}
