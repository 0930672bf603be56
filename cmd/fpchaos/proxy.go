package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/timeline"
	"github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api"
)

type proxyFlags struct {
	outputs.Config
	links []string
	api   string
}

func proxyCommand() *cobra.Command {
	var f proxyFlags
	cmd := &cobra.Command{
		Use:   "proxy --link NAME=LISTEN,UPSTREAM ...",
		Short: "Relay between FEs and CEs, measure failovers and inject faults",
		Long: `Point each FE at LISTEN in place of the CE at UPSTREAM. The timeline goes to
standard error, and on Ctrl-C the failovers go to standard output.

` + addressHelp,
		Example: "  fpchaos proxy --link ce1=sctp+udp://127.0.0.1:9901,sctp+udp://127.0.0.1:9801 --record run.pcapng",
		Args:    exactly(0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.links, "link", nil, "`NAME=LISTEN,UPSTREAM`: a name and two addresses; once for each CE")
	flags.StringVar(&f.api, "api", defaultAPI, "serve the API and /metrics on this loopback `HOST:PORT`")
	flags.StringVar(&f.Recording, "record", "", "write a recording to `FILE`")
	flags.StringVar(&f.Dir, "out", "", "write the recording, and on exit the result, traces and metrics, to `DIR`")
	flags.BoolVar(&f.Overwrite, "overwrite", false, "replace the outputs of an earlier run")
	require(cmd, "link")
	addLeashFlag(cmd)
	return cmd
}

func parseLinks(texts []string) ([]proxy.Link, error) {
	var links []proxy.Link
	for _, text := range texts {
		name, addresses, _ := strings.Cut(text, "=")
		listen, upstream, ok := strings.Cut(addresses, ",")
		if !ok {
			return nil, fmt.Errorf("--link %q: want NAME=LISTEN,UPSTREAM", text)
		}
		links = append(links, proxy.Link{Name: name, Listen: strings.TrimSpace(listen), Upstream: strings.TrimSpace(upstream)})
	}
	return links, nil
}

func (f *proxyFlags) run(cmd *cobra.Command) error {
	ctx, cancel := leashed(cmd)
	defer cancel()
	links, err := parseLinks(f.links)
	if err != nil {
		return err
	}
	// The files come last, so that no mistake in an address costs an old one.
	var out *outputs.Outputs
	p, err := proxy.Listen(ctx, proxy.Config{Links: links, Record: func(r record.Record) { out.Put(r) }})
	if err != nil {
		return err
	}
	server, err := localhttp.Listen(ctx, f.api)
	if err != nil {
		return fmt.Errorf("--api: %w", err)
	}
	f.Logger = logger(cmd)
	story := timeline.New(cmd.ErrOrStderr(), decode.ID.String, func(t time.Time) string { return t.Local().Format("15:04:05.000") })
	if out, err = outputs.Open(f.Config, story.Observe); err != nil {
		return err
	}
	for _, link := range p.Links() {
		say(cmd, "link %s to %s listens on %s", link.Name, link.Upstream, link.Listen)
	}
	say(cmd, "the API and /metrics are at http://%s", server.Address())

	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(ctx, api.Handler(p, out.Handler())) })
	p.Run(ctx)
	serving.Wait()
	out.Close()
	outcome := result.New(out.Summary())
	say(cmd, "")
	return cmp.Or(out.Save(context.WithoutCancel(ctx), outcome), outcome.WriteText(cmd.OutOrStdout(), decode.ID.String))
}
