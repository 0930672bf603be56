package ce

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

// ActionKind says what an [Action] asks for, and so which of its fields are set.
type ActionKind uint8

// The kinds of action. Skip one that you do not know.
const (
	// Send sends Data on Conn.
	Send ActionKind = iota + 1
	// Close closes Conn after what was sent. Nothing more of it need be reported.
	Close
	// Notify passes on a Message that an FE sent unasked: an EventNotification or
	// a PacketRedirect.
	Notify
	// Log has a line for people in Text.
	Log

	// Connect asks for all three channels to Peer. The outcome goes to
	// [Machine.PeerConnected] or [Machine.PeerLost]. Only a CE with peers asks.
	Connect
	// Disconnect closes the channels to Peer after what was sent, or gives up
	// connecting them. Nothing more of them may be reported.
	Disconnect
	// SendToPeer sends Data to Peer on Channel.
	SendToPeer
)

// Action is something that a [Machine] wants done.
type Action struct {
	Kind    ActionKind
	Conn    uint64
	Data    []byte
	Message decode.Message
	Text    string
	Peer    decode.ID
	Channel decode.Channel
}

// Machine is the protocol logic of a CE, with no I/O and no clock: each input
// comes with the time, and returns the actions that follow, in order. It is not
// safe for concurrent use. The first [Machine.Tick] starts one that has peers.
type Machine struct {
	id, group decode.ID
	strict    bool
	traits    *profile.Traits
	routes    *Routes
	// edition is when the routes were last changed, in nanoseconds.
	edition uint64
	// cluster is nil for a CE with no peers, and once it has stopped.
	cluster *cluster

	conns map[uint64]*conn
	hosts map[netip.Addr]*host
	// associations are in order of their FE's ID.
	associations []*association
	timers       deadline.Queue[*association]
	// wakeAt is no later than the first of all deadlines.
	wakeAt time.Time
	// sweepAt is when to look for channels that no FE has claimed.
	sweepAt time.Time

	correlator uint64
	assigned   uint16
	dropped    uint64

	now     time.Time
	actions []Action
}

