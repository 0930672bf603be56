package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/inline"
	"github.com/fpchaos/fpchaos/internal/intercept"
	"github.com/fpchaos/fpchaos/internal/tml"
)

var errFindsLinks = errors.New("this proxy was started without links, and finds the CEs itself: start it with one to choose them")

// wire is what an inline or passive proxy has in place of listeners and relays.
type wire struct {
	// source is nil until [Listen] has added its links.
	source intercept.Source
	// The proxy's mu guards machine.
	machine *inline.Machine
	// Packets wait until start closes running.
	running chan struct{}
	start   func()
	logger  *slog.Logger
	// findsLinks is set if each CE on the standard ports becomes a link. Links then
	// change under mu alone.
	findsLinks, isPassive bool
	// foundMu is held, before mu, while the source is told of the links that were found.
	foundMu      sync.Mutex
	foundWatched int
}

func (p *Proxy) newWire(config Config) *wire {
	w := &wire{running: make(chan struct{}), logger: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)), findsLinks: len(config.Links) == 0, isPassive: !config.Inline}
	w.start = sync.OnceFunc(func() { close(w.running) })
	decisions := inline.Config{Faults: &p.faults, Record: p.emit}
	if w.findsLinks {
		decisions.Found = p.found
	}
	w.machine = inline.New(decisions)
	return w
}

// openWire comes after the first links, so that a mistake in one leaves the host untouched.
func (p *Proxy) openWire(device string) (err error) {
	w := p.wire
	calls := intercept.Config{Arrive: p.arrive, Missed: p.missed, Logger: w.logger}
	if w.isPassive {
		w.source, err = intercept.Listen(calls, device)
	} else {
		w.source, err = intercept.Queue(calls)
	}
	if err != nil {
		return err
	} else if w.findsLinks {
		return w.source.Watch(inline.StandardSites())
	}
	return p.watch("", nil)
}

func (w *wire) close() {
	if w.source == nil {
		return
	} else if err := w.source.Close(); err != nil {
		w.logger.Error(err.Error())
	}
}

func (w *wire) decide(verdicts []inline.Verdict) {
	for _, verdict := range verdicts {
		w.source.Decide(verdict)
	}
}

func (p *Proxy) arrive(id uint32, ip []byte) {
	<-p.wire.running
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isStopped {
		p.wire.source.Decide(inline.Verdict{ID: id, Passes: true})
		return
	}
	p.lastAction = nil
	if p.wire.machine.Arrive(time.Now(), id, ip) {
		p.rescheduled.Ring()
	}
	verdicts, caused := p.wire.machine.TakeVerdicts(), p.lastAction
	if caused == nil {
		p.wire.decide(verdicts)
		return
	}
	p.workers.Go(func() {
		caused.awaitBriefly()
		p.wire.decide(verdicts)
	})
}

func (p *Proxy) missed(packets uint64) {
	select {
	case <-p.wire.running:
		p.mu.Lock()
		defer p.mu.Unlock()
		p.emit(record.Record{Kind: record.Gap, Missed: packets})
	default: // The records have not begun.
	}
}

// found is called by the machine, under mu.
func (p *Proxy) found(site inline.Site) bool {
	if slices.ContainsFunc(p.links, func(l *link) bool { return l.Name == site.Link }) {
		return true
	} else if len(p.links) == MaxLinks {
		return false
	}
	p.links = append(p.links, &link{Link: Link{Name: site.Link, Upstream: site.Address().String()}, upstream: site.Address(), sites: []inline.Site{site}})
	p.workers.Go(p.watchFound)
	return true
}

// watchFound brings the source the IP fragments of those CEs, which have no port to go by.
func (p *Proxy) watchFound() {
	w, sites := p.wire, inline.StandardSites()
	w.foundMu.Lock()
	defer w.foundMu.Unlock()
	p.mu.Lock()
	links := p.links
	p.mu.Unlock()
	if len(links) == w.foundWatched {
		return
	}
	for _, l := range links {
		sites = append(sites, l.sites...)
	}
	if err := w.source.Watch(sites); err != nil {
		w.logger.Error(err.Error())
	}
	w.foundWatched = len(links)
}

// parseLink takes a link that has only its CE's address.
func (w *wire) parseLink(ctx context.Context, config Link) (l link, err error) {
	switch l.upstream, err = tml.ParseAddress(config.Upstream); {
	case config.Listen != "" || config.Source != "":
		return l, errors.New("an inline or passive proxy neither listens nor connects: give only the CE's address")
	case config.Down:
		return l, errors.New("an inline or passive proxy holds no channels, so it cannot take a link down: blackhole cuts one inline")
	case err != nil:
		return l, err
	case l.upstream.Transport == tml.TCP && !w.isPassive:
		return l, errors.New("inline mode takes sctp:// and sctp+udp://: for tcp://, use the relay or passive mode")
	}
	l.Link = config
	l.Upstream = l.upstream.String()
	l.sites, err = inline.SitesOf(ctx, config.Name, l.upstream)
	return l, err
}

// watch makes sites those of the named link. It needs linksMu.
func (p *Proxy) watch(name string, sites []inline.Site) error {
	all := slices.Clone(sites)
	for _, other := range p.links {
		if other.Name == name {
			continue
		}
		for _, site := range other.sites {
			if all = append(all, site); slices.ContainsFunc(sites, site.Overlaps) {
				return fmt.Errorf("link %s has that address already", other.Name)
			}
		}
	}
	if p.wire.source == nil {
		return nil
	} else if err := p.wire.source.Watch(all); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wire.machine.SetSites(all)
	p.wire.decide(p.wire.machine.TakeVerdicts())
	return nil
}

// checkOnWire refuses a fault that cannot be carried out on packets. It needs mu.
func (p *Proxy) checkOnWire(f inject.Fault) error {
	switch {
	case f.Kind == inject.Mark, f.Kind.IsOfProcess() && p.isSurelyReal(f):
		return nil
	case f.Kind.IsOfProcess() && (p.wire.isPassive || f.Kind != inject.Freeze):
		return errNotEmulated(f.Kind)
	case p.wire.isPassive:
		return fmt.Errorf("%s needs the relay or inline mode: a passive proxy only listens", f.Kind)
	}
	return inline.CheckFault(f.Kind)
}

func errNotEmulated(kind inject.Kind) error {
	return fmt.Errorf("only the relay can emulate a %s, since it holds the channels: say in the config file how to strike the process", kind)
}

// isSurelyReal allows for any link to turn out to be the CE's.
func (p *Proxy) isSurelyReal(f inject.Fault) bool {
	if f.CE == "" {
		return p.isReal(inject.Active{Fault: f})
	}
	return len(p.links) > 0 && !slices.ContainsFunc(p.links, func(l *link) bool {
		f.Link = l.Name
		return !p.isReal(inject.Active{Fault: f})
	})
}

// strikeWire needs mu.
func (p *Proxy) strikeWire(change inject.Change) {
	p.wire.machine.FaultChanged(change)
	p.rescheduled.Ring()
	// Its CE is on a link that was added since it was checked.
	if change.Started && change.Emulated && (p.wire.isPassive || change.Kind != inject.Freeze) {
		p.act(&process{name: "the CE of link " + change.Link}, change, "strike", func() error { return errNotEmulated(change.Kind) })
	}
}
