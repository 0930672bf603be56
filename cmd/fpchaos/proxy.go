package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/report"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/timeline"
	"github.com/fpchaos/fpchaos/proxy"
)

type proxyFlags struct {
	outputs.Config
	apiFlags
	known      knownFlags
	links      []string
	inline     bool
	passive    string
	seed       uint64
	configFile string
	file       scenario.Config
}

func proxyCommand() *cobra.Command {
	var f proxyFlags
	cmd := &cobra.Command{
		Use:   "proxy --link NAME=LISTEN,UPSTREAM ...",
		Short: "Relay between FEs and CEs, measure failovers and inject faults",
		Long: `Point each FE at LISTEN in place of the CE at UPSTREAM. The timeline goes to
standard error, and on Ctrl-C the failovers go to standard output. Links can also
come from --config, from the API, or from a Toxiproxy client.

On Linux, nothing needs pointing anywhere: --inline takes the packets that cross
this host from its firewall, and --passive only watches an interface. A link is
then NAME=ADDRESS, the CE's own. With none, each CE on the standard ports is one.

` + addressHelp,
		Example: "  fpchaos proxy --link ce1=sctp+udp://127.0.0.1:9901,sctp+udp://127.0.0.1:9801 --record run.pcapng\n" +
			"  fpchaos proxy --inline --link ce1=sctp://192.0.2.1:6704 --link ce2=sctp://192.0.2.2:6704\n" +
			"  fpchaos proxy --passive eth0",
		Args: exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.links, "link", nil, "`NAME=LISTEN,UPSTREAM[,SOURCE]`: a name, two addresses, and the IP to connect from; once for each CE")
	flags.BoolVar(&f.inline, "inline", false, "drop, delay or pass packets in this host's firewall, in place of relaying (needs CAP_NET_ADMIN)")
	flags.StringVar(&f.passive, "passive", "", "only watch the packets on `INTERFACE`, or on any (needs CAP_NET_RAW)")
	flags.StringVar(&f.configFile, "config", "", "read links, faults, probes and how to kill processes from a YAML `FILE`")
	flags.Uint64Var(&f.seed, "seed", 1, "decides all that faults leave to chance")
	flags.StringVar(&f.Recording, "record", "", "write a recording to `FILE`")
	flags.StringVar(&f.Dir, "out", "", "write the recording, and on exit the report, result, traces and metrics, to `DIR`")
	flags.BoolVar(&f.Overwrite, "overwrite", false, "replace the outputs of an earlier run")
	addRotationFlags(cmd, &f.Rotation)
	f.add(cmd)
	f.known.add(cmd)
	addLeashFlag(cmd)
	return cmd
}

func clockTimeline(cmd *cobra.Command, name func(decode.ID) string) *timeline.Timeline {
	return timeline.New(cmd.ErrOrStderr(), name, func(t time.Time) string { return t.Local().Format(clockLayout) })
}

// configure lets a flag come before the file.
func (f *proxyFlags) configure(cmd *cobra.Command) (config proxy.Config, err error) {
	if cmd.Flags().Changed("passive") && f.passive == "" {
		return config, errors.New("--passive needs the name of an interface, or any")
	} else if err := f.readConfig(cmd); err != nil {
		return config, err
	}
	config = proxy.Config{Seed: f.seed, Inline: f.inline, Passive: f.passive, CEs: map[string]proxy.Process{}, FEs: map[decode.ID]proxy.Process{}}
	for _, text := range f.links {
		link, err := f.parseLink(text)
		if err != nil {
			return config, err
		}
		config.Links = append(config.Links, link)
	}
	for _, link := range f.file.Links {
		config.Links = append(config.Links, proxy.Link{Name: link.Name, Listen: link.Listen, Upstream: link.Upstream, Source: link.Source})
		config.CEs[link.Name] = link.Process(f.file.Dir)
	}
	for _, fe := range f.file.FEs {
		config.FEs[fe.ID] = fe.Process(f.file.Dir)
	}
	if f.isRelay() {
		err = f.file.CheckRelayed()
	}
	return config, err
}

func (f *proxyFlags) readConfig(cmd *cobra.Command) error {
	if f.configFile == "" {
		return nil
	}
	names := make([]string, len(f.links))
	for i, text := range f.links {
		names[i], _, _ = strings.Cut(text, "=")
	}
	file, err := readFile(f.configFile, func(r io.Reader) (*scenario.Config, error) { return scenario.ReadConfig(f.configFile, r, names) })
	if err != nil {
		return err
	}
	f.file, f.Recording, f.Dir = *file, cmp.Or(f.Recording, file.Record), cmp.Or(f.Dir, file.Out)
	if f.merge(cmd, file); file.Seed != nil && !cmd.Flags().Changed("seed") {
		f.seed = *file.Seed
	}
	if !cmd.Flags().Changed("inline") && !cmd.Flags().Changed("passive") {
		f.inline, f.passive = file.Inline, file.Passive
	}
	return nil
}

