package ce

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/mapping"
)

func (m *Machine) receive(c *conn, ppid uint32, wire []byte) {
	message, err := decode.Parse(wire)
	if err == nil && m.strict {
		err = mapping.Check(message.Header, c.channel, ppid)
	}
	if err == nil {
		err = m.dispatch(c, message)
	}
	if err != nil {
		m.noteDropped(c.host.address, err)
	}
}

// noteDropped logs ever more rarely, so that a flood does not flood the log.
func (m *Machine) noteDropped(from fmt.Stringer, why error) {
	if m.dropped++; m.dropped&(m.dropped-1) == 0 {
		m.log("dropped a message from %s, error %d: %v", from, m.dropped, why)
	}
}

// Dropped returns how many messages were malformed or out of place.
func (m *Machine) Dropped() uint64 { return m.dropped }

// dispatch returns why a message is dropped, if it is.
func (m *Machine) dispatch(c *conn, message decode.Message) error {
	if message.Type == decode.AssociationSetup {
		m.setUp(c, message)
		return nil
	}
	a := m.association(message.Src)
	switch {
	case !m.isAddressedBy(message.Dst):
		return fmt.Errorf("its destination is %s", message.Dst)
	case a == nil:
		return notAssociated(message.Src)
	case c.association == nil && c.channel != decode.HP && c.channel != a.requestConn.channel:
		m.claim(a, c)
	case c.association != a:
		return fmt.Errorf("%s did not set up on this channel", message.Src)
	}
	switch message.Type {
	case decode.Heartbeat: // A CE never answers one (RFC 5810 section 7.10).
	case decode.AssociationTeardown:
		m.end(a, "it tore the association down: "+reasonOf(message).String())
	case decode.ConfigResponse, decode.QueryResponse:
		m.answer(a, message)
	case decode.EventNotification:
		if a.follower != nil {
			return errors.New("a peer sends no events")
		}
		m.event(a, message)
		m.act(Action{Kind: Notify, Message: message})
	case decode.PacketRedirect:
		m.act(Action{Kind: Notify, Message: message})
	default:
		return errors.New("an FE does not send " + message.Type.String())
	}
	a.lastHeard = m.now
	return nil
}

func reasonOf(teardown decode.Message) decode.ASTReason {
	for _, tlv := range teardown.Body {
		if reason, ok := tlv.(decode.ASTReason); ok {
			return reason
		}
	}
	return decode.TeardownOther
}

func (m *Machine) isAddressedBy(dst decode.ID) bool {
	return dst == m.id || dst == m.group && dst != 0 || dst == decode.AllCEs || dst == decode.AllElements
}

// setUp answers an AssociationSetup (RFC 5810 section 7.5).
func (m *Machine) setUp(c *conn, setup decode.Message) {
	fe, result := setup.Src, decode.SetupAccepted
	switch {
	case !fe.IsFE() && m.cluster.peer(fe) == nil || c.association != nil && (c.association.id != fe || c.association.ended):
		result = decode.SetupInvalidFEID
	case !m.isAddressedBy(setup.Dst), len(m.associations) >= MaxFEs && m.association(fe) == nil:
		result = decode.SetupDenied
	case fe == 0:
		fe = m.assignID()
	}
	_ = m.send(c, decode.Header{Type: decode.AssociationSetupResponse, Dst: fe, Correlator: setup.Correlator, Flags: decode.Priority(setup.Flags.Priority())}, result)
	if result != decode.SetupAccepted {
		m.log("refused FE %s at %s, which asked for CE %s: %s", fe, c.host.address, setup.Dst, result)
		return
	}
	a := newAssociation(fe, c.host, m.now)
	if old := m.association(fe); old != nil {
		// A setup that is repeated on the same channel keeps the other two.
		if c.association == old {
			a.conns, old.conns = old.conns, a.conns
		}
		m.end(old, "it has set up again")
	}
	c.host.unlist(c)
	a.requestConn, a.conns[c.channel] = c, c
	for _, owned := range a.conns {
		if owned != nil {
			owned.association = a
		}
	}
	i, _ := m.find(fe)
	m.associations = slices.Insert(m.associations, i, a)
	c.host.associations++
	if m.log("%s at %s is associated", a, c.host.address); fe.IsCE() {
		m.welcome(a, setup)
		return
	}
	for leaf := range setup.Leaves() {
		a.learn(leaf)
	}
	m.check(a)
}

// assignID picks from a block of IDs that follows from the CE's own, so that
// CEs which know nothing of each other do not give out the same one.
func (m *Machine) assignID() decode.ID {
	for {
		m.assigned++
		if id := m.id&0x3fff<<16 | decode.ID(m.assigned); id != 0 && m.association(id) == nil {
			return id
		}
	}
}
