package scenario

import (
	"cmp"
	"net"
	"regexp"
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/internal/control"
	"github.com/fpchaos/fpchaos/internal/merge"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Proxy is one that is already running. Its paths have been made to start from the file's folder.
type Proxy struct {
	Node      *yamlfile.Node `json:"-"`
	Name      string         `json:"name" jsonschema:"What the results call it."`
	API       string         `json:"api" jsonschema:"The HOST:PORT of its API, after https:// if it has TLS."`
	TokenFile string         `json:"token_file" jsonschema:"The file with its token. The default is the variable FPCHAOS_TOKEN."`
	TLSCA     string         `json:"tls_ca" jsonschema:"Use HTTPS, and trust the certificates in this PEM file."`
}

var proxyName = regexp.MustCompile(`^[\pL\pN_][\pL\pN_-]{0,63}$`)

// HasProxies reports whether the scenario starts nothing, and acts through running proxies.
func (s *Scenario) HasProxies() bool { return len(s.Proxies) > 0 }

// LinkName returns what the proxies call a CE's link.
func (e Element) LinkName() string { return cmp.Or(e.Link, e.Name) }

// checkProxies comes before the elements are checked, all of which are then running.
func (s *Scenario) checkProxies() (err error) {
	for i := range s.Elements {
		e := &s.Elements[i].Value
		if !s.HasProxies() {
			err = cmp.Or(err, e.refuse(`for a scenario with "proxies"`, "link"))
			continue
		}
		e.Running = true
		err = cmp.Or(err, e.refuse(`not for a scenario with "proxies": all is running already, and a proxy's config file says how to strike a process`,
			"command", "address", "listen", "pid_file", "crash", "start", "freeze", "thaw"))
		if strings.HasPrefix(strings.ToLower(s.Elements[i].Key), "f") {
			err = cmp.Or(err, e.refuse("for a CE", "link"))
		}
	}
	switch {
	case !s.Node.Has("proxies"):
		return err
	case !s.HasProxies() || len(s.Proxies) > merge.MaxHosts:
		return s.Node.At("proxies").Errorf("want from 1 to %d proxies", merge.MaxHosts)
	}
	for i := range s.Proxies {
		p := &s.Proxies[i]
		p.TokenFile, p.TLSCA, err = control.InDir(s.Dir, p.TokenFile), control.InDir(s.Dir, p.TLSCA), cmp.Or(err, p.check(s.Proxies[:i]))
	}
	return cmp.Or(err, Element{Node: s.Node}.refuse(`not for a scenario with "proxies", which starts nothing`, "transport", "routes", "network"))
}

// check never quotes the address, in which a password may have been put.
func (p *Proxy) check(earlier []Proxy) error {
	if scheme, rest, ok := strings.Cut(p.API, "://"); ok {
		p.API = strings.ToLower(scheme) + "://" + rest
	}
	address := p.address()
	_, port, badAddress := net.SplitHostPort(address)
	switch missing := need(p.Node, "a proxy", "name", "api"); {
	case missing != nil:
		return missing
	case !proxyName.MatchString(p.Name):
		return p.Node.At("name").Errorf("a proxy's name has up to 64 letters, digits, dashes and underscores")
	case strings.Contains(address, "@"):
		return p.Node.At("api").Errorf(`a token goes in "token_file", not in "api": the scenario is kept in the recording`)
	case badAddress != nil || port == "" || strings.ContainsAny(address, "/?# "):
		return p.Node.At("api").Errorf("api: want HOST:PORT, after https:// if it has TLS")
	case slices.ContainsFunc(earlier, func(other Proxy) bool { return strings.EqualFold(other.Name, p.Name) || other.address() == address }):
		return p.Node.Errorf("an earlier proxy has the name or the address of %s", p.Name)
	}
	return nil
}

func (p *Proxy) address() string {
	return strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(p.API, "http://"), "https://"), "/")
}