func (f *proxyFlags) isRelay() bool { return !f.inline && f.passive == "" }

func (f *proxyFlags) parseLink(text string) (proxy.Link, error) {
	name, list, hasList := strings.Cut(text, "=")
	addresses := strings.Split(list, ",")
	for i, address := range addresses {
		addresses[i] = strings.TrimSpace(address)
	}
	switch {
	case f.isRelay() && len(addresses) == 2:
		return proxy.Link{Name: name, Listen: addresses[0], Upstream: addresses[1]}, nil
	case f.isRelay() && len(addresses) == 3:
		return proxy.Link{Name: name, Listen: addresses[0], Upstream: addresses[1], Source: addresses[2]}, nil
	case f.isRelay():
		return proxy.Link{}, fmt.Errorf("--link %q: want NAME=LISTEN,UPSTREAM[,SOURCE], or with --inline or --passive, NAME=ADDRESS", text)
	case !hasList || len(addresses) != 1:
		return proxy.Link{}, fmt.Errorf("--link %q: with --inline or --passive, want NAME=ADDRESS, the CE's own", text)
	}
	return proxy.Link{Name: name, Upstream: addresses[0]}, nil
}

func (f *proxyFlags) announce(cmd *cobra.Command, links []proxy.Link) {
	where := "inline"
	if !f.inline {
		where = "watched on " + f.passive
	}
	if !f.isRelay() && len(f.links)+len(f.file.Links) == 0 {
		say(cmd, "each CE on the standard ports is %s", where)
	}
	for _, link := range links {
		if f.isRelay() {
			say(cmd, "link %s to %s listens on %s", link.Name, link.Upstream, link.Listen)
		} else {
			say(cmd, "link %s to %s is %s", link.Name, link.Upstream, where)
		}
	}
}

// prepare schedules the file's faults, none of which starts before the proxy runs,
// and opens its probers.
func (f *proxyFlags) prepare(p *proxy.Proxy) (probers []*probe.Prober, err error) {
	for _, step := range f.file.Faults {
		if _, err := p.AddFault(step.Scheduled()); err != nil {
			return nil, step.Node.Wrap(err)
		}
	}
	for _, fe := range f.file.FEs {
		if fe.Probe == nil {
			continue
		}
		prober, err := probe.Open(fe.ID, *fe.Probe)
		if err != nil {
			return nil, fe.Node.At("probe").Wrap(err)
		}
		prober.Rate, probers = fe.ProbeRate, append(probers, prober)
	}
	return probers, nil
}

func (f *proxyFlags) run(cmd *cobra.Command) error {
	ctx, cancel := leashed(cmd)
	defer cancel()
	// A terminal that goes away is to leave neither firewall rules nor half a recording.
	if !signal.Ignored(syscall.SIGHUP) {
		ctx, cancel = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer cancel()
	}
	config, err := f.configure(cmd)
	if err = cmp.Or(err, f.known.apply(cmd, &f.Run.Known)); err != nil {
		return err
	}
	f.Run.Seed, f.Page = config.Seed, report.Options{Title: "proxy"}
	// The files come last, so that no mistake in an address costs an old one.
	var out *outputs.Outputs
	config.Record = func(r record.Record) { out.Put(r) }
	f.Logger = logger(cmd)
	config.Logger = f.Logger
	p, err := proxy.Listen(ctx, config)
	if err != nil {
		return err
	}
	defer p.Close()
	probers, err := f.prepare(p)
	if err != nil {
		return err
	}
	server, access, err := f.listen(ctx, f.Logger)
	if err != nil {
		return err
	}
	if out, err = outputs.Open(ctx, f.Config, clockTimeline(cmd, decode.ID.String).Observe); err != nil {
		return err
	}
	f.announce(cmd, p.Links())
	say(cmd, "the live page, the API and /metrics are at %s", server.URL())

	var helpers sync.WaitGroup
	helpers.Go(func() { server.Serve(ctx, access.Handler(p, out.Handler())) })
	for _, prober := range probers {
		helpers.Go(func() {
			defer prober.Close()
			if prober.Await(ctx) == nil {
				prober.Run(ctx, out.Put)
			}
		})
	}
	p.Run(ctx)
	helpers.Wait()
	out.Close()
	outcome := result.New(out.Summary())
	say(cmd, "")
	return cmp.Or(out.Save(context.WithoutCancel(ctx), outcome), outcome.WriteText(cmd.OutOrStdout(), decode.ID.String))
}
