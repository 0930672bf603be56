package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
	"github.com/fpchaos/fpchaos/proxy"
)

const (
	faultsPath = "/api/v1/faults"
	linksPath  = "/api/v1/links"
)

func faultCommand() *cobra.Command {
	var client clientFlags
	cmd := &cobra.Command{
		Use: "fault", Short: "Add, list and remove the faults of a running proxy, and see how it stands",
		Args: exactly(0), RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	client.add(cmd)
	remove := func(cmd *cobra.Command, path string) error {
		return localhttp.Send(cmd.Context(), client.Client, http.MethodDelete, path, localhttp.Nothing(nil))
	}
	cmd.AddCommand(faultAddCommand(&client.Client), listCommand(&client.Client, "list", "List the faults, with their hits", faultsPath, faultRows),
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
	addStatusCommands(cmd, &client.Client)
	return cmd
}

// faultSettings are the flags of "fault add", each named as a fault's field is.
var faultSettings = [][2]string{
	{"for", "end it after this `DURATION` (default: when it is removed)"},
	{"count", "end it after `N` hits"},
	{"at", "start it, or watch for --when, after this `DURATION`"},
	{"when", "start it at an event or message type, or one that `{KEY: VALUE, ...}` picks"},
	{"after", "start it this `DURATION` after --when"},
	{"times", "let --when start it `N` times (default 1)"},
	{"fe", "only the traffic of this `FE`"},
	{"channel", "only this `CHANNEL`: HP, MP or LP"},
	{"direction", "only this `WAY`: to_fe or to_ce"},
	{"type", "only messages of this `TYPE`, such as Heartbeat"},
	{"lfb", "only messages about this LFB `CLASS`"},
	{"op", "only messages with this `OPERATION`, such as SET"},
	{"event", "only reports of this `EVENT`"},
	{"rate", "hit this `SHARE` of the matches, such as 0.05 or 5%"},
	{"correlation", "the `SHARE` of matches that repeat the fate of the one before"},
	{"nth", "hit only match number `N`"},
	{"delay", "the `DURATION` of a delay"},
	{"jitter", "let a delay vary by this `DURATION`"},
	{"down", "the `DURATION` of each cut of a flap"},
	{"up", "the `DURATION` between the cuts"},
	{"speed", "the `BANDWIDTH`, such as 64kB/s or 10Mbit/s"},
	{"copies", "add `N` duplicates (default 1)"},
	{"bits", "corrupt `N` bits (default 1)"},
	{"bytes", "the `SIZE` of a slice, or the limit on data"},
	{"variation", "let slices vary by this `SIZE`"},
	{"name", "a `LABEL` for the records"},
}

func faultAddCommand(client *localhttp.Client) *cobra.Command {
	cmd := &cobra.Command{
		Use: "add KIND TARGET", Short: "Start a fault, and print its ID",
		Long: `TARGET is a link, a CE's ID, master, all, or an FE such as fe1. The kinds are:
  blackhole  cut the link without a sign: messages are lost, and closes wait
  pause      hold messages, and deliver them in order when it ends
  reset      abort the channels; with --for, also refuse new ones
  flap       a blackhole for --down, then none for --up, and so on
  drop, delay, reorder, duplicate, corrupt   do that to the messages that match
  bandwidth  limit the link to --speed
  crash, freeze, restart   strike the process, or emulate that on its links
  timeout, reset_peer, slow_close, slicer, limit_data   as Toxiproxy's toxics
  mark       only put --name among the records`,
		Example: `  fpchaos fault add blackhole ce1 --for 2s
  fpchaos fault add drop master --type Heartbeat --direction to_fe --rate 30%
  fpchaos fault add crash master --when '{type: Config, lfb: IPv4UcastLPM}'`,
		Args: exactly(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			fault, err := parseFault(cmd, args[0])
			if err != nil {
				return err
			}
			links, err := localhttp.Get[[]proxy.Link](cmd.Context(), *client, linksPath)
			if err != nil {
				return err
			}
			aim(&fault, args[1], links)
			active, err := localhttp.Call[inject.Active](cmd.Context(), *client, http.MethodPost, faultsPath, fault)
			if err == nil {
				say(cmd, "%s", active.ID)
			}
			return err
		},
	}
	cmd.Flags().SortFlags = false
	for _, setting := range faultSettings {
		cmd.Flags().String(setting[0], "", setting[1])
	}
	return cmd
}

// parseFault reads each flag as a scenario's key of that name is read.
func parseFault(cmd *cobra.Command, kind string) (fault inject.Fault, err error) {
	if fault.Kind, err = yamlfile.Pick("fault", inject.Kind(kind), inject.Kinds()...); err != nil {
		return fault, err
	}
	for _, setting := range faultSettings {
		flag := cmd.Flags().Lookup(setting[0])
		value := &yamlfile.Node{Kind: yamlfile.Scalar, Text: flag.Value.String()}
		if flag.Name == "when" && strings.HasPrefix(value.Text, "{") {
			value, err = yamlfile.Parse("", strings.NewReader(value.Text))
		}
		if err == nil && flag.Changed {
			value.Key = flag.Name
			err = yamlfile.Decode(&yamlfile.Node{Kind: yamlfile.Mapping, Items: []*yamlfile.Node{value}}, &fault)
		}
		if placed, ok := errors.AsType[*yamlfile.Error](err); ok {
			return fault, fmt.Errorf("--%s: %s", flag.Name, strings.TrimPrefix(placed.Message, flag.Name+": "))
		} else if err != nil {
			return fault, err
		}
	}
	return fault, nil
}

// aim lets a link's name come before any other meaning.
func aim(fault *inject.Fault, target string, links []proxy.Link) {
	isLink := slices.ContainsFunc(links, func(l proxy.Link) bool { return strings.EqualFold(l.Name, target) })
	if _, notAnFE := names.ParseFE(target); isLink {
		fault.Link = target
	} else if notAnFE == nil && fault.FE == "" {
		fault.FE = target
	} else {
		fault.CE = target
	}
}
