package fe

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/fe/internal/datapath"
	"github.com/fpchaos/fpchaos/fe/internal/store"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

// ActionKind says what an [Action] asks for, and so which of its fields are set.
type ActionKind uint8

// The kinds of action. Skip one that you do not know.
const (
	// Connect asks for all three channels to CE. The outcome goes to
	// [Machine.Connected] or [Machine.Lost].
	Connect ActionKind = iota + 1
	// Disconnect closes the channels to CE after what was sent, or gives up
	// connecting them. Nothing more of them may be reported.
	Disconnect
	// Send sends Data to CE on Channel.
	Send
	// Transmit sends the IP packet in Data out of Port.
	Transmit
	// Log has a line for people in Text.
	Log
)

// Action is something that a [Machine] wants done.
type Action struct {
	Kind    ActionKind
	CE      decode.ID
	Channel decode.Channel
	Port    uint32
	Data    []byte
	Text    string
}

// Machine is the protocol logic of an FE, with no I/O and no clock: each input
// comes with the time, and returns the actions that follow, in order. The first
// [Machine.Tick] starts it. Only [Machine.Forward] is safe for concurrent use.
type Machine struct {
	config Config
	traits *profile.Traits
	id     decode.ID
	peers  []*peer
	store  *store.Store
	path   datapath.Path

	// state, and the rest of this group, follow Figures 3 and 4 of RFC 7121.
	state HAState
	// primary is the CE that CEID names: the master, or the one being tried.
	primary *peer
	// handingOver holds the FE to primary although others are associated.
	handingOver bool
	// isBlank is set from a wipe under failover policy 2 until there is a master.
	isBlank bool
	// hadMaster is set from the first association on.
	hadMaster bool
	ceftiEnds time.Time
	// isUnconfirmed is set until a new master has written CEID, if the profile asks for that.
	isUnconfirmed bool
	confirmBy     time.Time

	redirectedIn, redirectedOut uint64
	correlator, writes          uint64
	stopped                     bool

	now     time.Time
	actions []Action
}

// NewMachine returns an FE in the pre-association state.
func NewMachine(config Config) (*Machine, error) {
	config = config.withDefaults()
	if err := config.validate(); err != nil {
		return nil, err
	}
	m := &Machine{config: config, traits: config.Profile.Traits(), id: config.ID}
	for _, ce := range config.CEs {
		m.peers = append(m.peers, &peer{id: ce.ID, group: ce.Group})
	}
	m.wipe()
	return m, nil
}

// step runs one input, then whatever the new state calls for.
func (m *Machine) step(now time.Time, input func()) []Action {
	if m.now, m.actions = now, nil; !m.stopped {
		input()
	}
	if !m.stopped {
		m.settle()
	}
	return m.actions
}

// stepWith is step for an input about a CE with which something is under way.
func (m *Machine) stepWith(now time.Time, ce decode.ID, input func(*peer)) []Action {
	return m.step(now, func() {
		if p := m.peer(ce); p != nil && p.phase != idle {
			input(p)
		}
	})
}

// Tick runs the timers that are due. Hand in what has arrived first, or a CE
// may be given up for the FE's own delay.
func (m *Machine) Tick(now time.Time) []Action {
	return m.step(now, func() {
		for _, p := range m.peers {
			m.checkPeer(p)
		}
		if deadline.Passed(m.ceftiEnds, now) {
			if m.log("CEFTI ran out"); m.state == associated {
				m.store.Put(m.component(lfb.LastCEID), lfb.Number(m.primary.name()))
			}
			m.transit(preAssociation, onCEFTI)
			m.toPreAssociation()
		}
		m.checkConfirmation()
		for _, p := range m.peers {
			if deadline.Passed(m.heartbeatDue(p), now) {
				m.send(p, decode.Header{Type: decode.Heartbeat})
			}
		}
	})
}

