package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
	"github.com/fpchaos/fpchaos/internal/lab"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/names"
)

const defaultAdmin = "127.0.0.1:8475"

type ceFlags struct {
	ce.Config
	id, routesFile, admin, group string
	peers                        []string
	reloading                    sync.Mutex
}

func ceCommand() *cobra.Command {
	var f ceFlags
	cmd := &cobra.Command{
		Use:   "ce --id ID --listen ADDRESS",
		Short: "Run a control element, or operate one that is running",
		Long: `Runs a CE for any number of FEs. When an FE names it master, it makes that FE hold
the routes of its file, which SIGHUP reloads. The file has a route on each line:

  PREFIX [via ADDRESS] [port NUMBER] [mtu BYTES]  # comment

` + addressHelp,
		Example: "  fpchaos ce --id 0x40000001 --listen sctp+udp://127.0.0.1:9801 --routes routes.txt\n  fpchaos ce get fe1 FEPO.AllCEs",
		Args:    exactly(0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.id, "id", "", "the CE's `ID`, from 0x40000000 on")
	flags.StringVar(&f.Listen, "listen", "", "the `ADDRESS` that FEs connect to")
	flags.StringVar(&f.routesFile, "routes", "", "the routes `FILE` (default: leave the FEs' tables alone)")
	flags.StringArrayVar(&f.peers, "peer", nil, "`ID=ADDRESS` of another CE, to form a cluster with; once for each")
	flags.DurationVar(&f.PeerDeadInterval, "peer-dead-interval", ce.DefaultPeerDeadInterval, "how long a peer may be silent")
	addProfileFlag(cmd, &f.Profile, "rfc7121")
	flags.StringVar(&f.group, "group", "", "under draft-00: a multicast `ID` to answer to as well")
	flags.StringVar(&f.admin, "admin", defaultAdmin, "the loopback `HOST:PORT` for the commands above, or off")
	flags.BoolVar(&f.Strict, "strict", false, "drop messages whose channel, priority or PPID breaks RFC 5811")
	require(cmd, "id", "listen")
	addLeashFlag(cmd)
	addOperatorCommands(cmd)
	return cmd
}

func (f *ceFlags) run(cmd *cobra.Command) (err error) {
	ctx, cancel := leashed(cmd)
	defer cancel()
	hangups := make(chan os.Signal, 1)
	f.Logger = logger(cmd)
	if err := f.parse(); err != nil {
		return err
	}
	if f.routesFile != "" {
		signal.Notify(hangups, syscall.SIGHUP)
		if info, err := os.Stat(f.routesFile); err == nil {
			f.RoutesDate = info.ModTime()
		}
		if f.Routes, err = readRoutes(f.routesFile); err != nil {
			return err
		}
	}
	element, err := ce.Listen(ctx, f.Config)
	if err != nil {
		return err
	}
	admin, err := f.listenForOperator(ctx, cmd.Flags().Changed("admin"))
	if err != nil {
		return fmt.Errorf("--admin: %w", err)
	}
	say(cmd, "CE %s listens on %s", f.ID, element.Address())

	var helpers sync.WaitGroup
	if admin != nil {
		say(cmd, "%s%s", lab.AdminLine, admin.Address())
		f.Logger.Info("the admin address is " + admin.Address())
		helpers.Go(func() {
			admin.Serve(ctx, ceadmin.Handler(element, f.Profile, func() error { return f.reload(element) }))
		})
	}
	helpers.Go(func() { f.reloadOn(ctx, hangups, element) })
	element.Run(ctx)
	helpers.Wait()
	return nil
}

func (f *ceFlags) parse() (err error) {
	if f.ID, err = names.ParseCE(f.id); err != nil {
		return fmt.Errorf("--id: %w", err)
	} else if f.PeerDeadInterval == 0 {
		return errors.New("--peer-dead-interval must be at least 1ms")
	}
	if f.group != "" {
		if err := f.Group.UnmarshalText([]byte(f.group)); err != nil {
			return fmt.Errorf("--group: %w", err)
		}
	}
	for _, text := range f.peers {
		id, address, err := parseCEAt("peer", text)
		if err != nil {
			return err
		}
		f.Peers = append(f.Peers, ce.Peer{ID: id, Address: address})
	}
	return nil
}

// listenForOperator lets several CEs share a host without a flag for it.
func (f *ceFlags) listenForOperator(ctx context.Context, isChosen bool) (*localhttp.Server, error) {
	if f.admin == "off" {
		return nil, nil //nolint:nilnil // There is to be none.
	}
	server, err := localhttp.Listen(ctx, f.admin)
	if err != nil && !isChosen {
		f.Logger.Warn("taking a free port for the admin address: " + err.Error())
		return localhttp.Listen(ctx, "127.0.0.1:0")
	}
	return server, err
}

func (f *ceFlags) reloadOn(ctx context.Context, hangups <-chan os.Signal, element *ce.CE) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			_ = f.reload(element)
		}
	}
}

// reload also logs its error.
func (f *ceFlags) reload(element *ce.CE) error {
	if f.routesFile == "" {
		return errors.New("the CE was started without --routes")
	}
	f.reloading.Lock()
	defer f.reloading.Unlock()
	routes, err := readRoutes(f.routesFile)
	if err != nil {
		f.Logger.Error("keeping the old routes: " + err.Error())
		return err
	}
	f.Logger.Info(fmt.Sprintf("reloaded %d routes", routes.Len()))
	element.SetRoutes(routes)
	return nil
}

func readRoutes(path string) (*ce.Routes, error) {
	file, err := openInput(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	// A failed export must not take an FE's routes away.
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		return nil, fmt.Errorf("%s is empty: if the FEs are to hold no routes, put a # comment in it", path)
	}
	routes, err := ce.ReadRoutes(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return routes, nil
}
