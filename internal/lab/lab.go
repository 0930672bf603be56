// Package lab builds the network of a scenario: its CEs, the proxy, its FEs and
// the probes through them.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

// Lab is a network that is running.
type Lab struct {
	Proxy *proxy.Proxy
	// Deaths tells of each process that ended with no fault to blame.
	Deaths chan error

	scenario  *scenario.Scenario
	outputs   *outputs.Outputs
	dir       string
	processes map[decode.ID]*process
	probers   map[decode.ID]*probe.Prober
	stopProxy context.CancelFunc
	relaying  sync.WaitGroup
}

// Files names what a lab writes to the output folder.
func Files(s *scenario.Scenario) []string {
	files := []string{routesFile}
	for _, e := range slices.Concat(s.FEs, s.CEs) {
		files = append(files, LogFile(e))
	}
	return files
}

// LogFile names an element's log.
func LogFile(e scenario.Element) string { return e.Name + ".log" }

// Describe names the transport of a scenario, for people.
func Describe(transport tml.Transport) string {
	switch {
	case transport == tml.KernelSCTP:
		return "kernel SCTP"
	case transport == tml.SCTPInUDP && !tml.HasKernelSCTP():
		return "sctp+udp (this kernel has no SCTP)"
	}
	return string(transport)
}

// Start starts all that the scenario has, on its transport, which must be set. The
// records go to out, and the files to dir. After an error, nothing is left running.
func Start(ctx context.Context, s *scenario.Scenario, dir string, out *outputs.Outputs) (*Lab, error) {
	dir, err := filepath.Abs(dir)
	if err = cmp.Or(err, s.CheckReal()); err != nil {
		return nil, err
	}
	l := &Lab{
		Deaths: make(chan error, len(s.FEs)+len(s.CEs)), scenario: s, outputs: out, dir: dir,
		processes: map[decode.ID]*process{}, probers: map[decode.ID]*probe.Prober{},
	}
	if err := l.start(ctx); err != nil {
		l.Stop()
		return nil, err
	}
	return l, nil
}

func (l *Lab) start(ctx context.Context) (err error) {
	s := l.scenario
	for _, name := range Files(s) {
		if err := os.Remove(filepath.Join(l.dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if s.Routes > 0 {
		if err := l.WriteRoutes(s.Routes); err != nil {
			return err
		}
	}
	if err := l.listen(ctx); err != nil {
		return err
	}
	for _, ce := range s.CEs {
		upstream, err := l.startCE(ctx, ce)
		if err == nil {
			err = l.aimLinks(ctx, ce, upstream)
		}
		if err != nil {
			return err
		}
	}
	relayCtx, stopProxy := context.WithCancel(context.WithoutCancel(ctx))
	l.stopProxy = stopProxy
	l.relaying.Go(func() { l.Proxy.Run(relayCtx) })
	for _, fe := range s.FEs {
		if err := l.startFE(ctx, fe); err != nil {
			return err
		}
	}
	return nil
}

// listen opens the links before the CEs start, which need to know those to their peers.
func (l *Lab) listen(ctx context.Context) (err error) {
	const notYet = "tcp://127.0.0.1:1" // Nothing is relayed until each link has been aimed.
	s := l.scenario
	config := proxy.Config{Record: l.outputs.Put, Seed: s.Seed, CEs: map[string]proxy.Process{}, FEs: map[decode.ID]proxy.Process{}}
	for _, ce := range s.CEs {
		if ce.IsOurs() || ce.Command.IsSet() {
			l.newProcess(ce)
		}
		config.Links = append(config.Links, proxy.Link{Name: ce.Name, Listen: cmp.Or(ce.Listen, l.anyPort().String()), Upstream: cmp.Or(ce.Address, notYet)})
		config.CEs[ce.Name] = l.controls(ce)
	}
	for _, link := range s.FrLinks() {
		config.Links = append(config.Links, proxy.Link{Name: link.Name, Listen: l.anyPort().String(), Upstream: notYet})
	}
	for _, fe := range s.FEs {
		if err := l.prepareFE(fe); err != nil {
			return fmt.Errorf("the probes of %s: %w", fe.Name, err)
		}
		config.FEs[fe.ID] = l.controls(fe)
	}
	l.Proxy, err = proxy.Listen(ctx, config)
	return err
}

// aimLinks is for all that lead to a CE.
func (l *Lab) aimLinks(ctx context.Context, ce scenario.Element, upstream string) error {
	for _, link := range l.Proxy.Links() {
		if link.Upstream = upstream; link.Name == ce.Name || strings.HasSuffix(link.Name, "."+ce.Name) {
			if _, err := l.Proxy.ChangeLink(ctx, link); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Lab) anyPort() tml.Address {
	return tml.Address{Transport: l.scenario.Transport, Host: "127.0.0.1"}
}

func (l *Lab) controls(e scenario.Element) proxy.Process {
	if p := l.processes[e.ID]; p != nil {
		return p.controls()
	}
	return e.Process(l.scenario.Dir)
}

// Admin returns the client for an element, if it has an admin address.
func (l *Lab) Admin(e scenario.Element) (localhttp.Client, bool) {
	client := localhttp.Client{Address: e.Admin, Hint: "is " + e.Name + " running?"}
	if e.IsOurs() {
		client.Address = l.processes[e.ID].admin
	}
	return client, client.Address != ""
}

// Probe probes every FE that it can until ctx ends, and returns when the fate of
// all probes is recorded.
func (l *Lab) Probe(ctx context.Context) {
	var probing sync.WaitGroup
	for _, prober := range l.probers {
		probing.Go(func() { prober.Run(ctx, l.outputs.Put) })
	}
	probing.Wait()
}

// Stop returns when every process that the lab started has exited. The proxy goes
// first, so that no fault starts one again.
func (l *Lab) Stop() {
	if l.stopProxy != nil {
		l.stopProxy()
		l.relaying.Wait()
	} else if l.Proxy != nil {
		// Only running closes its links.
		stopped, stop := context.WithCancel(context.Background())
		stop()
		l.Proxy.Run(stopped)
	}
	var stopping sync.WaitGroup
	for _, p := range l.processes {
		stopping.Go(p.stop)
	}
	stopping.Wait()
	for _, prober := range l.probers {
		prober.Close()
	}
}
