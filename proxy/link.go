package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/inline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// MaxLinks is how many links a proxy has.
const MaxLinks = 4096

// The errors of naming a link.
var (
	ErrNoLink     = errors.New("there is no link")
	ErrLinkExists = errors.New("the name is used twice")
)

// Link puts the proxy in front of one CE.
type Link struct {
	// Name has up to 64 letters, digits, dots, dashes and underscores.
	Name string `json:"name"`
	// Listen is where FEs connect, and Upstream where the CE listens. Each is
	// sctp://, sctp+udp:// or tcp://, then HOST:PORT; they need not agree. An
	// inline or passive proxy has no Listen.
	Listen   string `json:"listen"`
	Upstream string `json:"upstream"`
	// Source, if set, is the IP address of this host from which the CE is connected to.
	Source string `json:"source,omitempty"`
	// Down is set on a link that has no channels and does not listen.
	Down bool `json:"down,omitempty"`
	// Kill, in [Config.Links], is short for a [Process] with only a Kill.
	Kill func() error `json:"-"`
}

// linkName leaves the length out: with it, every command would take 3 ms more to start.
var linkName = regexp.MustCompile(`^[\pL\pN_][\pL\pN._-]*$`)

type link struct {
	Link
	// listener is nil while the link is down.
	listener         *tml.Listener
	listen, upstream tml.Address
	source           netip.Addr
	// sites are where upstream is on the wire.
	sites []inline.Site
}

func (p *Proxy) parseLink(ctx context.Context, config Link) (l link, err error) {
	if !linkName.MatchString(config.Name) || utf8.RuneCountInString(config.Name) > 64 {
		return l, errors.New("a name has up to 64 letters, digits, dots, dashes and underscores")
	} else if p.wire != nil {
		return p.wire.parseLink(ctx, config)
	}
	if l.listen, err = tml.ParseAddress(config.Listen); err != nil {
		return l, err
	}
	if l.upstream, err = tml.ParsePeerAddress(config.Upstream); err != nil {
		return l, err
	}
	if l.listen.Overlaps(ctx, l.upstream) {
		return l, fmt.Errorf("it would connect to itself: %s and %s share a port", l.listen, l.upstream)
	}
	if config.Source != "" {
		if l.source, err = tml.ParseSource(ctx, config.Source, l.upstream); err != nil {
			return l, err
		}
	}
	l.Link = config
	l.Listen, l.Upstream = l.listen.String(), l.upstream.String()
	return l, nil
}

// Links returns the links, with the ports that were picked.
func (p *Proxy) Links() []Link {
	p.mu.Lock()
	defer p.mu.Unlock()
	links := make([]Link, len(p.links))
	for i, l := range p.links {
		links[i] = l.Link
	}
	return links
}

// Link finds a link by its name in any letter case.
func (p *Proxy) Link(name string) (Link, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l, err := p.link(name)
	if err != nil {
		return Link{}, err
	}
	return l.Link, nil
}

// findsLinks is true of a proxy whose links no one else may change.
func (p *Proxy) findsLinks() bool { return p.wire != nil && p.wire.findsLinks }

// link needs either lock, and mu if the proxy finds its links.
func (p *Proxy) link(name string) (*link, error) {
	var names []string
	for _, l := range p.links {
		if names = append(names, l.Name); strings.EqualFold(l.Name, name) {
			return l, nil
		}
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%w %.64q, nor any other", ErrNoLink, name)
	}
	return nil, fmt.Errorf("%w %.64q: the links are %.500s", ErrNoLink, name, strings.Join(names, ", "))
}

// AddLink adds a link, and returns it with the port that was picked.
func (p *Proxy) AddLink(ctx context.Context, config Link) (Link, error) {
	if p.findsLinks() {
		return Link{}, errFindsLinks
	}
	p.linksMu.Lock()
	defer p.linksMu.Unlock()
	wanted, err := p.parseLink(ctx, config)
	switch taken, _ := p.link(config.Name); {
	case taken != nil:
		err = ErrLinkExists
	case len(p.links) == MaxLinks:
		err = fmt.Errorf("there are %d links, which is the limit", MaxLinks)
	case err == nil:
		err = p.open(ctx, &wanted)
	}
	if err != nil {
		return Link{}, fmt.Errorf("link %.64q: %w", config.Name, err)
	}
	added := &link{}
	p.mu.Lock()
	p.links = append(p.links, added)
	p.mu.Unlock()
	p.replace(added, wanted)
	return wanted.Link, nil
}

