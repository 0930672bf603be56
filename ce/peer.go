package ce

import (
	"errors"
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// Associating with a peer may take the dead interval, and at least minPeerPatience.
	// That doubles, up to four times, while it proves too short.
	minPeerPatience = 250 * time.Millisecond
	// The pause between attempts doubles from the first of these to the second.
	minPeerRetry, maxPeerRetry = 25 * time.Millisecond, time.Second
)

type phase uint8

const (
	idle phase = iota
	connecting
	settingUp
	established
)

// peer is the association that this CE makes with another.
type peer struct {
	id                 decode.ID
	phase              phase
	failures, timeouts int
	// due is when to try again, or to give up an attempt or a silent peer.
	due, nextBeat   time.Time
	setupCorrelator uint64

	// isLive is set once it has written its CEPO, which the next two are of.
	isLive  bool
	master  decode.ID
	backlog uint64
	// arriving is the copy that it is in the middle of sending.
	arriving *arrival
}

func (c *cluster) deadlineOf(p *peer) time.Time { return deadline.Earliest(p.due, p.nextBeat) }

func (m *Machine) dialIfDue(p *peer) {
	if p.phase == idle && !m.now.Before(p.due) {
		p.phase, p.due = connecting, m.now.Add(max(m.cluster.deadInterval, minPeerPatience)<<min(p.timeouts, 4))
		m.act(Action{Kind: Connect, Peer: p.id})
	}
}

func (m *Machine) tickPeer(p *peer) {
	switch {
	case p.phase == idle:
	case deadline.Passed(p.due, m.now) && p.phase == established:
		m.tell(p, decode.Header{Type: decode.AssociationTeardown}, decode.TeardownHeartbeatsLost)
		m.losePeer(p, "nothing heard for the dead interval")
	case deadline.Passed(p.due, m.now):
		p.timeouts++
		m.losePeer(p, "no answer in time")
	case deadline.Passed(p.nextBeat, m.now):
		m.beatPeer(p)
	}
}

func (m *Machine) beatPeer(p *peer) {
	p.nextBeat = m.now.Add(m.cluster.deadInterval / 3)
	m.tell(p, decode.Header{Type: decode.Heartbeat})
}

func (m *Machine) losePeer(p *peer, why string) {
	if p.phase == established {
		m.log("lost the peer %s: %s", p.id, why)
	} else if p.failures++; p.failures == 1 {
		m.log("cannot associate with the peer %s, and will keep trying: %s", p.id, why)
	}
	*p = peer{id: p.id, failures: p.failures, timeouts: p.timeouts, due: m.now.Add(min(minPeerRetry<<min(p.failures, 6), maxPeerRetry))}
	m.act(Action{Kind: Disconnect, Peer: p.id})
}

func (m *Machine) leavePeer(p *peer) {
	if p.phase == established {
		m.tell(p, decode.Header{Type: decode.AssociationTeardown}, decode.TeardownNormal)
	}
	if p.phase != idle {
		m.act(Action{Kind: Disconnect, Peer: p.id})
	}
}

// tell fills in the IDs, and the priority if there is none.
func (m *Machine) tell(p *peer, h decode.Header, body ...decode.TLV) {
	h.Dst = p.id
	if wire, err := m.encode(h, body); err == nil {
		m.act(Action{Kind: SendToPeer, Peer: p.id, Channel: h.Type.Channel(), Data: wire})
	}
}

func (m *Machine) stepWithPeer(now time.Time, id decode.ID, input func(*peer)) []Action {
	return m.step(now, func() {
		if p := m.cluster.peer(id); p != nil && p.phase != idle {
			input(p)
		}
	})
}

// PeerConnected reports that all three channels to a peer are up.
func (m *Machine) PeerConnected(now time.Time, id decode.ID) []Action {
	return m.stepWithPeer(now, id, func(p *peer) {
		p.phase, p.setupCorrelator = settingUp, m.nextCorrelator()
		m.tell(p, decode.Header{Type: decode.AssociationSetup, Correlator: p.setupCorrelator},
			decode.Select(lfb.CEPO, instance, decode.Report, cepoNumber(lfb.DeadInterval, uint64(m.cluster.deadInterval.Milliseconds()))))
	})
}

func cepoNumber(component uint32, n uint64) decode.TLV {
	return decode.Path(lfb.Lookup(lfb.CEPO).At(component).Pack(lfb.Number(n)), component)
}

// PeerLost reports that a channel to a peer has ended, or could not be connected.
func (m *Machine) PeerLost(now time.Time, id decode.ID, cause string) []Action {
	return m.stepWithPeer(now, id, func(p *peer) { m.losePeer(p, cause) })
}

// ReceiveFromPeer hands in one transport message from a channel that [Connect] asked for.
func (m *Machine) ReceiveFromPeer(now time.Time, id decode.ID, data []byte) []Action {
	return m.stepWithPeer(now, id, func(p *peer) {
		for wire := range decode.Split(data) {
			message, err := decode.Parse(wire)
			if err == nil {
				err = m.dispatchFromPeer(p, message)
			}
			if err != nil {
				m.noteDropped(p.id, err)
			}
		}
	})
}

func (m *Machine) dispatchFromPeer(p *peer, message decode.Message) error {
	switch {
	case message.Type == decode.Heartbeat && (p.phase != established || message.Dst == decode.AllFEs):
		return nil
	case message.Type == decode.AssociationSetupResponse && p.phase == settingUp && message.Correlator == p.setupCorrelator:
		if len(message.Body) != 1 || message.Body[0] != decode.TLV(decode.SetupAccepted) || message.Src != p.id {
			m.losePeer(p, fmt.Sprintf("%s refused the association: is this CE among its peers?", message.Src))
			return nil
		}
		p.phase, p.failures, p.timeouts = established, 0, 0
		m.log("associated with the peer %s", p.id)
		m.beatPeer(p) // It shows whose the LP channel is.
	case p.phase != established || message.Src != p.id || message.Dst != m.id:
		return errors.New("it is no part of the association")
	case message.Type == decode.AssociationTeardown:
		m.losePeer(p, "it tore the association down: "+reasonOf(message).String())
		return nil
	case message.Type == decode.Config:
		m.obey(p, message)
	case message.Type != decode.Heartbeat:
		return errors.New("a peer does not send " + message.Type.String())
	}
	p.due = m.now.Add(m.cluster.deadInterval)
	return nil
}
