package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/feadmin"
	"github.com/fpchaos/fpchaos/internal/fegroup"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

var haModes = map[string]fe.HAMode{"none": fe.NoHA, "cold": fe.ColdStandby, "hot": fe.HotStandby}

type feFlags struct {
	fe.Config
	id, mode, admin    string
	ces, ports, groups []string
	count              int
}

func feCommand() *cobra.Command {
	var f feFlags
	cmd := &cobra.Command{
		Use:   "fe --id ID --ce ID=ADDRESS ...",
		Short: "Run a forwarding element",
		Long: `Runs an FE with RFC 7121 high availability that forwards IP packets between its ports.

` + addressHelp,
		Example: "  fpchaos fe --id 1 --ha-mode hot --cehdi 300ms \\\n    --ce 0x40000001=sctp+udp://127.0.0.1:9901 --ce 0x40000002=sctp+udp://127.0.0.1:9902",
		Args:    exactly(0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.id, "id", "", "the FE's `ID`; 0 asks the first CE for one")
	flags.IntVar(&f.count, "count", 1, "run `N` FEs in this process, with the IDs from --id on")
	flags.StringArrayVar(&f.ces, "ce", nil, "`ID=ADDRESS` of a CE; once for each, in order of preference")
	addProfileFlag(cmd, &f.Profile, "rfc7121")
	flags.StringArrayVar(&f.groups, "group", nil, "under draft-00: `ID=CE,CE`, a multicast ID and the CEs that share it")
	flags.StringVar(&f.mode, "ha-mode", "cold", "`MODE` is none, cold or hot")
	flags.Uint8Var(&f.FailoverPolicy, "failover-policy", 0, "on losing the master, 0 stops and wipes; 1 forwards on until CEFTI (default 1 if hot, else 0)")
	flags.DurationVar(&f.CEHDI, "cehdi", fe.DefaultCEHDI, "how long a CE may be silent")
	flags.Uint8Var(&f.CEHBPolicy, "cehb-policy", 0, "0 expects heartbeats from CEs; 1 does not")
	flags.DurationVar(&f.FEHI, "fehi", fe.DefaultFEHI, "the FE's heartbeat interval under --fehb-policy 1")
	flags.Uint8Var(&f.FEHBPolicy, "fehb-policy", 0, "0 only answers heartbeats; 1 also sends its own")
	flags.DurationVar(&f.CEFTI, "cefti", fe.DefaultCEFTI, "how long to forward without a master under --failover-policy 1")
	flags.StringArrayVar(&f.ports, "port", nil, "a data port: `N=LISTEN[,PEER]` for a UDP tunnel, or N=tun:NAME")
	flags.StringVar(&f.admin, "admin", "off", "serve the FE's status on this loopback `HOST:PORT`")
	flags.BoolVar(&f.Strict, "strict", false, "drop messages whose channel, priority or PPID breaks RFC 5811")
	require(cmd, "id", "ce")
	addLeashFlag(cmd)
	return cmd
}

func (f *feFlags) run(cmd *cobra.Command) error {
	if err := f.parse(cmd); err != nil {
		return err
	}
	group, err := fegroup.New(f.Config, f.count)
	if err != nil {
		return err
	}
	if f.HAMode == fe.HotStandby && f.FailoverPolicy == 0 && !f.Profile.Traits().HotByPolicy {
		f.Logger.Warn("hot standby needs --failover-policy 1: until a CE sets that, this FE is in cold standby")
	}
	for _, port := range f.Ports {
		if address, ok := group[0].PortAddress(port.ID); ok {
			say(cmd, "port %d listens on %s", port.ID, address)
		}
	}
	ctx, cancel := leashed(cmd)
	defer cancel()
	var serving sync.WaitGroup
	if f.admin != "off" {
		admin, err := localhttp.Listen(ctx, f.admin)
		if err != nil {
			return fmt.Errorf("--admin: %w", err)
		}
		say(cmd, "%s%s", lab.AdminLine, admin.Address())
		serving.Go(func() { admin.Serve(ctx, feadmin.Handler(group...)) })
	}
	group.Run(ctx)
	serving.Wait()
	return nil
}

func (f *feFlags) parse(cmd *cobra.Command) (err error) {
	f.Logger = logger(cmd)
	if f.ID, err = names.ParseFE(f.id); err != nil {
		return fmt.Errorf("--id: %w", err)
	}
	var isMode bool
	if f.HAMode, isMode = haModes[strings.ToLower(f.mode)]; !isMode {
		return fmt.Errorf("--ha-mode %q: want none, cold or hot", f.mode)
	}
	if f.HAMode == fe.HotStandby && !cmd.Flags().Changed("failover-policy") {
		f.FailoverPolicy = 1
	}
	if policy, isHot := f.Profile.Traits().HotPolicy(f.FailoverPolicy); isHot && (f.HAMode == fe.HotStandby || !cmd.Flags().Changed("ha-mode")) {
		f.HAMode, f.FailoverPolicy = fe.HotStandby, policy
	}
	for _, timer := range []string{"cehdi", "fehi", "cefti"} {
		if d, _ := cmd.Flags().GetDuration(timer); d == 0 {
			return fmt.Errorf("--%s must be at least 1ms", timer)
		}
	}
	for _, text := range f.ports {
		port, err := parsePort(text)
		if err != nil {
			return err
		}
		f.Ports = append(f.Ports, port)
	}
	return f.parseCEs()
}

func (f *feFlags) parseCEs() error {
	for _, text := range f.ces {
		id, address, err := parseCEAt("ce", text)
		if err != nil {
			return err
		}
		f.CEs = append(f.CEs, fe.CE{ID: id, Address: address})
	}
	for _, text := range f.groups {
		var group decode.ID
		id, members, ok := strings.Cut(text, "=")
		if !ok || group.UnmarshalText([]byte(id)) != nil || group == 0 {
			return fmt.Errorf("--group %q: want a multicast ID and its CEs, as in 0xc0000001=ce1,ce2", text)
		}
		for member := range strings.SplitSeq(members, ",") {
			id, _ := names.ParseCE(strings.TrimSpace(member))
			i := slices.IndexFunc(f.CEs, func(ce fe.CE) bool { return ce.ID == id })
			if i < 0 {
				return fmt.Errorf("--group: %q is in no --ce", member)
			}
			f.CEs[i].Group = group
		}
	}
	return nil
}

func parsePort(text string) (fe.Port, error) {
	number, where, _ := strings.Cut(text, "=")
	id, err := strconv.ParseUint(number, 10, 32)
	if err != nil || where == "" {
		return fe.Port{}, fmt.Errorf("--port %q: want N=HOST:PORT[,HOST:PORT] or N=tun:NAME", text)
	}
	if name, isTUN := strings.CutPrefix(where, "tun:"); isTUN {
		return fe.Port{ID: uint32(id), TUN: name}, nil
	}
	listen, peer, _ := strings.Cut(where, ",")
	return fe.Port{ID: uint32(id), Listen: listen, Peer: peer}, nil
}
