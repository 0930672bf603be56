package scenario

import (
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// checkProfile comes before the check of the HA settings, and puts them as RFC 7121 would.
func (s *Scenario) checkProfile() (err error) {
	if s.Node.Has("profile") {
		if s.Profile, err = profile.Parse(string(s.Profile)); err != nil {
			return s.Node.At("profile").Wrap(err)
		}
	}
	h, traits := &s.HA, s.Profile.Traits()
	isMode := func(mode string) bool { return strings.HasPrefix(strings.ToLower(h.Mode), mode) }
	policy, isHot := traits.HotPolicy(h.FailoverPolicy)
	switch h.isHotByPolicy = traits.HotByPolicy; {
	case isHot && isMode("hot"):
		h.FailoverPolicy = policy
	case !traits.HasHotStandby && !h.Node.Has("mode"):
		h.Mode = "cold"
	case !traits.HasHotStandby && isMode("hot"), traits.HotByPolicy && isMode("none"):
		return h.Node.At("mode").Errorf("%s has no mode %s", s.Profile, h.Mode)
	}
	return nil
}

// WithProfile returns the scenario as it would be with another profile in its file.
func (s *Scenario) WithProfile(p profile.Profile) (*Scenario, error) {
	text := s.Node.With("profile", yamlfile.Text(string(p))).With("name", yamlfile.Text(s.Name)).Format()
	changed, err := Read(s.Name+" with the profile "+string(p), strings.NewReader(text))
	if err == nil {
		changed.Dir = s.Dir
	}
	return changed, err
}

// FrLink is the way by which one CE associates with another.
type FrLink struct {
	Name     string
	From, To Element
}

// FrLinks returns two for each pair of CEs in a cluster.
func (s *Scenario) FrLinks() (links []FrLink) {
	for i := 0; s.Fr && i < len(s.CEs); i++ {
		for _, to := range slices.Delete(slices.Clone(s.CEs), i, i+1) {
			links = append(links, FrLink{names.FrLink(s.CEs[i].Name, to.Name), s.CEs[i], to})
		}
	}
	return links
}

// Members returns the CEs that are one master with the given one: itself, or its group.
func (s *Scenario) Members(id decode.ID) []Element {
	one, _ := s.CE(id.String())
	return slices.DeleteFunc(slices.Clone(s.CEs), func(e Element) bool { return e.ID != id && (one == nil || one.Group == 0 || e.Group != one.Group) })
}

// IsMirrored reports whether an FE's master, whose views these are, is the cluster's and
// has mirrored the FE to all others.
func (s *Scenario) IsMirrored(fe ce.FE, cluster ce.Cluster) bool {
	return fe.Mirrors == len(s.CEs)-1 && cluster.Master == cluster.ID &&
		!slices.ContainsFunc(cluster.Peers, func(p ce.PeerState) bool { return p.Master != cluster.ID })
}

// frTargets returns all names by which a fault may mean links between CEs.
func (s *Scenario) frTargets() (targets []Element) {
	for i := 0; s.Fr && i <= len(s.CEs); i++ {
		if targets = append(targets, Element{Name: names.Fr}); i > 0 {
			targets[i].Name += "." + s.CEs[i-1].Name
		}
	}
	for _, link := range s.FrLinks() {
		targets = append(targets, Element{Name: link.Name})
	}
	return targets
}

func (s *Scenario) checkCluster() error {
	for _, e := range slices.Concat(s.FEs, s.CEs) {
		if err := s.Profile.CheckGroup(e.Group); err != nil {
			return e.Node.At("group").Wrap(err)
		} else if s.Fr && e.Address != "" && !e.Command.IsSet() {
			return s.Node.At("fr").Errorf("%s is already running, and so cannot be told of its peers", e.Name)
		}
	}
	if s.Fr && (len(s.CEs) < 2 || len(s.CEs) > ce.MaxPeers+1) {
		return s.Node.At("fr").Errorf("a cluster has from 2 to %d CEs, not %d", ce.MaxPeers+1, len(s.CEs))
	}
	return nil
}

// checkFrTarget refuses links between CEs where a CE is meant.
func (s *Scenario) checkFrTarget(step *Step) error {
	if _, err := s.CE(step.Link); err != nil && step.Link != "" && (step.Do != "" || step.Fault.Kind.IsOfProcess()) {
		return step.Node.Errorf("%s is no CE, but links between CEs", step.Link)
	}
	return nil
}
