package replay

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	// connectPatience is how long a live FE has to connect. It may be backing off.
	connectPatience = time.Minute
	// beatEvery keeps a live peer from giving up while the player waits.
	beatEvery = 50 * time.Millisecond
)

// Config says how to play a script.
type Config struct {
	As record.Side
	// Address is the live CE's, or where the live FE is to connect.
	Address string
	// PeerID is the live CE's, if that is not the recorded one's.
	PeerID decode.ID
	// Timeout is how long the peer has for each message. IsTimed keeps the recorded
	// pauses.
	Timeout   time.Duration
	IsTimed   bool
	Dissector dissect.Dissector
	Progress  io.Writer
}

// player plays one side. It sends that side's messages in their order, each once the
// peer has done, or has had its time to do, all that came before.
type player struct {
	Config
	*Script
	report   Report
	address  tml.Address
	listener *tml.Listener
	wire     *wire
	// self and peer are the IDs on the live wire.
	self, peer   decode.ID
	isAssociated bool

	// position is the exchange that is being played.
	position int
	// awaited is the request that is out, and parts its answer so far.
	awaited answerKey
	parts   []decode.Message
	// probe is a heartbeat that is awaited. It is repeated, since it may have overtaken
	// the SetupResponse on another channel.
	probe *exchange
	// isSilent is set once the peer has let its time pass, until it is spoken to.
	isSilent bool
}

// Play returns an error only if it cannot reach the peer at first, or ctx ends.
func (s *Script) Play(ctx context.Context, config Config) (report Report, err error) {
	p := &player{Config: config, Script: s, report: Report{Differences: []Difference{}}, self: s.FE, peer: cmp.Or(config.PeerID, s.CE)}
	if config.As == record.FE {
		p.address, err = tml.ParsePeerAddress(config.Address)
	} else if p.address, err = tml.ParseAddress(config.Address); err == nil {
		if p.listener, err = tml.Listen(ctx, p.address); err == nil {
			defer p.listener.Close()
			_, _ = fmt.Fprintf(config.Progress, "the CE listens on %s\n", p.listener.Address())
		}
	}
	defer func() { p.wire.close() }()
	if err == nil {
		err = p.connect(ctx)
	}
	for began := time.Now(); err == nil && p.position < len(s.exchanges); p.position++ {
		next := s.exchanges[p.position]
		if config.IsTimed {
			p.serve(ctx, time.Until(began.Add(next.at.Sub(s.exchanges[0].at))), func() bool { return false })
		}
		p.play(ctx, next)
		err = ctx.Err()
	}
	return p.report, err
}

func (p *player) connect(ctx context.Context) (err error) {
	p.wire.close()
	connecting, cancel := context.WithTimeout(ctx, connectPatience)
	defer cancel()
	if p.isAssociated, p.isSilent = false, false; p.As == record.CE {
		p.wire, err = accept(connecting, p.listener)
	} else {
		p.wire, err = dial(connecting, p.address)
	}
	return err
}

func (p *player) play(ctx context.Context, x *exchange) {
	if x.Type == decode.AssociationSetup && p.position > 0 {
		if err := p.connect(ctx); err != nil {
			p.differ(x, "a new association", err.Error())
		}
	}
	if x.Type != decode.AssociationSetup && !p.isAssociated && p.position == 0 {
		p.associate(ctx)
	}
	isChatter := x.Type == decode.Heartbeat || x.Type == decode.PacketRedirect
	switch {
	case x.from == p.As:
		p.say(ctx, x)
	case isChatter || x.isDone:
	case p.isSilent || !p.serve(ctx, p.Timeout, func() bool { return x.isDone }):
		x.isDone, p.isSilent = true, true
		p.differ(x, "the peer sends it", p.nothing())
	}
}

// associate stands in for a setup that came before the file began.
func (p *player) associate(ctx context.Context) {
	setup := line{Message: decode.Message{Header: decode.Header{Type: decode.AssociationSetup, Src: p.FE, Dst: p.CE, Correlator: 1, Flags: decode.AssociationSetup.DefaultFlags()}}, from: record.FE}
	accepted := line{Message: decode.Message{Header: decode.Header{Type: decode.AssociationSetupResponse, Flags: setup.Flags}, Body: []decode.TLV{decode.SetupAccepted}}, from: record.CE}
	x := &exchange{line: setup, answers: []line{accepted}}
	x.at, p.exchanges = p.exchanges[0].at, slices.Insert(p.exchanges, 0, x)
	p.play(ctx, x)
	p.position++
}

func (p *player) nothing() string {
	if p.wire == nil {
		return "nothing: the association has ended"
	}
	return "nothing in " + p.Timeout.String()
}

