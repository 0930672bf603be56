package scenario

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/control"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Element is an FE or a CE. It is ours unless it has a command, has an address or
// is running.
type Element struct {
	Node  *yamlfile.Node `json:"-"`
	Name  string         `json:"-"`
	ID    decode.ID      `json:"id" jsonschema:"Its ForCES ID, if that is not the usual one for its name."`
	Group decode.ID      `json:"group" jsonschema:"A multicast ID that a CE shares with others, under the profile draft-00."`

	Command control.Command `json:"command" jsonschema:"Start this in place of fpchaos's own. It must stay in the foreground."`
	Address string          `json:"address" jsonschema:"Where a CE listens. Without a command, it is already running."`
	Running bool            `json:"running" jsonschema:"An FE that is already running. Each CE then needs a fixed listen address."`
	Listen  string          `json:"listen" jsonschema:"Where the proxy listens in front of a CE. The default is a free port on loopback."`
	Link    string          `json:"link" jsonschema:"With proxies: the name of a CE's link, if it is not the CE's."`
	Admin   string          `json:"admin" jsonschema:"Its admin address, if it is an fpchaos ce or fe."`
	control.Controls
	Probe *Probe `json:"probe" jsonschema:"How to probe an FE."`
}

// Probe is a path through an FE.
type Probe struct {
	probe.Path
	Port uint32 `json:"port" jsonschema:"For fpchaos's own FE: the port to which the CEs route the IP address in to."`
}

// IsOurs reports whether fpchaos plays the element.
func (e Element) IsOurs() bool { return !e.Command.IsSet() && e.Address == "" && !e.Running }

// HasAdmin reports whether the element can be asked and told things.
func (e Element) HasAdmin() bool { return e.IsOurs() || e.Admin != "" }

// NameOf returns what the scenario calls an element.
func (s *Scenario) NameOf(id decode.ID) string {
	among := s.FEs
	if id.IsCE() {
		among = s.CEs
	} else if i := uint(id - 1); i < uint(len(among)) && among[i].ID == id {
		return among[i].Name
	}
	if i := slices.IndexFunc(among, func(e Element) bool { return e.ID == id }); i >= 0 {
		return among[i].Name
	}
	return id.String()
}

// find takes a name or an ID. others are further words to suggest.
func find(what, name string, among []Element, others ...string) (*Element, error) {
	var id decode.ID
	_ = id.UnmarshalText([]byte(name))
	var known []string
	for i, e := range among {
		if strings.EqualFold(e.Name, name) || id != 0 && e.ID == id {
			return &among[i], nil
		}
		known = append(known, e.Name)
	}
	hint := yamlfile.Suggest(name, append(others, known...))
	if strings.HasSuffix(hint, "?") {
		hint += fmt.Sprintf(" The file has %.200s", strings.Join(known, ", "))
	}
	return nil, fmt.Errorf("unknown %s %.40q%s", what, name, hint)
}

// CE finds a CE by its name or ID.
func (s *Scenario) CE(name string) (*Element, error) { return find("CE", name, s.CEs) }

// FE finds an FE by its name or ID.
func (s *Scenario) FE(name string) (*Element, error) { return find("FE", name, s.FEs) }

func (s *Scenario) checkElements() error {
	for i := 1; i <= s.FECount; i++ {
		s.FEs = append(s.FEs, Element{Node: s.Node, Name: names.Of(decode.ID(i)), ID: decode.ID(i), Running: s.HasProxies()})
	}
	for i := 1; i <= s.CECount; i++ {
		s.CEs = append(s.CEs, Element{Node: s.Node, Name: names.Of(names.CE(i)), ID: names.CE(i), Running: s.HasProxies()})
	}
	for _, own := range s.Elements {
		among, check := s.CEs, Element.checkCE
		if strings.HasPrefix(strings.ToLower(own.Key), "f") {
			among, check = s.FEs, Element.checkFE
		}
		e, err := find("element", own.Key, among)
		if err != nil {
			return own.Node.Errorf("%v", err)
		}
		own.Value.Name, own.Value.ID = e.Name, cmp.Or(own.Value.ID, e.ID)
		*e = own.Value
		if err := cmp.Or(check(*e), e.check()); err != nil {
			return err
		}
	}
	if !s.Node.Has("routes") && !slices.ContainsFunc(s.CEs, func(e Element) bool { return !e.IsOurs() }) {
		s.Routes = defaultRoutes
	}
	return s.checkTogether()
}