// NewMachine returns a CE with no FEs.
func NewMachine(config Config) (*Machine, error) {
	if !config.ID.IsCE() {
		return nil, fmt.Errorf("%s is not a CE ID: those run from 0x40000000 to 0x7fffffff", config.ID)
	}
	m := &Machine{
		id: config.ID, group: config.Group, strict: config.Strict, traits: config.Profile.Traits(), routes: config.Routes,
		conns: map[uint64]*conn{}, hosts: map[netip.Addr]*host{},
	}
	if config.RoutesDate.Unix() > 0 {
		m.edition = uint64(config.RoutesDate.UnixNano())
	}
	err := cmp.Or(config.Profile.Check(), config.Profile.CheckGroup(config.Group))
	if err == nil && len(config.Peers) > 0 {
		m.cluster, err = newCluster(config)
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Machine) step(now time.Time, input func()) []Action {
	m.now, m.actions = now, nil
	if input(); m.cluster != nil {
		m.settleCluster()
	}
	return m.actions
}

// Accepted reports a new channel. The caller gives it an ID that it never uses
// again.
func (m *Machine) Accepted(now time.Time, id uint64, channel decode.Channel, from netip.Addr) []Action {
	return m.step(now, func() { m.accept(id, channel, from) })
}

// Receive hands in one transport message. The machine keeps data.
func (m *Machine) Receive(now time.Time, id uint64, ppid uint32, data []byte) []Action {
	return m.step(now, func() {
		for wire := range decode.Split(data) {
			if c := m.conns[id]; c != nil {
				m.receive(c, ppid, wire)
				m.schedule(c.association)
			}
		}
	})
}

// Lost reports that a channel has ended, which ends its association
// (RFC 5811).
func (m *Machine) Lost(now time.Time, id uint64, cause string) []Action {
	return m.step(now, func() {
		if c := m.conns[id]; c != nil && c.isOwned() {
			m.end(c.association, fmt.Sprintf("its %s channel ended: %s", c.channel, cause))
		} else if c != nil {
			m.close(c)
		}
	})
}

// Tick runs the timers that are due. Hand in what has arrived first, or an FE
// may be given up for the CE's own delay.
func (m *Machine) Tick(now time.Time) []Action {
	return m.step(now, func() {
		if !deadline.Passed(m.wakeAt, now) {
			return
		}
		if deadline.Passed(m.sweepAt, now) {
			m.sweep()
		}
		m.wakeAt = m.sweepAt
		for i := 0; m.cluster != nil && i < len(m.cluster.peers); i++ {
			m.tickPeer(m.cluster.peers[i])
		}
		due := m.timers.TakeDue(now, (*association).deadline)
		slices.SortFunc(due, func(a, b *association) int { return cmp.Compare(a.id, b.id) })
		for _, a := range due {
			m.tick(a)
			m.schedule(a)
		}
		m.wakeAt = deadline.Earliest(m.wakeAt, m.timers.Next((*association).deadline))
	})
}

// Deadline returns when [Machine.Tick] is next due, or the zero time for never.
func (m *Machine) Deadline() time.Time { return m.wakeAt }

// schedule must follow whatever may have brought a deadline of a nearer.
func (m *Machine) schedule(a *association) {
	if a != nil && !a.ended {
		at := a.deadline()
		m.timers.Hasten(a, at)
		m.wakeAt = deadline.Earliest(m.wakeAt, at)
	}
}

// SetRoutes replaces the routes, and brings into line every FE of which this CE
// is the master.
func (m *Machine) SetRoutes(now time.Time, routes *Routes) []Action {
	return m.step(now, func() {
		m.routes, m.edition = routes, uint64(now.UnixNano())
		for _, a := range m.associations {
			if a.master == m.id {
				a.isReloading = routes != nil
				m.startSync(a)
				m.schedule(a)
			}
		}
	})
}

// Teardown ends the association with an FE, which is then free to set up again.
func (m *Machine) Teardown(now time.Time, fe decode.ID) ([]Action, error) {
	a := m.association(fe)
	if a == nil || a.follower != nil {
		return nil, notAssociated(fe)
	}
	return m.step(now, func() { m.tearDown(a, decode.TeardownNormal) }), nil
}

// Stop tears down every association and closes every channel.
func (m *Machine) Stop(now time.Time) []Action {
	return m.step(now, func() {
		for _, a := range slices.Clone(m.associations) {
			m.tearDown(a, decode.TeardownNormal)
		}
		for _, id := range slices.Sorted(maps.Keys(m.conns)) {
			m.close(m.conns[id])
		}
		for i := 0; m.cluster != nil && i < len(m.cluster.peers); i++ {
			m.leavePeer(m.cluster.peers[i])
		}
		m.cluster = nil
	})
}

// FE is an associated FE.
type FE struct {
	ID   decode.ID  `json:"id"`
	Host netip.Addr `json:"host"`
	// Master is the CE that it last named as its master, or 0 before it has.
	Master decode.ID `json:"master"`
	// Synced is set while this CE is its master and has written all routes.
	Synced bool `json:"synced"`
	// Mirrors is how many peers then have a copy of all that it holds.
	Mirrors int `json:"mirrors,omitempty"`
}

// FEs returns the associated FEs, in order of their IDs.
func (m *Machine) FEs() []FE {
	fes := make([]FE, 0, len(m.associations))
	for _, a := range m.associations {
		if a.follower == nil {
			fes = append(fes, m.view(a))
		}
	}
	return fes
}

// FE returns one FE, or the zero value if it is not associated.
func (m *Machine) FE(id decode.ID) FE {
	if a := m.association(id); a != nil && a.follower == nil {
		return m.view(a)
	}
	return FE{}
}

func (m *Machine) view(a *association) FE {
	return FE{ID: a.id, Host: a.host.address, Master: a.master, Synced: a.synced, Mirrors: m.mirrors(a)}
}

func (m *Machine) find(fe decode.ID) (int, bool) {
	return slices.BinarySearchFunc(m.associations, fe, func(a *association, fe decode.ID) int { return cmp.Compare(a.id, fe) })
}

func (m *Machine) association(fe decode.ID) *association {
	if i, found := m.find(fe); found {
		return m.associations[i]
	}
	return nil
}

func (m *Machine) act(a Action) { m.actions = append(m.actions, a) }

func (m *Machine) log(format string, args ...any) {
	m.act(Action{Kind: Log, Text: fmt.Sprintf(format, args...)})
}

// encode fills in the source, and the priority if there is none.
func (m *Machine) encode(h decode.Header, body []decode.TLV) ([]byte, error) {
	if h.Src = m.id; h.Flags.Priority() == 0 {
		h.Flags |= h.Type.DefaultFlags()
	}
	return decode.Message{Header: h, Body: body}.Append(nil)
}

func (m *Machine) send(c *conn, h decode.Header, body ...decode.TLV) error {
	wire, err := m.encode(h, body)
	if err == nil {
		m.act(Action{Kind: Send, Conn: c.id, Data: wire})
	}
	return err
}

func (m *Machine) nextCorrelator() uint64 {
	m.correlator++
	return m.correlator
}