// Deadline returns when [Machine.Tick] is next due, or the zero time for never.
func (m *Machine) Deadline() time.Time {
	if m.stopped {
		return time.Time{}
	}
	next := deadline.Earliest(m.ceftiEnds, m.confirmBy)
	for _, p := range m.peers {
		next = deadline.Earliest(next, m.givenUpAt(p), m.heartbeatDue(p))
		if p.phase == idle && m.wants(p) {
			next = deadline.Earliest(next, p.retryAt)
		}
	}
	return next
}

// Connected reports that all three channels to ce are up.
func (m *Machine) Connected(now time.Time, ce decode.ID) []Action {
	return m.stepWith(now, ce, m.setUp)
}

// Lost reports that a channel to ce has ended, or could not be connected.
func (m *Machine) Lost(now time.Time, ce decode.ID, cause string) []Action {
	return m.stepWith(now, ce, func(p *peer) { m.lose(p, onLoss, cause) })
}

// Receive hands in one transport message from ce. The machine keeps data.
func (m *Machine) Receive(now time.Time, ce decode.ID, channel decode.Channel, ppid uint32, data []byte) []Action {
	return m.stepWith(now, ce, func(p *peer) {
		for wire := range decode.Split(data) {
			if p.phase >= settingUp {
				m.receive(p, channel, ppid, wire)
			}
		}
	})
}

// Replying reports whether parts of a long reply to ce are still to be made.
// [Machine.Continue] makes the next, which lets the caller keep pace with ce;
// a further request from ce makes them all.
func (m *Machine) Replying(ce decode.ID) bool {
	p := m.peer(ce)
	return p != nil && p.reply != nil
}

// Continue sends the next part of a long reply. That ce took the parts before
// counts as a sign of life, since its requests wait meanwhile.
func (m *Machine) Continue(now time.Time, ce decode.ID) []Action {
	return m.stepWith(now, ce, func(p *peer) {
		if p.reply != nil {
			p.lastHeard = now
			m.sendPart(p)
		}
	})
}

// SendFailed reports messages to ce that the transport gave up on.
func (m *Machine) SendFailed(ce decode.ID, messages, bytes uint64) {
	if p := m.peer(ce); p != nil {
		p.stats.TxmitErrPackets += messages
		p.stats.TxmitErrBytes += bytes
	}
}

// Stop tears down every association and stops forwarding, for good.
func (m *Machine) Stop(now time.Time) []Action {
	return m.step(now, func() {
		for _, p := range m.peers {
			m.release(p)
		}
		m.stopped, m.state = true, preAssociation
		m.path.Load(nil)
	})
}

func (m *Machine) peer(id decode.ID) *peer {
	for _, p := range m.peers {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (m *Machine) act(a Action) { m.actions = append(m.actions, a) }

func (m *Machine) log(format string, args ...any) {
	m.act(Action{Kind: Log, Text: fmt.Sprintf(format, args...)})
}

// send fills in the IDs and the priority.
func (m *Machine) send(p *peer, h decode.Header, body ...decode.TLV) {
	h.Src, h.Dst, h.Flags = m.id, p.name(), h.Type.DefaultFlags()
	m.sendMessage(p, decode.Message{Header: h, Body: body})
}

func (m *Machine) sendMessage(p *peer, message decode.Message) {
	if wire, err := message.Append(nil); err == nil {
		m.sendWire(p, message.Type.Channel(), wire)
	} else {
		p.stats.TxmitErrPackets++
	}
}

func (m *Machine) sendWire(p *peer, channel decode.Channel, wire []byte) {
	p.lastSent = m.now
	p.stats.TxmitPackets++
	p.stats.TxmitBytes += uint64(len(wire))
	m.act(Action{Kind: Send, CE: p.id, Channel: channel, Data: wire})
}

func (m *Machine) fepo(id uint32) lfb.Value { return m.store.Get(m.component(id)) }

func (m *Machine) timer(id uint32) time.Duration {
	return time.Duration(m.fepo(id).Uint) * time.Millisecond
}
