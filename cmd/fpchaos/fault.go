package main

import (
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
)

const faultsPath = "/api/v1/faults"

func faultCommand() *cobra.Command {
	client := &localhttp.Client{Hint: "is fpchaos proxy running? Its address goes in --api"}
	cmd := &cobra.Command{
		Use: "fault", Short: "Add, list and remove the faults of a running proxy",
		Args: exactly(0), RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.PersistentFlags().StringVar(&client.Address, "api", defaultAPI, "the `HOST:PORT` of the proxy's API")
	remove := func(cmd *cobra.Command, path string) error {
		_, err := localhttp.Call[localhttp.Nothing](cmd.Context(), *client, http.MethodDelete, path, localhttp.Nothing(nil))
		return err
	}
	cmd.AddCommand(faultAddCommand(client), faultListCommand(client),
		&cobra.Command{
			Use: "rm ID", Short: "End a fault", Args: exactly(1),
			RunE: func(cmd *cobra.Command, args []string) error {
				return remove(cmd, faultsPath+"/"+url.PathEscape(args[0]))
			},
		},
		&cobra.Command{
			Use: "clear", Short: "End all faults", Args: exactly(0),
			RunE: func(cmd *cobra.Command, _ []string) error { return remove(cmd, faultsPath) },
		})
	return cmd
}

func faultAddCommand(client *localhttp.Client) *cobra.Command {
	var lasts time.Duration
	cmd := &cobra.Command{
		Use: "add KIND LINK", Short: "Start a fault, and print its ID",
		Long: `The kinds are:
  blackhole  cut the link without a sign: messages are lost, and closes wait
  crash      reset the link's channels and refuse new ones, as a dead CE's host does`,
		Example: "  fpchaos fault add blackhole ce1 --for 2s",
		Args:    exactly(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			kind, err := inject.ParseKind(args[0])
			if err != nil {
				return err
			}
			fault := inject.Fault{Kind: kind, Link: args[1], For: inject.Duration(lasts)}
			active, err := localhttp.Call[inject.Active](cmd.Context(), *client, http.MethodPost, faultsPath, fault)
			if err == nil {
				say(cmd, "%s", active.ID)
			}
			return err
		},
	}
	cmd.Flags().DurationVar(&lasts, "for", 0, "end it after this long (default: when it is removed)")
	return cmd
}

func faultListCommand(client *localhttp.Client) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: "list", Short: "List the faults in force", Args: exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			faults, err := localhttp.Call[[]inject.Active](cmd.Context(), *client, http.MethodGet, faultsPath, localhttp.Nothing(nil))
			if err != nil {
				return err
			}
			if asJSON {
				return sayJSON(cmd, faults)
			}
			rows := [][]string{{"ID", "KIND", "LINK", "SINCE", "FOR", "HITS"}}
			for _, f := range faults {
				lasts := "-"
				if f.For != 0 {
					lasts = time.Duration(f.For).String()
				}
				rows = append(rows, []string{f.ID, string(f.Kind), f.Link, f.Since.Format(time.TimeOnly), lasts, strconv.FormatUint(f.Hits, 10)})
			}
			return sayTable(cmd, rows)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
