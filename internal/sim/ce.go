package sim

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/ceadmin"
)

// ceNode drives a [ce.Machine], and is its [ceadmin.Operator].
type ceNode struct {
	process
	ceadmin.Direct
	// machine is nil while the process is dead.
	machine  *ce.Machine
	sockets  map[uint64]*socket
	accepted uint64
	// frLinks and sessions are by the peer's ID.
	frLinks  map[decode.ID]*link
	sessions map[decode.ID]*session
	// setUpAt is when each FE last asked to associate.
	setUpAt map[decode.ID]time.Time
}

func (n *ceNode) boot() {
	config := ce.Config{ID: n.ID, Routes: n.routes, RoutesDate: n.routesDate, Profile: n.scenario.Profile, Group: n.Group, PeerDeadInterval: time.Duration(n.scenario.HA.CEHDI)}
	for _, id := range slices.Sorted(maps.Keys(n.frLinks)) {
		config.Peers = append(config.Peers, ce.Peer{ID: id})
	}
	n.machine, _ = ce.NewMachine(config) // The scenario has been checked.
	n.sessions = map[decode.ID]*session{}
	n.tick()
}

func (n *ceNode) halt() {
	for _, id := range slices.Sorted(maps.Keys(n.sessions)) {
		n.sessions[id].end(record.Abort)
	}
	for _, id := range slices.Sorted(maps.Keys(n.sockets)) {
		n.sockets[id].end(record.Abort)
	}
	clear(n.sockets)
	n.machine = nil
}

func (n *ceNode) tick() { n.perform(n.machine.Tick(n.Now())) }

func (n *ceNode) deadline() time.Time { return n.machine.Deadline() }

// accept takes a channel even while the process is frozen, as its kernel would.
func (n *ceNode) accept(channel decode.Channel, s *socket) bool {
	if !n.isRunning {
		return false
	}
	n.accepted++
	id := n.accepted
	n.sockets[id] = s
	n.input(func() { n.perform(n.machine.Accepted(n.Now(), id, channel, loopback)) })
	s.handle = func(a arrival) {
		n.input(func() {
			if a.kind == record.Message {
				n.perform(n.machine.Receive(n.Now(), id, channel.PPID(), a.data))
				n.auditClaim(a.data)
			} else {
				n.perform(n.machine.Lost(n.Now(), id, string(a.kind)))
			}
		})
	}
	return true
}

func (n *ceNode) perform(actions []ce.Action) {
	for _, a := range actions {
		switch a.Kind {
		case ce.Send:
			n.sockets[a.Conn].write(a.Data)
		case ce.Close:
			n.sockets[a.Conn].end(record.Close)
			delete(n.sockets, a.Conn)
		case ce.Log:
			n.log(a.Text)
		case ce.Connect:
			n.sessions[a.Peer] = n.connect(a.Peer)
		case ce.Disconnect:
			n.sessions[a.Peer].end(record.Close)
		case ce.SendToPeer:
			n.sessions[a.Peer].sockets[a.Channel].write(a.Data)
		}
	}
}

func (n *ceNode) connect(peer decode.ID) *session {
	s := &session{
		owner: &n.process, link: n.frLinks[peer],
		connected: func() { n.perform(n.machine.PeerConnected(n.Now(), peer)) },
		receive:   func(_ decode.Channel, data []byte) { n.perform(n.machine.ReceiveFromPeer(n.Now(), peer, data)) },
		lost:      func(why string) { n.perform(n.machine.PeerLost(n.Now(), peer, why)) },
	}
	s.open()
	return s
}

func (n *ceNode) Cluster(ctx context.Context) (view ce.Cluster, err error) {
	err = n.call(ctx, func(finish func(error)) {
		view = n.machine.Cluster()
		finish(nil)
	})
	return view, err
}

// call gives the CE an operator's command, and waits until that calls finish.
func (n *ceNode) call(ctx context.Context, command func(finish func(error))) (err error) {
	life, isFinished := n.life, false
	n.input(func() { command(func(failure error) { isFinished, err = true, failure }) })
	n.await(func() bool { return isFinished || !n.isRunning || n.life != life || ctx.Err() != nil })
	switch {
	case isFinished:
		return err
	case ctx.Err() != nil:
		return context.Cause(ctx)
	}
	return errors.New(n.Name + " is not running")
}

func (n *ceNode) request(ctx context.Context, message decode.Message) (parts []decode.Message, err error) {
	err = n.call(ctx, func(finish func(error)) {
		n.perform(n.machine.Request(n.Now(), message, func(response decode.Message, last bool, err error) {
			if response.Type != 0 {
				parts = append(parts, response)
			}
			if last {
				finish(err)
			}
		}))
	})
	return parts, err
}

func (n *ceNode) FE(ctx context.Context, id decode.ID) (fe ce.FE, err error) {
	err = n.call(ctx, func(finish func(error)) {
		fe = n.machine.FE(id)
		finish(nil)
	})
	return fe, err
}

func (n *ceNode) Teardown(ctx context.Context, fe decode.ID) error {
	return n.call(ctx, func(finish func(error)) {
		actions, err := n.machine.Teardown(n.Now(), fe)
		n.perform(actions)
		finish(err)
	})
}

func (n *ceNode) Reload(ctx context.Context) error {
	return n.call(ctx, func(finish func(error)) {
		n.perform(n.machine.SetRoutes(n.Now(), n.routes))
		finish(nil)
	})
}
