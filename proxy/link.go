package proxy

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/fpchaos/fpchaos/internal/tml"
)

// Link puts the proxy in front of one CE.
type Link struct {
	// Name has up to 64 letters, digits, dots, dashes and underscores.
	Name string `json:"name"`
	// Listen is where FEs connect, and Upstream where the CE listens. Each is
	// sctp://, sctp+udp:// or tcp://, then HOST:PORT; they need not agree.
	Listen   string `json:"listen"`
	Upstream string `json:"upstream"`
	// Kill, if set, is how a crash really kills the CE. Without it, a crash is
	// emulated.
	Kill func() error `json:"-"`
}

var linkName = regexp.MustCompile(`^[\pL\pN_][\pL\pN._-]{0,63}$`)

type link struct {
	Link
	listener *tml.Listener
	upstream tml.Address
}

func openLink(ctx context.Context, config Link) (*link, error) {
	if !linkName.MatchString(config.Name) {
		return nil, errors.New("a name has up to 64 letters, digits, dots, dashes and underscores")
	}
	listen, err := tml.ParseAddress(config.Listen)
	if err != nil {
		return nil, err
	}
	l := &link{Link: config}
	if l.upstream, err = tml.ParsePeerAddress(config.Upstream); err != nil {
		return nil, err
	}
	if listen.Overlaps(ctx, l.upstream) {
		return nil, fmt.Errorf("it would connect to itself: %s and %s share a port", listen, l.upstream)
	}
	if l.listener, err = tml.Listen(ctx, listen); err != nil {
		return nil, err
	}
	l.Listen, l.Upstream = l.listener.Address().String(), l.upstream.String()
	return l, nil
}

// Links returns the links, with the ports that were picked.
func (p *Proxy) Links() []Link {
	links := make([]Link, len(p.links))
	for i, l := range p.links {
		links[i] = l.Link
	}
	return links
}

func (p *Proxy) link(name string) (*link, error) {
	names := make([]string, len(p.links))
	for i, l := range p.links {
		if names[i] = l.Name; strings.EqualFold(l.Name, name) {
			return l, nil
		}
	}
	return nil, fmt.Errorf("there is no link %.64q: the links are %s", name, strings.Join(names, ", "))
}
