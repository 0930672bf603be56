package testbed

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/feadmin"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

const (
	ceCount  = 3
	anyPort  = "127.0.0.1:0"
	faultAPI = "/api/v1/faults"
)

// Plan is FEs in hot standby, in one process, behind one proxy with three CEs.
type Plan struct {
	FEs, Routes int
	CEHDI, FEHI time.Duration
	// FESide and CESide are the proxy's transports.
	FESide, CESide string
	// Kills makes a crash real. Otherwise the proxy emulates it.
	Kills bool
}

// Network is a [Plan] that is running.
type Network struct {
	Plan
	CEs       []Server
	Proxy, FE Server
}

// Deploy returns when every FE is configured, and associated with every CE.
func Deploy(ctx context.Context, r *rig.Rig, plan Plan) (*Network, error) {
	n := &Network{Plan: plan}
	if err := n.start(ctx, r); err != nil {
		return nil, err
	}
	return n, n.AwaitCalm(ctx)
}

func (n *Network) start(ctx context.Context, r *rig.Rig) (err error) {
	routes, config := []string{"# The routes of every CE"}, []string{"links:"}
	for i := range n.Routes {
		routes = append(routes, scenario.RouteLine(i))
	}
	routesFile, configFile := filepath.Join(r.Dir, "routes.txt"), filepath.Join(r.Dir, "proxy.yaml")
	if err := writeLines(routesFile, routes...); err != nil {
		return err
	}
	for i := range ceCount {
		link, err := n.startCE(ctx, r, names.Of(names.CE(i+1)), routesFile)
		if err != nil {
			return err
		}
		config = append(config, link)
	}
	if err := writeLines(configFile, config...); err != nil {
		return err
	}
	if n.Proxy, err = serve(ctx, r, "proxy", "/metrics are at ", "proxy", "--config", configFile, "--api", anyPort); err != nil {
		return err
	}
	args := []string{"fe", "--id", "1", "--count", fmt.Sprint(n.FEs), "--admin", anyPort,
		"--ha-mode", "hot", "--fehb-policy", "1", "--cehdi", n.CEHDI.String(), "--fehi", n.FEHI.String()}
	for _, element := range n.CEs {
		address, err := n.Proxy.Printed(ctx, "link "+element.Name+" .* on ")
		if err != nil {
			return err
		}
		args = append(args, "--ce", element.Name+"="+address)
	}
	n.FE, err = serve(ctx, r, "fe", lab.AdminLine, args...)
	return err
}

// startCE returns its line of the proxy's config file.
func (n *Network) startCE(ctx context.Context, r *rig.Rig, name, routesFile string) (string, error) {
	p, err := serve(ctx, r, name, lab.AdminLine, "ce", "--id", name, "--routes", routesFile, "--listen", n.CESide+"://"+anyPort, "--admin", anyPort)
	if err != nil {
		return "", err
	}
	n.CEs = append(n.CEs, p)
	address, err := p.Printed(ctx, "listens on ")
	link := fmt.Sprintf("name: %s, listen: %q, upstream: %q", name, n.FESide+"://"+anyPort, address)
	if n.Kills && err == nil {
		link += ", pid_file: " + name + ".pid"
		err = writeLines(filepath.Join(r.Dir, name+".pid"), fmt.Sprint(p.System().Pid))
	}
	return "  - {" + link + "}", err
}

func writeLines(path string, lines ...string) error {
	return os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600)
}

// Servers returns them all, the proxy first.
func (n *Network) Servers() []Server { return append([]Server{n.Proxy, n.FE}, n.CEs...) }

// Stop returns when all have exited.
func (n *Network) Stop() {
	for _, s := range n.Servers() {
		s.Stop()
	}
}

// Await is [rig.Process.Await] for the whole network. Asking a thousand FEs is work for
// those that are being measured, so it leaves them most of the time.
func (n *Network) Await(ctx context.Context, look func() error) error {
	err := n.Proxy.Await(ctx, func() error {
		start := time.Now()
		missing := look()
		if missing != nil {
			_ = Sleep(ctx, min(4*time.Since(start), time.Second))
		}
		return missing
	})
	return errors.Join(err, n.FE.Ended())
}

// AwaitCalm waits until each CE has every FE, and each FE a master that has configured it.
func (n *Network) AwaitCalm(ctx context.Context) error {
	return n.Await(ctx, func() error {
		configured := 0
		for _, element := range n.CEs {
			fes, err := ceadmin.Client{Client: element.API}.FEs(ctx)
			if err != nil || len(fes) != n.FEs {
				return errors.Join(fmt.Errorf("%s has %d of %d FEs", element.Name, len(fes), n.FEs), err)
			}
			configured += len(slices.DeleteFunc(fes, func(fe ce.FE) bool { return !fe.Synced }))
		}
		if configured != n.FEs {
			return fmt.Errorf("the CEs are the masters of %d FEs, not %d", configured, n.FEs)
		}
		return nil
	})
}

// Masters asks the FEs themselves, and counts those of each master that hold all routes.
func (n *Network) Masters(ctx context.Context) (map[decode.ID]int, error) {
	fes, err := localhttp.Get[[]feadmin.Status](ctx, n.FE.API, feadmin.AllPath)
	counts := map[decode.ID]int{}
	for _, fe := range fes {
		if fe.Routes == n.Routes {
			counts[fe.Master]++
		}
	}
	return counts, err
}

// Result returns what the proxy has found so far.
func (n *Network) Result(ctx context.Context) (result.Result, error) {
	return localhttp.Get[result.Result](ctx, n.Proxy.API, "/api/v1/result")
}

// AddFault returns its ID.
func (n *Network) AddFault(ctx context.Context, f inject.Fault) (string, error) {
	active, err := localhttp.Call[inject.Active](ctx, n.Proxy.API, http.MethodPost, faultAPI, f)
	return active.ID, err
}

// RemoveFault removes one, or with no ID all.
func (n *Network) RemoveFault(ctx context.Context, id string) error {
	return localhttp.Send(ctx, n.Proxy.API, http.MethodDelete, strings.TrimSuffix(faultAPI+"/"+id, "/"), localhttp.Nothing(nil))
}
