package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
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

` + addressHelp,
		Example: "  fpchaos proxy --link ce1=sctp+udp://127.0.0.1:9901,sctp+udp://127.0.0.1:9801 --record run.pcapng",
		Args:    exactly(0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.links, "link", nil, "`NAME=LISTEN,UPSTREAM`: a name and two addresses; once for each CE")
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
	var names []string
	for _, text := range f.links {
		name, addresses, _ := strings.Cut(text, "=")
		listen, upstream, ok := strings.Cut(addresses, ",")
		if !ok {
			return config, fmt.Errorf("--link %q: want NAME=LISTEN,UPSTREAM", text)
		}
		config.Links, names = append(config.Links, proxy.Link{Name: name, Listen: strings.TrimSpace(listen), Upstream: strings.TrimSpace(upstream)}), append(names, name)
	}
	if config.Seed = f.seed; f.configFile == "" {
		return config, nil
	}
	file, err := readFile(f.configFile, func(r io.Reader) (*scenario.Config, error) { return scenario.ReadConfig(f.configFile, r, names) })
	if err != nil {
		return config, err
	}
	f.file, f.Recording, f.Dir = *file, cmp.Or(f.Recording, file.Record), cmp.Or(f.Dir, file.Out)
	if f.merge(cmd, file); file.Seed != nil && !cmd.Flags().Changed("seed") {
		config.Seed = *file.Seed
	}
	config.CEs, config.FEs = map[string]proxy.Process{}, map[decode.ID]proxy.Process{}
	for _, link := range file.Links {
		config.Links = append(config.Links, proxy.Link{Name: link.Name, Listen: link.Listen, Upstream: link.Upstream})
		config.CEs[link.Name] = link.Process(file.Dir)
	}
	for _, fe := range file.FEs {
		config.FEs[fe.ID] = fe.Process(file.Dir)
	}
	return config, nil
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
	config, err := f.configure(cmd)
	if err = cmp.Or(err, f.known.apply(cmd, &f.Run.Known)); err != nil {
		return err
	}
	f.Run.Seed, f.Page = config.Seed, report.Options{Title: "proxy"}
	// The files come last, so that no mistake in an address costs an old one.
	var out *outputs.Outputs
	config.Record = func(r record.Record) { out.Put(r) }
	p, err := proxy.Listen(ctx, config)
	if err != nil {
		return err
	}
	probers, err := f.prepare(p)
	if err != nil {
		return err
	}
	f.Logger = logger(cmd)
	server, access, err := f.listen(ctx, f.Logger)
	if err != nil {
		return err
	}
	if out, err = outputs.Open(ctx, f.Config, clockTimeline(cmd, decode.ID.String).Observe); err != nil {
		return err
	}
	for _, link := range p.Links() {
		say(cmd, "link %s to %s listens on %s", link.Name, link.Upstream, link.Listen)
	}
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
