package scenario

import (
	"cmp"
	"io"
	"path/filepath"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/control"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Config is the file of "fpchaos proxy --config". Its paths have been made to
// start from its folder, but for those of the controls, which start from Dir.
type Config struct {
	Node       *yamlfile.Node `json:"-"`
	API        string         `json:"api"`
	TokenFile  string         `json:"token_file"`
	TLSCert    string         `json:"tls_cert"`
	TLSKey     string         `json:"tls_key"`
	AllowHosts []string       `json:"allow_hosts"`
	Seed       *uint64        `json:"seed"`
	Record     string         `json:"record"`
	Out        string         `json:"out"`
	Inline     bool           `json:"inline"`
	Passive    string         `json:"passive"`

	Links  []Link      `json:"links"`
	FEs    []FE        `json:"fes"`
	Faults []FaultStep `json:"faults"`

	Dir string `json:"-"`
}

// Link is a link of the proxy, and how to strike its CE.
type Link struct {
	Node     *yamlfile.Node `json:"-"`
	Name     string         `json:"name"`
	Listen   string         `json:"listen"`
	Upstream string         `json:"upstream"`
	Source   string         `json:"source"`
	control.Controls
}

// FE is how to strike and to probe an FE.
type FE struct {
	Node *yamlfile.Node `json:"-"`
	Name string         `json:"id"`
	ID   decode.ID      `json:"-"`
	control.Controls
	Probe     *probe.Path `json:"probe"`
	ProbeRate int         `json:"probe_rate"`
}

// ReadConfig is [Read] for a proxy's configuration. Its faults may also name the
// links in others.
func ReadConfig(path string, source io.Reader, others []string) (*Config, error) {
	root, err := yamlfile.Parse(path, source)
	if err != nil {
		return nil, err
	}
	c := &Config{Dir: filepath.Dir(path)}
	if err := yamlfile.Decode(root, c); err != nil {
		return nil, err
	}
	for _, path := range []*string{&c.TokenFile, &c.TLSCert, &c.TLSKey, &c.Record, &c.Out} {
		*path = control.InDir(c.Dir, *path)
	}
	r := roster{findFE: func(name string) (string, error) {
		id, err := names.ParseFE(name)
		return id.String(), err
	}}
	for _, name := range others {
		r.links = append(r.links, Element{Name: name})
	}
	for _, l := range c.Links {
		r.links, err = append(r.links, Element{Name: l.Name}), cmp.Or(err, l.check())
	}
	for i := range c.FEs {
		err = cmp.Or(err, c.FEs[i].check())
	}
	for i := range c.Faults {
		err = cmp.Or(err, c.Faults[i].check(r))
	}
	return c, err
}

func need(n *yamlfile.Node, what string, keys ...string) error {
	for _, key := range keys {
		if !n.Has(key) {
			return n.Errorf("%s needs %q", what, key)
		}
	}
	return nil
}

func (l Link) check() error {
	parseUpstream := tml.ParsePeerAddress
	if !l.Node.Has("listen") {
		parseUpstream = tml.ParseAddress // No one is going to connect.
	}
	return cmp.Or(need(l.Node, "a link", "name", "upstream"), l.Check(l.Node),
		checkAddress(l.Node, "listen", l.Listen, tml.ParseAddress), checkAddress(l.Node, "upstream", l.Upstream, parseUpstream))
}

// CheckRelayed is for the links of a proxy that is neither inline nor passive.
func (c *Config) CheckRelayed() (err error) {
	for _, l := range c.Links {
		err = cmp.Or(err, need(l.Node, "a link", "listen"))
	}
	return err
}

func (f *FE) check() (err error) {
	f.ID, err = names.ParseFE(f.Name)
	f.ProbeRate = cmp.Or(f.ProbeRate, probe.DefaultRate)
	if err = cmp.Or(need(f.Node, "an FE", "id"), f.Node.At("id").Wrap(err), f.Check(f.Node)); err == nil && f.Probe != nil {
		err = cmp.Or(f.Node.At("probe").Wrap(f.Probe.Check()), within(f.Node, "probe_rate", f.ProbeRate, 1, probe.MaxRate))
	}
	return err
}
