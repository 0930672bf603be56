package ce

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// MaxPeers is how many other CEs a cluster has.
	MaxPeers = 15
	// DefaultPeerDeadInterval is that of a [Config] with none.
	DefaultPeerDeadInterval = time.Second

	// joinPatience is how long a CE that has just started waits for its peers' copies.
	joinPatience = 10 * time.Second
)

// Peer is another CE of the cluster.
type Peer struct {
	ID decode.ID
	// Address is where it listens. A [Machine] has no use for it.
	Address string
}

// cluster is the Fr interface of draft-ogawa-forces-ceha-00 section 5. The CE associates
// with every peer as an FE would, so it knows who is alive before an election. Each peer
// is thus there twice: as a peer, which writes to this CE, and as a follower, to which
// this CE writes.
type cluster struct {
	deadInterval time.Duration
	// peers are in order of their IDs.
	peers     []*peer
	followers []*association

	// master is the cluster's, which is 0 until the CE has listened for the dead interval.
	master    decode.ID
	startedAt time.Time

	replicas  map[decode.ID]replica
	handovers map[decode.ID]handover
}

func newCluster(config Config) (*cluster, error) {
	c := &cluster{deadInterval: cmp.Or(config.PeerDeadInterval, DefaultPeerDeadInterval), replicas: map[decode.ID]replica{}, handovers: map[decode.ID]handover{}}
	if d := c.deadInterval; d < time.Millisecond || d.Milliseconds() > math.MaxUint32 {
		return nil, fmt.Errorf("the peers' dead interval is %s: want from 1ms to 49 days", d)
	} else if others := slices.DeleteFunc(slices.Clone(config.Peers), func(p Peer) bool { return p.ID == config.ID }); len(others) > MaxPeers {
		return nil, fmt.Errorf("%d peers are more than the limit of %d", len(others), MaxPeers)
	}
	for _, p := range config.Peers {
		switch {
		case !p.ID.IsCE():
			return nil, fmt.Errorf("the peer %s has no CE ID: those run from 0x40000000 to 0x7fffffff", p.ID)
		case c.peer(p.ID) != nil:
			return nil, fmt.Errorf("the peer %s is listed twice", p.ID)
		case p.ID != config.ID: // So that all may be given the same list.
			c.peers = append(c.peers, &peer{id: p.ID})
		}
	}
	slices.SortFunc(c.peers, func(a, b *peer) int { return cmp.Compare(a.id, b.id) })
	return c, nil
}

// peer returns nil for a stranger, or if c is nil.
func (c *cluster) peer(id decode.ID) *peer {
	for i := 0; c != nil && i < len(c.peers); i++ {
		if c.peers[i].id == id {
			return c.peers[i]
		}
	}
	return nil
}

// settleCluster follows every input.
func (m *Machine) settleCluster() {
	c := m.cluster
	if c.startedAt.IsZero() {
		c.startedAt = m.now
	}
	for _, p := range c.peers {
		m.dialIfDue(p)
		m.wakeAt = deadline.Earliest(m.wakeAt, c.deadlineOf(p))
	}
	if m.elect(); c.master == 0 {
		m.wakeAt = deadline.Earliest(m.wakeAt, c.startedAt.Add(c.deadInterval))
	}
	for _, a := range slices.Clone(c.followers) {
		m.feed(a)
		m.schedule(a)
	}
}

// elect lets the lowest live ID win (section 5.1.4), but only when there is no master or
// more than one. A CE that comes back does not cost the FEs a second change.
func (m *Machine) elect() {
	c := m.cluster
	var live, masters []decode.ID
	for _, p := range c.peers {
		if p.isLive {
			live = append(live, p.id)
		}
		if p.isLive && p.master == p.id {
			masters = append(masters, p.id)
		}
	}
	if c.master == m.id {
		masters = append(masters, m.id)
	}
	if masters == nil && c.master == 0 && len(live) < len(c.peers) && m.now.Sub(c.startedAt) < c.deadInterval {
		return
	} else if masters == nil {
		masters = append(live, m.id)
	}
	if winner := slices.Min(masters); winner != c.master {
		c.master = winner
		m.log("the master of the cluster is %s", winner)
		clear(c.handovers)
		for _, a := range m.associations {
			m.considerYielding(a)
		}
	}
}

// isJoining reports whether copies that the CE lacks may still be on their way.
func (m *Machine) isJoining() bool {
	c := m.cluster
	age := m.now.Sub(c.startedAt)
	return age < max(joinPatience, c.deadInterval) &&
		slices.ContainsFunc(c.peers, func(p *peer) bool { return p.isLive && p.backlog > 0 || !p.isLive && age < c.deadInterval })
}

// Cluster is how a CE sees its cluster.
type Cluster struct {
	ID decode.ID `json:"id"`
	// Master is 0 before the first election, and for a CE with no peers.
	Master decode.ID   `json:"master"`
	Peers  []PeerState `json:"peers"`
	// Copies is the number of FEs whose tables it has a copy of.
	Copies int `json:"copies"`
}

// PeerState is how a peer stands.
type PeerState struct {
	ID   decode.ID `json:"id"`
	Live bool      `json:"live"`
	// Master is whom a live peer takes for the master of the cluster.
	Master decode.ID `json:"master"`
}

// Cluster returns how the cluster stands.
func (m *Machine) Cluster() Cluster {
	view := Cluster{ID: m.id, Peers: []PeerState{}}
	if c := m.cluster; c != nil {
		view.Master, view.Copies = c.master, len(c.replicas)
		for _, p := range c.peers {
			view.Peers = append(view.Peers, PeerState{p.id, p.isLive, p.master})
		}
	}
	return view
}
