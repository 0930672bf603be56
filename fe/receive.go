package fe

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/fe/internal/store"
	"github.com/fpchaos/fpchaos/internal/mapping"
)

var (
	errWrongBody = errors.New("its body does not suit its type")
	errFenced    = errors.New("only the master may send it")
)

func (m *Machine) receive(p *peer, channel decode.Channel, ppid uint32, wire []byte) {
	p.stats.RecvPackets++
	p.stats.RecvBytes += uint64(len(wire))
	message, err := decode.Parse(wire)
	if err == nil && m.config.Strict {
		err = mapping.Check(message.Header, channel, ppid)
	}
	if err == nil {
		err = m.dispatch(p, message, len(wire))
	}
	if err == nil {
		return
	}
	p.stats.RecvErrPackets++
	p.stats.RecvErrBytes += uint64(len(wire))
	// Ever more rarely, so that a flood does not flood the log.
	if count := p.stats.RecvErrPackets; count&(count-1) == 0 {
		what := "a message"
		if message.Type.Known() {
			what = "a message (" + message.Type.String() + ")"
		}
		m.log("dropped %s from %s, error %d: %v", what, p.id, count, err)
	}
}

// dispatch returns why a message is dropped, if it is.
func (m *Machine) dispatch(p *peer, message decode.Message, size int) error {
	switch {
	case message.Src != p.id:
		return fmt.Errorf("its source is %s", message.Src)
	case p.phase == settingUp:
		return m.awaitSetupResponse(p, message)
	case !m.isAddressedBy(message.Dst):
		return fmt.Errorf("its destination is %s", message.Dst)
	}
	if err := validate(message); err != nil {
		return err
	}
	p.lastHeard = m.now
	if !m.takes(p, message.Type) {
		return errFenced
	}
	switch message.Type {
	case decode.Heartbeat:
		if message.Flags.ACK() == decode.AlwaysACK {
			m.answerHeartbeat(p, message.Header)
		}
	case decode.AssociationTeardown:
		m.lose(p, onTeardown, fmt.Sprint("it tore the association down: ", message.Body[0]))
	case decode.Query:
		m.flushReply(p)
		p.reply = m.store.Query(message, m.id)
		m.sendPart(p)
	case decode.Config:
		m.configure(p, message, size)
	default:
		m.redirectIn(message)
	}
	return nil
}

// takes fences the FE off from its backups (RFC 7121 section 3.2).
func (m *Machine) takes(p *peer, kind decode.MessageType) bool {
	switch backups := m.traits.Backups; {
	case m.state == associated && m.isPrimary(p), kind == decode.Heartbeat, kind == decode.AssociationTeardown, backups == profile.Obeyed:
		return true
	case kind != decode.Query:
		return false
	default:
		return backups == profile.MayQuery || backups == profile.MayQueryIfAccepted && m.store.Get(acceptBackupGets).Uint == 1
	}
}

func validate(message decode.Message) error {
	var suits bool
	switch message.Type {
	case decode.Config, decode.Query:
		return store.Validate(message)
	case decode.Heartbeat:
		suits = len(message.Body) == 0
	case decode.AssociationTeardown:
		suits = len(message.Body) == 1 && message.Body[0].Type() == decode.TeardownNormal.Type()
	case decode.PacketRedirect:
		suits = len(message.Body) > 0 && !slices.ContainsFunc(message.Body, func(tlv decode.TLV) bool { return tlv.Type() != decode.Redirect{}.Type() })
	default:
		return errors.New("a CE does not send that to an associated FE") // RFC 7121 section 5
	}
	if !suits {
		return errWrongBody
	}
	return nil
}

func (m *Machine) awaitSetupResponse(p *peer, message decode.Message) error {
	switch {
	case message.Type == decode.Heartbeat:
		return nil // It has a channel of its own, and may overtake the response.
	case message.Type != decode.AssociationSetupResponse || message.Correlator != p.setupCorrelator:
		return errors.New("it is not the response to the setup")
	case len(message.Body) != 1:
		return errWrongBody
	}
	result, ok := message.Body[0].(decode.ASResult)
	if !ok {
		return errWrongBody
	}
	isAssignment := m.id == 0 && message.Dst != 0 && message.Dst.IsFE()
	if result == decode.SetupAccepted && !isAssignment && (message.Dst != m.id || m.id == 0) {
		return fmt.Errorf("its destination is %s", message.Dst)
	}
	m.answered(p, message.Header, result)
	return nil
}

func (m *Machine) isAddressedBy(dst decode.ID) bool {
	return dst == m.id || dst == decode.AllFEs || dst == decode.AllElements ||
		slices.ContainsFunc(m.fepo(lfb.MulticastFEIDs).Items, func(row lfb.Item) bool { return decode.ID(row.Value.Uint) == dst })
}

// answerHeartbeat keeps the probe's priority, if that is one of LP's.
func (m *Machine) answerHeartbeat(p *peer, probe decode.Header) {
	answer := decode.Header{Type: decode.Heartbeat, Src: m.id, Dst: p.id, Correlator: probe.Correlator, Flags: decode.Priority(probe.Flags.Priority())}
	if mapping.Check(answer, decode.LP, decode.LP.PPID()) != nil {
		answer.Flags = decode.Heartbeat.DefaultFlags()
	}
	m.sendMessage(p, decode.Message{Header: answer})
}

// configure runs the master's Config, and makes what it wrote take effect.
func (m *Machine) configure(p *peer, message decode.Message, size int) {
	m.flushReply(p)
	policy, interval := m.fepo(lfb.CEHBPolicy).Uint, m.timer(lfb.CEHDI)
	m.writes++
	p.reply = m.store.Configure(message, size, m.id)
	m.loadDatapath()
	m.flushReply(p)

	if m.fepo(lfb.CEHBPolicy).Uint != policy || m.timer(lfb.CEHDI) != interval {
		// Silence that the old values allowed is not held against a backup.
		for _, other := range m.peers {
			other.lastHeard = m.now
		}
	}
	switch named := m.named(decode.ID(m.fepo(lfb.CEID).Uint)); {
	case m.isPrimary(named):
		m.takeConfirmation(message)
	case m.state == associated:
		m.handOver(named)
	default:
		m.aimAt(named) // A backup that is obeyed has named one.
	}
}

func (m *Machine) sendPart(p *peer) {
	if m.sendWire(p, decode.HP, p.reply.Next()); p.reply.Done() {
		p.reply = nil
	}
}

func (m *Machine) flushReply(p *peer) {
	for p.reply != nil {
		m.sendPart(p)
	}
}
