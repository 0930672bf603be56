package toxiproxy

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/Shopify/toxiproxy/v2/stream"
	"github.com/Shopify/toxiproxy/v2/toxics"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

// toxic is never changed once it is listed.
type toxic struct {
	toxics.ToxicWrapper
	// faultID is empty for a toxic that can have no effect.
	faultID string
}

// forgetEnded drops what belongs to links and faults that are gone.
func (s *server) forgetEnded() {
	inForce, links := map[string]bool{"": true}, map[string]bool{}
	for _, f := range s.proxy.Faults() {
		inForce[f.ID] = true
	}
	for _, link := range s.proxy.Links() {
		links[key(link.Name)] = true
	}
	maps.DeleteFunc(s.spellings, func(link string, _ spelling) bool { return !links[link] })
	maps.DeleteFunc(s.toxics, func(link string, _ []*toxic) bool { return !links[link] })
	for link, all := range s.toxics {
		s.toxics[link] = slices.DeleteFunc(all, func(t *toxic) bool { return !inForce[t.faultID] })
	}
}

func (s *server) removeToxics(link string) {
	for _, t := range s.toxics[key(link)] {
		s.proxy.RemoveFault(t.faultID)
	}
	delete(s.toxics, key(link))
}

func (s *server) listToxics(r request) ([]*toxic, error) {
	v, err := s.showProxy(r)
	return v.Toxics, err
}

func (s *server) findToxic(r request) (*toxic, error) {
	all, err := s.listToxics(r)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(all, func(t *toxic) bool { return t.Name == r.PathValue("toxic") })
	if i < 0 {
		return nil, errNoToxic
	}
	return all[i], nil
}

func (s *server) createToxic(r request) (*toxic, error) {
	all, err := s.listToxics(r)
	if err != nil {
		return nil, err
	}
	t := &toxic{ToxicWrapper: toxics.ToxicWrapper{Toxic: &toxics.NoopToxic{}, Stream: "downstream", Toxicity: 1}}
	if err := r.decode(&t.ToxicWrapper); err != nil {
		return nil, err
	}
	if t.Direction, err = stream.ParseDirection(t.Stream); err != nil {
		return nil, errStream
	}
	t.Name = cmp.Or(t.Name, t.Type+"_"+t.Stream)
	switch t.Toxic = newAttributes(t.Type); {
	case t.Toxic == nil:
		return nil, errToxicType
	case slices.ContainsFunc(all, func(other *toxic) bool { return other.Name == t.Name }):
		return nil, errToxicExists
	case len(all) >= inject.MaxFaults:
		return nil, errBadBody.because("the proxy has %d toxics, which is the limit", len(all))
	}
	if err := s.start(r, t); err != nil {
		return nil, err
	}
	link := key(r.PathValue("proxy"))
	s.toxics[link] = append(s.toxics[link], t)
	return t, nil
}

// start takes the attributes and the toxicity that the request has, and adds the
// fault.
func (s *server) start(r request, t *toxic) error {
	change := struct {
		Attributes json.RawMessage `json:"attributes"`
		Toxicity   *float32        `json:"toxicity"`
	}{json.RawMessage("null"), &t.Toxicity}
	if err := r.decode(&change); err != nil {
		return err
	}
	if err := json.Unmarshal(change.Attributes, t.Toxic); err != nil {
		return errBadBody.because("%v", err)
	}
	fault, err := faultOf(t.ToxicWrapper)
	if err != nil || fault.Kind == "" {
		return err
	}
	fault.Link = r.PathValue("proxy")
	active, err := s.proxy.AddFault(fault)
	t.faultID = active.ID
	return err
}

// updateToxic starts a new fault in place of the old one.
func (s *server) updateToxic(r request) (*toxic, error) {
	old, err := s.findToxic(r)
	if err != nil {
		return nil, err
	}
	t := &toxic{ToxicWrapper: old.ToxicWrapper}
	t.Toxic = newAttributes(t.Type)
	if attributes, err := json.Marshal(old.Toxic); err != nil {
		return nil, err
	} else if err := cmp.Or(json.Unmarshal(attributes, t.Toxic), s.start(r, t)); err != nil {
		return nil, err
	}
	s.proxy.RemoveFault(old.faultID)
	all := s.toxics[key(r.PathValue("proxy"))]
	all[slices.Index(all, old)] = t
	return t, nil
}

func (s *server) deleteToxic(r request) (localhttp.Nothing, error) {
	t, err := s.findToxic(r)
	if err == nil {
		s.proxy.RemoveFault(t.faultID)
		link := key(r.PathValue("proxy"))
		s.toxics[link] = slices.DeleteFunc(s.toxics[link], func(other *toxic) bool { return other == t })
	}
	return nil, err
}
