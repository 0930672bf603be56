package ce

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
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
	if err == nil {
		return
	}
	// Ever more rarely, so that a flood does not flood the log.
	if m.dropped++; m.dropped&(m.dropped-1) == 0 {
		m.log("dropped a message from %s, error %d: %v", c.host.address, m.dropped, err)
	}
}

// Dropped returns how many messages were malformed or out of place.
func (m *Machine) Dropped() uint64 { return m.dropped }

// dispatch returns why a message is dropped, if it is.
func (m *Machine) dispatch(c *conn, message decode.Message) error {
	if message.Type == decode.AssociationSetup {
		m.setUp(c, message.Header)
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
	return dst == m.id || dst == decode.AllCEs || dst == decode.AllElements
}

// setUp answers an AssociationSetup (RFC 5810 section 7.5).
func (m *Machine) setUp(c *conn, setup decode.Header) {
	fe, result := setup.Src, decode.SetupAccepted
	switch {
	case !fe.IsFE() || c.association != nil && (c.association.id != fe || c.association.ended):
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
	m.log("FE %s at %s is associated", fe, c.host.address)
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

func (m *Machine) event(a *association, message decode.Message) {
	for leaf := range message.Leaves() {
		if _, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEDown); ok {
			// An FE with FEPO 1.0 will not say who came next.
			a.checkAt = m.now.Add(changeGrace)
		}
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEChanged); ok && decode.ID(id) == m.id {
			m.check(a) // RFC 7121 section 5: a CE reads CEID before it acts as master.
		} else if ok {
			a.awaitedCheck = 0
			m.setMaster(a, decode.ID(id))
		}
	}
}