// say sends a recorded message, and compares the answer if the file has one.
func (p *player) say(ctx context.Context, x *exchange) {
	if p.wire == nil {
		if x.answers != nil {
			p.differ(x, p.describe(messagesOf(x.answers)), p.nothing())
		}
		return
	}
	p.awaited, p.parts, p.isSilent = answerKey{answerType(x.Header), x.Correlator}, nil, false
	p.send(x.line, x.Correlator)
	if p.report.Sent++; x.Type == decode.AssociationTeardown {
		p.isAssociated = false
	}
	if x.answers == nil {
		return
	} else if x.Type == decode.Heartbeat {
		p.probe = x
		defer func() { p.probe = nil }()
	}
	if !p.serve(ctx, p.Timeout, func() bool { return len(p.parts) > 0 && p.parts[len(p.parts)-1].IsLastPart() }) {
		p.differ(x, p.describe(messagesOf(x.answers)), p.nothing())
		return
	}
	if x.Type == decode.AssociationSetup {
		p.self, p.isAssociated = p.parts[0].Dst, true
	}
	p.compare(x, messagesOf(x.answers), p.parts)
}

// send changes only the IDs and the correlator of the recorded bytes.
func (p *player) send(l line, correlator uint64) {
	packet, channel := tml.Packet{Data: slices.Clone(l.packet.Data), Stream: l.packet.Stream, PPID: l.packet.PPID}, l.packet.Conn.Channel
	if packet.Data == nil {
		packet.Data, _ = l.Append(nil)
		channel, packet.PPID = l.Type.Channel(), l.Type.Channel().PPID()
	}
	if l.Src != 0 || l.Type != decode.AssociationSetup {
		binary.BigEndian.PutUint32(packet.Data[4:], uint32(p.self))
	}
	binary.BigEndian.PutUint32(packet.Data[8:], uint32(p.peer))
	binary.BigEndian.PutUint64(packet.Data[12:], correlator)
	conn := p.wire.conns[channel%3]
	stuck := time.AfterFunc(p.Timeout, conn.Abort)
	defer stuck.Stop()
	_ = conn.Write(packet)
}

func (p *player) beat(correlator uint64) {
	p.send(line{Message: decode.Message{Header: decode.Header{Type: decode.Heartbeat, Flags: decode.Heartbeat.DefaultFlags()}}}, correlator)
}

// serve deals with what the peer sends until isDone, and reports whether that came in
// time. A part of an answer gives the peer its time anew.
func (p *player) serve(ctx context.Context, patience time.Duration, isDone func() bool) bool {
	timeout, beats := time.NewTimer(patience), time.Tick(beatEvery)
	for !isDone() && p.wire != nil {
		select {
		case data := <-p.wire.arrivals:
			if parts := len(p.parts); data == nil {
				// What came on the other channels may still be on its way.
				timeout.Reset(min(patience, beatEvery))
				defer p.hangUp()
			} else if p.receive(data); len(p.parts) > parts && len(p.parts) < maxParts {
				timeout.Reset(patience)
			}
		case <-beats:
			if p.probe != nil {
				p.send(p.probe.line, p.probe.Correlator)
			} else if p.isAssociated && p.As == record.CE {
				p.beat(0)
			}
		case <-timeout.C:
			return false
		case <-ctx.Done():
			return false
		}
	}
	return isDone()
}

func (p *player) hangUp() {
	p.wire.close()
	p.wire, p.isAssociated = nil, false
}

func (p *player) receive(data []byte) {
	m, err := decode.Parse(data)
	switch {
	case err != nil:
		p.unexpected("a malformed message: " + err.Error())
	case p.awaited == answerKey{m.Type, m.Correlator}:
		p.parts = append(p.parts[:min(len(p.parts), maxParts)], m)
	case answerType(m.Header) == decode.Heartbeat:
		p.beat(m.Correlator)
	case m.Type != decode.Heartbeat && m.Type != decode.PacketRedirect && !isAnswer(m.Type):
		p.answer(m)
	}
}

// answer gives the recorded answer to the same message, with the live correlator. A
// Setup or a Teardown need not be the same.
func (p *player) answer(m decode.Message) {
	isLoose := m.Type == decode.AssociationSetup || m.Type == decode.AssociationTeardown
	for _, x := range p.exchanges[p.position:] {
		if x.Type == decode.AssociationSetup && x != p.exchanges[p.position] {
			break
		} else if x.isDone || x.from == p.As || x.Type != m.Type || !isLoose && !slices.Equal(p.items(x.Message), p.items(m)) {
			continue
		}
		if x.isDone = true; m.Type == decode.AssociationSetup {
			p.self, p.peer, p.isAssociated = m.Dst, cmp.Or(m.Src, p.FE), true
		}
		p.compare(x, []decode.Message{x.Message}, []decode.Message{m})
		for _, part := range x.answers {
			p.send(part, m.Correlator)
			p.report.Sent++
		}
		return
	}
	p.unexpected(fmt.Sprint(m.Type, " ", p.Dissector.Summarise(m)))
}
