package toxiproxy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/proxy"
)

// tcp is what an address without a scheme means to Toxiproxy's users.
const tcp = "tcp://"

// spelling says which of a link's addresses came without a scheme, and so are
// shown that way.
type spelling struct{ isListenBare, isUpstreamBare bool }

type settings struct {
	Name     string `json:"name"`
	Listen   string `json:"listen"`
	Upstream string `json:"upstream"`
	Enabled  *bool  `json:"enabled"`
}

type view struct {
	settings
	Toxics []*toxic `json:"toxics"`
}

func key(name string) string { return strings.ToLower(name) }

func withScheme(address string) (full string, wasBare bool) {
	if strings.Contains(address, "://") {
		return address, false
	}
	return tcp + address, true
}

func (s *server) view(link proxy.Link) view {
	v := view{settings{link.Name, link.Listen, link.Upstream, new(!link.Down)}, append([]*toxic{}, s.toxics[key(link.Name)]...)}
	if s.spellings[key(link.Name)].isListenBare {
		v.Listen = strings.TrimPrefix(v.Listen, tcp)
	}
	if s.spellings[key(link.Name)].isUpstreamBare {
		v.Upstream = strings.TrimPrefix(v.Upstream, tcp)
	}
	slices.SortStableFunc(v.Toxics, func(a, b *toxic) int { return cmp.Compare(a.Direction, b.Direction) })
	return v
}

func (s *server) apply(ctx context.Context, wanted settings, change func(context.Context, proxy.Link) (proxy.Link, error)) (view, error) {
	var spelled spelling
	link := proxy.Link{Name: wanted.Name, Down: wanted.Enabled != nil && !*wanted.Enabled}
	link.Listen, spelled.isListenBare = withScheme(cmp.Or(wanted.Listen, "127.0.0.1:0"))
	link.Upstream, spelled.isUpstreamBare = withScheme(wanted.Upstream)
	// Toxiproxy knows no source, and so cannot mean to change it.
	old, _ := s.proxy.Link(wanted.Name)
	link.Source = old.Source
	link, err := change(ctx, link)
	if err != nil {
		return view{}, err
	}
	s.spellings[key(link.Name)] = spelled
	return s.view(link), nil
}

func (s settings) check(where string) error {
	if s.Name == "" {
		return errMissingField.because("name%s", where)
	} else if s.Upstream == "" {
		return errMissingField.because("upstream%s", where)
	}
	return nil
}

func (s *server) listProxies(request) (map[string]view, error) {
	all := map[string]view{}
	for _, link := range s.proxy.Links() {
		all[link.Name] = s.view(link)
	}
	return all, nil
}

func (s *server) showProxy(r request) (view, error) {
	link, err := s.proxy.Link(r.PathValue("proxy"))
	return s.view(link), err
}

func (s *server) createProxy(r request) (view, error) {
	var wanted settings
	if err := r.decode(&wanted); err != nil {
		return view{}, err
	} else if err := wanted.check(""); err != nil {
		return view{}, err
	}
	return s.apply(r.Context(), wanted, s.proxy.AddLink)
}

func (s *server) updateProxy(r request) (view, error) {
	old, err := s.showProxy(r)
	if err != nil {
		return view{}, err
	}
	wanted := old.settings
	if err := r.decode(&wanted); err != nil {
		return view{}, err
	}
	wanted.Name = old.Name
	return s.apply(r.Context(), wanted, s.proxy.ChangeLink)
}

func (s *server) deleteProxy(r request) (localhttp.Nothing, error) {
	return nil, s.proxy.RemoveLink(r.PathValue("proxy"))
}

// populated has, even after an error, the proxies that came before it.
type populated struct {
	*refusal
	Proxies []view `json:"proxies"`
}

func (s *server) populate(r request) (reply populated, err error) {
	var all []settings
	err = r.decode(&all)
	for i, wanted := range all {
		err = cmp.Or(err, wanted.check(" at proxy "+strconv.Itoa(i+1)))
	}
	for i := 0; i < len(all) && err == nil; i++ {
		var v view
		if v, err = s.apply(r.Context(), all[i], s.addOrReplace); err == nil {
			reply.Proxies = append(reply.Proxies, v)
		}
	}
	if err != nil {
		reply.refusal = refusalOf(err)
		return reply, reply
	}
	return reply, nil
}

// addOrReplace leaves a link that has the same addresses as it is, up or down,
// with its toxics.
func (s *server) addOrReplace(ctx context.Context, wanted proxy.Link) (proxy.Link, error) {
	old, err := s.proxy.Link(wanted.Name)
	if errors.Is(err, proxy.ErrNoLink) {
		return s.proxy.AddLink(ctx, wanted)
	} else if old.Listen == wanted.Listen && old.Upstream == wanted.Upstream {
		return old, nil
	}
	link, err := s.proxy.ChangeLink(ctx, wanted)
	if err == nil {
		s.removeToxics(link.Name)
	}
	return link, err
}

// reset leaves alone the faults that are not toxics.
func (s *server) reset(r request) (localhttp.Nothing, error) {
	var failed error
	for _, link := range s.proxy.Links() {
		s.removeToxics(link.Name)
		if link.Down {
			link.Down = false
			_, err := s.proxy.ChangeLink(r.Context(), link)
			failed = cmp.Or(failed, err)
		}
	}
	return nil, failed
}
