package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/proxy/api"
)

const (
	tokenVariable = localhttp.TokenVariable
	tokenHelp     = "read the API's token from `FILE` (default: $" + tokenVariable + ")"
	shortestToken = 16
)

// apiFlags say where the API listens, and who may call it.
type apiFlags struct {
	address, tokenFile, certFile, keyFile string
	hosts                                 []string
}

func (f *apiFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.address, "api", defaultAPI, "serve the live page, the API and /metrics on `HOST:PORT`; off loopback it needs a token")
	flags.StringVar(&f.tokenFile, "token-file", "", tokenHelp)
	flags.StringVar(&f.certFile, "tls-cert", "", "serve HTTPS with the certificate in this PEM `FILE`")
	flags.StringVar(&f.keyFile, "tls-key", "", "the PEM `FILE` with its key")
	flags.StringArrayVar(&f.hosts, "allow-host", nil, "a further `NAME` by which the API may be called")
}

func (f *apiFlags) merge(cmd *cobra.Command, file *scenario.Config) {
	if !cmd.Flags().Changed("api") {
		f.address = cmp.Or(file.API, f.address)
	}
	f.tokenFile, f.certFile, f.keyFile = cmp.Or(f.tokenFile, file.TokenFile), cmp.Or(f.certFile, file.TLSCert), cmp.Or(f.keyFile, file.TLSKey)
	f.hosts = append(f.hosts, file.AllowHosts...)
}

func (f *apiFlags) listen(ctx context.Context, logger *slog.Logger) (server *localhttp.Server, access api.Access, err error) {
	var options localhttp.Options
	switch access.Token, err = localhttp.ReadToken(f.tokenFile); {
	case err != nil:
		return nil, access, err
	case access.Token == "":
		options.Refusal = "anywhere but on loopback the API needs a token: give --token-file, or set " + tokenVariable
	case len(access.Token) < shortestToken:
		return nil, access, fmt.Errorf("the token is too easy to guess: want at least %d characters", shortestToken)
	}
	if access.Hosts = f.hosts; (f.certFile == "") != (f.keyFile == "") {
		return nil, access, errors.New("--tls-cert and --tls-key go together")
	} else if f.certFile != "" {
		certificate, err := tls.LoadX509KeyPair(f.certFile, f.keyFile)
		if err != nil {
			return nil, access, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		options.Certificate, access.Hosts = &certificate, append(access.Hosts, certificate.Leaf.DNSNames...)
	}
	if server, err = localhttp.ListenWith(ctx, f.address, options); err != nil {
		return nil, access, fmt.Errorf("--api: %w", err)
	}
	if host, _, _ := net.SplitHostPort(f.address); !localhttp.IsLoopback(host) {
		if net.ParseIP(host) == nil && host != "" {
			access.Hosts = append(access.Hosts, host)
		}
		if f.certFile == "" {
			logger.Warn("without --tls-cert and --tls-key, the token crosses the network in the clear")
		}
	}
	return server, access, nil
}

// clientFlags say how to call a proxy's API.
type clientFlags struct {
	localhttp.Client
	tokenFile, caFile string
}

func (f *clientFlags) add(cmd *cobra.Command) {
	f.Hint = "is fpchaos proxy running? Its address goes in --api"
	flags := cmd.PersistentFlags()
	flags.StringVar(&f.Address, "api", defaultAPI, "the `HOST:PORT` of the proxy's API, after https:// if it has TLS")
	flags.StringVar(&f.tokenFile, "token-file", "", tokenHelp)
	flags.StringVar(&f.caFile, "tls-ca", "", "use HTTPS, and trust the certificates in this PEM `FILE`")
	cmd.PersistentPreRunE = func(*cobra.Command, []string) (err error) {
		if f.Token, err = localhttp.ReadToken(f.tokenFile); err != nil || f.caFile == "" {
			return err
		}
		if err := f.Trust(f.caFile); err != nil {
			return fmt.Errorf("--tls-ca: %w", err)
		}
		return nil
	}
}
