package ce

import (
	"context"
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// link is the way to a peer.
type link struct {
	address tml.Address
	// session is nil unless channels are up or being connected.
	session *tml.Session
}

func linksTo(peers []Peer) (map[decode.ID]*link, error) {
	links := map[decode.ID]*link{}
	for _, p := range peers {
		address, err := tml.ParsePeerAddress(p.Address)
		if err != nil {
			return nil, fmt.Errorf("the peer %s: %w", p.ID, err)
		}
		links[p.ID] = &link{address: address}
	}
	return links, nil
}

// servePeer hands the machine a heartbeat and one other input from a peer.
func (c *CE) servePeer(id decode.ID, s *tml.Session) (busy bool) {
	if !s.IsUp() {
		isOver, err := s.Start()
		if err != nil {
			c.perform(c.machine.PeerLost(time.Now(), id, err.Error()))
		} else if isOver {
			c.perform(c.machine.PeerConnected(time.Now(), id))
		}
		return isOver
	}
	heartbeat, hasHeartbeat := s.Inbox.TakeHeartbeat()
	if hasHeartbeat {
		c.perform(c.machine.ReceiveFromPeer(time.Now(), id, heartbeat.Data))
	}
	arrival, hasArrival := s.Inbox.Take(decode.HP)
	if hasArrival && arrival.Err != nil {
		c.perform(c.machine.PeerLost(time.Now(), id, arrival.Why()))
	} else if hasArrival {
		c.perform(c.machine.ReceiveFromPeer(time.Now(), id, arrival.Data))
	}
	return hasHeartbeat || hasArrival
}

func (c *CE) performForPeer(a Action) {
	switch l := c.links[a.Peer]; a.Kind {
	case Connect:
		// The machine ends each session as it stops.
		l.session = tml.DialSession(context.Background(), &c.workers, l.address, c.bell)
	case Disconnect:
		l.session.Close()
		l.session = nil
	case SendToPeer:
		l.session.Outboxes[a.Channel].Send(a.Data)
	}
}

// Cluster returns how the cluster stands.
func (c *CE) Cluster() Cluster {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.machine.Cluster()
}
