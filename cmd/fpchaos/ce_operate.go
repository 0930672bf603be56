package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

const fesPath = "/api/v1/fes"

// operator holds the flags of the commands that talk to a running CE.
type operator struct {
	client localhttp.Client
	asJSON bool
}

func addOperatorCommands(parent *cobra.Command) {
	o := &operator{client: localhttp.Client{Hint: "is fpchaos ce running? Its admin address goes in --admin"}}
	add := func(use string, args int, short, example string, run func(*cobra.Command, []string) error) *cobra.Command {
		cmd := &cobra.Command{Use: use, Short: short, Example: example, Args: exactly(args), RunE: run}
		cmd.Flags().StringVar(&o.client.Address, "admin", defaultAdmin, "the `HOST:PORT` that the CE was given or printed")
		parent.AddCommand(cmd)
		return cmd
	}
	list := add("list", 0, "List the associated FEs", "", o.list)
	get := add("get FE COMPONENT", 2, "Read a component, a part of one, or a whole LFB",
		"  fpchaos ce get fe1 FEPO.AllCEs\n  fpchaos ce get fe1 IPv4UcastLPM.IPv4PrefixTable.0\n  fpchaos ce get fe1 FEObject", o.get)
	peers := add("peers", 0, "Show the cluster: its master, and which peers are alive", "", o.peers)
	for _, cmd := range []*cobra.Command{list, get, peers} {
		cmd.Flags().BoolVar(&o.asJSON, "json", false, "print JSON")
	}
	add("set FE COMPONENT VALUE", 3, "Write a component, in the form that get prints",
		"  fpchaos ce set fe1 FEPO.CEHDI 300ms\n  fpchaos ce set fe1 IPv4NextHop.IPv4NextHopTable.0 '{L3PortID=2, MTU=1500}'",
		func(cmd *cobra.Command, args []string) error {
			return change(cmd, o, http.MethodPut, args[0], args[1], ceadmin.Component{Value: args[2]})
		})
	add("del FE COMPONENT", 2, "Delete a row or all rows of a table", "", func(cmd *cobra.Command, args []string) error {
		return change(cmd, o, http.MethodDelete, args[0], args[1], localhttp.Nothing(nil))
	})
	add("handover FE CE", 2, "Make another CE the FE's master", "  fpchaos ce handover fe1 ce2", func(cmd *cobra.Command, args []string) error {
		return command(cmd, o, args[0], "/handover", ceadmin.Handover{To: args[1]})
	})
	add("teardown FE", 1, "End the association with an FE", "", func(cmd *cobra.Command, args []string) error {
		return command(cmd, o, args[0], "/teardown", localhttp.Nothing(nil))
	})
}

func fePath(fe string) (string, error) {
	id, err := names.ParseFE(fe)
	return fesPath + "/" + id.String(), err
}

// componentPath leaves the last word to the CE, which knows its profile.
func componentPath(fe, component string) (string, error) {
	path, feErr := fePath(fe)
	_, err := lfb.ParseRef(component)
	for _, p := range profile.All() {
		if _, notInIt := p.Library().ParseRef(component); notInIt == nil {
			err = nil
		}
	}
	return path + "/components/" + url.PathEscape(strings.TrimSpace(component)), cmp.Or(feErr, err)
}

func change[T any](cmd *cobra.Command, o *operator, method, fe, component string, body T) error {
	path, err := componentPath(fe, component)
	if err == nil {
		err = localhttp.Send(cmd.Context(), o.client, method, path, body)
	}
	return err
}

func command[T any](cmd *cobra.Command, o *operator, fe, name string, body T) error {
	path, err := fePath(fe)
	if err == nil {
		err = localhttp.Send(cmd.Context(), o.client, http.MethodPost, path+name, body)
	}
	return err
}

func (o *operator) list(cmd *cobra.Command, _ []string) error {
	fes, err := localhttp.Get[[]ce.FE](cmd.Context(), o.client, fesPath)
	if err != nil {
		return err
	}
	if o.asJSON {
		return sayJSON(cmd, fes)
	}
	rows := [][]string{{"FE", "HOST", "MASTER", "SYNCED"}}
	for _, fe := range fes {
		rows = append(rows, []string{fe.ID.String(), fe.Host.String(), fe.Master.String(), strconv.FormatBool(fe.Synced)})
	}
	return sayTable(cmd, rows)
}

func (o *operator) peers(cmd *cobra.Command, _ []string) error {
	cluster, err := ceadmin.Client{Client: o.client}.Cluster(cmd.Context())
	switch {
	case err != nil:
		return err
	case o.asJSON:
		return sayJSON(cmd, cluster)
	case len(cluster.Peers) == 0:
		say(cmd, "CE %s has no peers", cluster.ID)
		return nil
	}
	rows := [][]string{{"CE", "STATE", "ITS MASTER"}, {cluster.ID.String(), "this one", cluster.Master.String()}}
	for _, p := range cluster.Peers {
		if rows = append(rows, []string{p.ID.String(), "live", p.Master.String()}); !p.Live {
			rows[len(rows)-1] = []string{p.ID.String(), "lost", "-"}
		}
	}
	return sayTable(cmd, rows)
}

func (o *operator) get(cmd *cobra.Command, args []string) error {
	path, err := componentPath(args[0], args[1])
	if err != nil {
		return err
	}
	component, err := localhttp.Get[ceadmin.Component](cmd.Context(), o.client, path)
	switch {
	case err != nil:
		return err
	case o.asJSON:
		return sayJSON(cmd, component)
	case component.Items == nil:
		say(cmd, "%s", component.Value)
		return nil
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	writeItems(out, component)
	return out.Flush()
}

func writeItems(out io.Writer, component ceadmin.Component) {
	if len(component.Items) == 0 {
		_, _ = fmt.Fprintf(out, "%s = %s\n", component.Name, cmp.Or(component.Value, "[]"))
	}
	for _, item := range component.Items {
		writeItems(out, item)
	}
}
