package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/printable"
	"github.com/fpchaos/fpchaos/proxy"
)

func addStatusCommands(parent *cobra.Command, client *localhttp.Client) {
	parent.AddCommand(
		listCommand(client, "links", "List the links", linksPath, linkRows),
		listCommand(client, "connections", "List the channels that are being relayed", "/api/v1/connections", connectionRows),
		listCommand(client, "state", "Show each FE's master and associations", "/api/v1/state", stateRows),
		&cobra.Command{
			Use: "health", Short: "Print the proxy's health, or fail if it does not answer", Args: exactly(0),
			RunE: func(cmd *cobra.Command, _ []string) error {
				health, err := localhttp.Get[json.RawMessage](cmd.Context(), *client, "/api/v1/health")
				if err != nil {
					return err
				}
				return sayJSON(cmd, health)
			},
		},
		eventsCommand(client))
}

func listCommand[T any](client *localhttp.Client, name, short, path string, rows func([]T) [][]string) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: name, Short: short, Args: exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			items, err := localhttp.Get[[]T](cmd.Context(), *client, path)
			if err != nil {
				return err
			} else if asJSON {
				return sayJSON(cmd, items)
			}
			return sayTable(cmd, rows(items))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func faultRows(faults []inject.Active) [][]string {
	rows := [][]string{{"ID", "KIND", "LINK", "SINCE", "FOR", "HITS", "NOTE"}}
	for _, f := range faults {
		lasts, since, note := "-", f.Since.Format(time.TimeOnly), []string{f.FE, f.Record().Match, f.Name}
		if f.For != 0 {
			lasts = time.Duration(f.For).String()
		}
		if f.Waiting {
			since = "waiting"
		} else if f.Emulated {
			note = append(note, "emulated")
		}
		rows = append(rows, []string{f.ID, string(f.Kind), cmp.Or(f.Link, f.CE, "-"), since, lasts, fmt.Sprint(f.Hits), printable.Text(strings.Join(strings.Fields(strings.Join(note, " ")), " "))})
	}
	return rows
}

func linkRows(links []proxy.Link) [][]string {
	rows := [][]string{{"NAME", "LISTEN", "UPSTREAM", "DOWN"}}
	for _, l := range links {
		rows = append(rows, []string{l.Name, l.Listen, l.Upstream, fmt.Sprint(l.Down)})
	}
	return rows
}

func idOrDash(id decode.ID) string {
	if id == 0 {
		return "-"
	}
	return id.String()
}

func connectionRows(connections []proxy.Connection) [][]string {
	rows := [][]string{{"ID", "LINK", "CHANNEL", "FE", "FROM", "SINCE", "MESSAGES TO CE", "TO FE", "BYTES HELD"}}
	for _, c := range connections {
		rows = append(rows, []string{fmt.Sprint(c.ID), c.Link, c.Channel.String(), idOrDash(c.FEID), c.FE.String(), c.Since.Format(time.TimeOnly),
			fmt.Sprint(c.FromFE.Messages), fmt.Sprint(c.FromCE.Messages), fmt.Sprint(c.FromFE.Queued + c.FromCE.Queued)})
	}
	return rows
}

func stateRows(fes []observe.FE) [][]string {
	rows := [][]string{{"FE", "CE", "LINK", "STATUS", "LAST HEARD"}}
	for _, fe := range fes {
		for _, ce := range fe.CEs {
			status, heard := "not associated", "never"
			if ce.ID == fe.Master {
				status = "master since " + fe.MasterSince.Local().Format(time.TimeOnly)
			} else if ce.Associated {
				status = "backup"
			}
			if !ce.LastHeard.IsZero() {
				heard = ce.LastHeard.Local().Format(clockLayout)
			}
			rows = append(rows, []string{fe.ID.String(), ce.ID.String(), ce.Link, status, heard})
		}
	}
	return rows
}

func eventsCommand(client *localhttp.Client) *cobra.Command {
	var withMessages bool
	cmd := &cobra.Command{
		Use: "events", Short: "Follow the event stream, as a line of JSON each, until Ctrl-C", Args: exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			stream, err := client.Open(cmd.Context(), http.MethodGet, fmt.Sprint("/api/v1/events?messages=", withMessages), nil)
			if err != nil {
				return err
			}
			defer func() { _ = stream.Close() }()
			_, _ = fmt.Fprintln(cmd.ErrOrStderr(), "following", client.Address)
			for lines := bufio.NewScanner(stream); lines.Scan(); {
				if event, isEvent := strings.CutPrefix(lines.Text(), "data: "); isEvent {
					say(cmd, "%s", event)
				}
			}
			if cmd.Context().Err() == nil {
				return fmt.Errorf("%s has ended the stream", client.Address)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&withMessages, "messages", false, "also each message, with what faults did to it")
	return cmd
}