func (s *Scenario) checkTogether() error {
	isRunning, owners := slices.ContainsFunc(s.FEs, func(e Element) bool { return e.Running }), map[decode.ID]Element{}
	for _, e := range slices.Concat(s.FEs, s.CEs) {
		if other, isTaken := owners[e.ID]; isTaken {
			if e.Node == s.Node {
				e.Node = other.Node
			}
			return e.Node.At("id").Errorf("%s and %s both have the ID %s", other.Name, e.Name, e.ID)
		}
		if owners[e.ID] = e; isRunning && !s.HasProxies() && e.ID.IsCE() && e.Listen == "" {
			return s.Node.At("elements").Errorf(`%s needs "listen": the address that the FE which is already running connects to`, e.Name)
		}
	}
	return nil
}

func (e Element) refuse(why string, keys ...string) error {
	for _, key := range keys {
		if e.Node.Has(key) {
			return e.Node.At(key).Errorf("%q is %s", key, why)
		}
	}
	return nil
}

func (e Element) check() error {
	switch _, _, badAdmin := net.SplitHostPort(e.Admin); {
	case e.IsOurs():
		return e.refuse("for an element of your own, and this one has no command or address and is not running", "admin", "pid_file", "crash", "start", "freeze", "thaw")
	case e.Admin != "" && badAdmin != nil:
		return e.Node.At("admin").Errorf("admin %.60q: want HOST:PORT", e.Admin)
	case e.Command.IsSet():
		return e.refuse("for an element that is already running; one with a command gets signals", "running", "pid_file", "crash", "start", "freeze", "thaw")
	}
	return e.Check(e.Node)
}

func checkAddress(n *yamlfile.Node, key, text string, parse func(string) (tml.Address, error)) error {
	if _, err := parse(text); n.Has(key) && err != nil {
		return n.At(key).Wrap(err)
	}
	return nil
}

func (e Element) checkCE() error {
	if !e.ID.IsCE() {
		return e.Node.At("id").Errorf("%s is not a CE's ID: want from 0x40000000 to 0x7fffffff", e.ID)
	}
	return cmp.Or(e.refuse("for an FE", "running", "probe"),
		checkAddress(e.Node, "address", e.Address, tml.ParsePeerAddress), checkAddress(e.Node, "listen", e.Listen, tml.ParseAddress))
}

func (e Element) checkFE() error {
	if !e.ID.IsFE() {
		return e.Node.At("id").Errorf("%s is not an FE's ID: want up to 0x3fffffff", e.ID)
	}
	if err := e.refuse(`for a CE; an FE that is already running has "running: true"`, "address", "listen", "group"); err != nil || e.Probe == nil {
		return err
	}
	switch ip, _ := netip.ParseAddr(e.Probe.To); {
	case !e.IsOurs() && e.Probe.Port != 0:
		return e.Node.At("probe").Errorf(`"port" is for fpchaos's own FE`)
	case !e.IsOurs():
		return e.Node.At("probe").Wrap(e.Probe.Check())
	case !ip.Is4() || e.Probe.Port == 0 || e.Probe.Listen != "" || e.Probe.Tunnel != "":
		return e.Node.At("probe").Errorf(`the probe of fpchaos's own FE has "to", an IPv4 address, and "port", to which the CEs route it`)
	}
	return nil
}