// ChangeLink gives a link other addresses, or takes it down or up. Any change
// resets its channels. If it cannot listen, it is left as it was.
func (p *Proxy) ChangeLink(ctx context.Context, config Link) (Link, error) {
	if p.findsLinks() {
		return Link{}, errFindsLinks
	}
	p.linksMu.Lock()
	defer p.linksMu.Unlock()
	l, err := p.link(config.Name)
	if err != nil {
		return Link{}, err
	}
	config.Name = l.Name
	wanted, err := p.parseLink(ctx, config)
	switch {
	case err != nil:
	case wanted.listen == l.listen && wanted.upstream == l.upstream && wanted.source == l.source && wanted.Down == l.Down:
		return l.Link, nil
	case p.wire != nil:
		err = p.open(ctx, &wanted)
	case wanted.listen == l.listen && !wanted.Down && !l.Down:
		wanted.listener = l.listener
	default:
		err = p.reopen(ctx, l, &wanted)
	}
	if err != nil {
		return Link{}, fmt.Errorf("link %q: %w", l.Name, err)
	}
	p.replace(l, wanted)
	return wanted.Link, nil
}

// reopen closes the old listener first only if it is in the new one's way.
func (p *Proxy) reopen(ctx context.Context, l, wanted *link) error {
	err := p.open(ctx, wanted)
	if err == nil || l.Down || !l.listen.Overlaps(ctx, wanted.listen) {
		return err
	}
	old := *l
	down := old
	down.Down, down.listener = true, nil
	p.replace(l, down)
	if err = p.open(ctx, wanted); err != nil && p.open(ctx, &old) == nil {
		p.replace(l, old)
	}
	return err
}

// RemoveLink resets a link's channels, ends its faults, and stops listening.
func (p *Proxy) RemoveLink(name string) error {
	if p.findsLinks() {
		return errFindsLinks
	}
	p.linksMu.Lock()
	defer p.linksMu.Unlock()
	l, err := p.link(name)
	if err == nil && p.wire != nil && !p.isStopped {
		err = p.watch(l.Name, nil)
	}
	if err != nil {
		return err
	}
	p.replace(l, link{Link: Link{Name: l.Name}})
	p.mu.Lock()
	defer p.mu.Unlock()
	p.links = slices.DeleteFunc(p.links, func(other *link) bool { return other == l })
	for _, f := range p.faults.List() {
		if f.Link == l.Name || f.Waiting && f.When.Link == l.Name {
			p.faults.Remove(f.ID)
		}
	}
	return nil
}

func (p *Proxy) open(ctx context.Context, l *link) (err error) {
	switch {
	case p.isStopped:
		return errStopped
	case l.Down:
		return nil
	case p.wire != nil:
		return p.watch(l.Name, l.sites)
	}
	if l.listener, err = tml.Listen(ctx, l.listen); err == nil {
		l.listen = l.listener.Address()
		l.Listen = l.listen.String()
	}
	return err
}

// replace resets the channels of l, and makes it next. It needs linksMu.
func (p *Proxy) replace(l *link, next link) {
	p.mu.Lock()
	old, down := *l, record.Fault{ID: "down:" + next.Name, Kind: "down", Link: next.Name}
	if *l = next; next.Down && !old.Down {
		p.emit(record.Record{Kind: record.FaultStart, Fault: down})
	} else if old.Down && !next.Down {
		p.emit(record.Record{Kind: record.FaultEnd, Fault: down})
	}
	for r := range p.relays {
		if r.link == l {
			r.cut(record.Effect{By: down.ID, Action: record.Reset})
		}
	}
	p.mu.Unlock()
	if old.listener == next.listener {
		return
	}
	if old.listener != nil {
		old.listener.Close()
	}
	if p.accept != nil {
		p.accept(l)
	}
}
