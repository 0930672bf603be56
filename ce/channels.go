package ce

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/tidwall/btree"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// MaxFEs is how many FEs may be associated. Further setups are denied.
	MaxFEs = 16384
	// maxConns leaves room for channels that are not yet claimed.
	maxConns = 4 * MaxFEs

	// setupPatience is how long a channel may wait for an association from its
	// host. Real FEs open theirs seconds apart.
	setupPatience = time.Minute
	// teardownPatience is how long an FE has to close after a Teardown.
	teardownPatience = time.Second
)

// conn is one channel. Nothing in RFC 5811 says whose it is, and FEs behind a
// proxy share an address, so it belongs to the first FE that speaks on it.
type conn struct {
	id          uint64
	channel     decode.Channel
	host        *host
	association *association

	probedAt time.Time
	// closeAt is when it is closed if no FE can own it then.
	closeAt time.Time
}

func (c *conn) isOwned() bool { return c.association != nil && !c.association.ended }

// host is an address that channels come from.
type host struct {
	address netip.Addr
	// open counts its channels of each kind.
	open         [3]int
	associations int
	unclaimedLPs btree.Map[uint64, *conn]
	// probedAt is no later than that of any of unclaimedLPs.
	probedAt time.Time
}

func (m *Machine) accept(id uint64, channel decode.Channel, from netip.Addr) {
	if len(m.conns) >= maxConns {
		m.act(Action{Kind: Close, Conn: id})
		return
	}
	if m.hosts[from] == nil {
		m.hosts[from] = &host{address: from}
	}
	c := &conn{id: id, channel: channel, host: m.hosts[from]}
	m.conns[id] = c
	if c.host.open[channel]++; channel == decode.LP {
		c.host.unclaimedLPs.Set(id, c)
		c.host.probedAt = time.Time{}
	}
	m.closeIfUnowned(c, setupPatience)
}

func (m *Machine) closeIfUnowned(c *conn, after time.Duration) {
	c.closeAt = m.now.Add(after)
	m.sweepAt = deadline.Earliest(m.sweepAt, c.closeAt)
	m.wakeAt = deadline.Earliest(m.wakeAt, m.sweepAt)
}

func (m *Machine) close(c *conn) {
	delete(m.conns, c.id)
	c.host.unlist(c)
	if c.host.open[c.channel]--; c.host.open == [3]int{} {
		delete(m.hosts, c.host.address)
	}
	m.act(Action{Kind: Close, Conn: c.id})
}

func (h *host) unlist(c *conn) {
	if c.channel == decode.LP && c.association == nil {
		h.unclaimedLPs.Delete(c.id)
	}
}

// claim makes c the channel of its kind for a, in place of any other.
func (m *Machine) claim(a *association, c *conn) {
	if replaced := a.conns[c.channel]; replaced != nil {
		m.close(replaced)
	}
	c.host.unlist(c)
	a.conns[c.channel], c.association = c, a
}

// lowChannel returns the FE's LP channel, or nil if that is not known. An FE
// that has its address to itself need not have spoken on it.
func (a *association) lowChannel() *conn {
	if h := a.host; a.conns[decode.LP] == nil && h.open[decode.HP] == 1 && h.open[decode.LP] == 1 && h.unclaimedLPs.Len() == 1 {
		return h.unclaimedLPs.Values()[0]
	}
	return a.conns[decode.LP]
}

// identify has the FEs on a host's unclaimed LP channels say who they are, by a
// heartbeat to all FEs.
func (m *Machine) identify(h *host, unlessWithin time.Duration) {
	if !h.probedAt.IsZero() && m.now.Sub(h.probedAt) < unlessWithin {
		return
	}
	h.probedAt = m.now
	for _, c := range h.unclaimedLPs.Values() {
		if c.probedAt.IsZero() || m.now.Sub(c.probedAt) >= unlessWithin {
			c.probedAt = m.now
			_ = m.send(c, decode.Header{Type: decode.Heartbeat, Dst: decode.AllFEs, Correlator: m.nextCorrelator(), Flags: decode.AlwaysACK})
		}
		h.probedAt = deadline.Earliest(h.probedAt, c.probedAt)
	}
}

// sweep closes channels that no FE can own. The MP and LP channels of an
// associated FE may be silent for ever, so they stay while their host has one.
func (m *Machine) sweep() {
	m.sweepAt = time.Time{}
	for _, id := range slices.Sorted(maps.Keys(m.conns)) {
		c := m.conns[id]
		switch {
		case c.isOwned():
		case !deadline.Passed(c.closeAt, m.now):
			// No sooner than teardownPatience, which bounds the work of sweeping.
			m.closeIfUnowned(c, max(c.closeAt.Sub(m.now), teardownPatience))
		case c.association == nil && c.channel != decode.HP && c.host.associations > 0:
			m.closeIfUnowned(c, setupPatience)
		default:
			m.close(c)
		}
	}
}
