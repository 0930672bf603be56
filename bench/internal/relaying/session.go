package relaying

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	ceID decode.ID = 0x40000001

	correlatorOffset = 12
	// setupMessages is how many it takes to associate.
	setupMessages = 2
)

// connect opens one channel, whose ends are aborted if ctx ends.
func (way *route) connect(ctx context.Context, channel decode.Channel) (fe, ce tml.Conn, err error) {
	patience, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	dial := func() (err error) {
		fe, err = tml.Dial(patience, way.front, channel)
		return err
	}
	if way.process == nil {
		err = dial()
	} else {
		err = way.process.Await(ctx, dial)
	}
	if err == nil {
		way.conns = append(way.conns, fe)
		ce, _, err = way.ce.Accept(patience)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", way.name, err)
	}
	way.conns = append(way.conns, ce)
	context.AfterFunc(ctx, func() { fe.Abort(); ce.Abort() })
	return fe, ce, nil
}

// session is both ends of an association, so that the rules have one to judge.
type session struct {
	*route
	id     decode.ID
	fe, ce [3]tml.Conn
	// beats counts the CE's heartbeats.
	beats uint64
}

func (way *route) associate(ctx context.Context, id decode.ID) (s *session, err error) {
	s = &session{route: way, id: id}
	for _, channel := range channels {
		if s.fe[channel], s.ce[channel], err = way.connect(ctx, channel); err != nil {
			return nil, err
		}
	}
	if err = pass(s.fe[decode.HP], s.ce[decode.HP], packet(decode.AssociationSetup, id, ceID, decode.AlwaysACK)); err == nil {
		err = pass(s.ce[decode.HP], s.fe[decode.HP], packet(decode.AssociationSetupResponse, ceID, id, decode.NoACK, decode.SetupAccepted))
	}
	return s, err
}

func packet(kind decode.MessageType, src, dst decode.ID, flags decode.Flags, body ...decode.TLV) tml.Packet {
	data, _ := decode.Message{Header: decode.Header{Type: kind, Src: src, Dst: dst, Flags: flags | kind.DefaultFlags()}, Body: body}.Append(nil)
	return tml.Packet{Data: data, PPID: kind.Channel().PPID()}
}

func pass(from, to tml.Conn, sent tml.Packet) error {
	if err := from.Write(sent); err != nil {
		return err
	}
	return expect(to, sent)
}

func expect(at tml.Conn, want tml.Packet) error {
	got, err := at.Read()
	if err == nil && !bytes.Equal(got.Data, want.Data) {
		err = fmt.Errorf("got %x, want %x", got.Data, want.Data)
	}
	return err
}

// number gives a heartbeat its correlator.
func number(heartbeat tml.Packet, n uint64) tml.Packet {
	binary.BigEndian.PutUint64(heartbeat.Data[correlatorOffset:], n)
	return heartbeat
}

// both runs the two ends of an exchange on LP. If either fails or they take too
// long, the channel is aborted.
func (s *session) both(asFE, asCE func(tml.Conn) error) error {
	fe, ce := s.fe[decode.LP], s.ce[decode.LP]
	abort := func() { fe.Abort(); ce.Abort() }
	defer time.AfterFunc(2*rig.Patience, abort).Stop()
	outcomes := make(chan error, 2)
	go func() { outcomes <- asFE(fe) }()
	go func() { outcomes <- asCE(ce) }()
	for range 2 {
		if err := <-outcomes; err != nil {
			abort()
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}

// roundTrips has the CE send each heartbeat when the FE's answer to the last has come.
func (s *session) roundTrips(count int, pause time.Duration) ([]time.Duration, error) {
	first, times := s.beats+1, make([]time.Duration, count)
	s.beats += uint64(count)
	heartbeats := func() (question, answer tml.Packet) {
		return packet(decode.Heartbeat, ceID, s.id, decode.AlwaysACK), packet(decode.Heartbeat, s.id, ceID, decode.NoACK)
	}
	return times, s.both(func(fe tml.Conn) (err error) {
		question, answer := heartbeats()
		for n := first; n <= s.beats && err == nil; n++ {
			if err = expect(fe, number(question, n)); err == nil {
				err = fe.Write(number(answer, n))
			}
		}
		return err
	}, func(ce tml.Conn) (err error) {
		question, answer := heartbeats()
		for n := first; n <= s.beats && err == nil; n++ {
			time.Sleep(pause)
			start := time.Now()
			if err = ce.Write(number(question, n)); err == nil {
				err = expect(ce, number(answer, n))
			}
			times[n-first] = time.Since(start)
		}
		return err
	})
}

// oneWay times each heartbeat from the CE to the FE, and then sends the next.
func (s *session) oneWay(count int) ([]time.Duration, error) {
	times, arrived := make([]time.Duration, count), make(chan time.Time, count)
	heartbeat := packet(decode.Heartbeat, ceID, s.id, decode.NoACK)
	return times, s.both(func(fe tml.Conn) (err error) {
		defer close(arrived)
		for i := 0; i < count && err == nil; i++ {
			err = expect(fe, heartbeat)
			arrived <- time.Now()
		}
		return err
	}, func(ce tml.Conn) (err error) {
		for i := 0; i < count && err == nil; i++ {
			sent := time.Now()
			if err = ce.Write(heartbeat); err == nil {
				times[i] = (<-arrived).Sub(sent)
			}
		}
		return err
	})
}

// stream has the CE send heartbeats as fast as it can, with one write for each, and
// returns when the FE has all.
func (s *session) stream(count int) error {
	first := s.beats + 1
	s.beats += uint64(count)
	each := func(do func(tml.Conn, tml.Packet) error) func(tml.Conn) error {
		return func(conn tml.Conn) (err error) {
			heartbeat := packet(decode.Heartbeat, ceID, s.id, decode.NoACK)
			for n := first; n <= s.beats && err == nil; n++ {
				err = do(conn, number(heartbeat, n))
			}
			return err
		}
	}
	return s.both(each(expect), each(tml.Conn.Write))
}

// race starts the entrants, gives each one FE, and hands the sessions to run.
func race(ctx context.Context, r *rig.Rig, entrants []*entrant, run func([]*session) error) error {
	routes, err := open(ctx, r, entrants...)
	defer closeAll(routes)
	sessions := make([]*session, len(routes))
	for i := 0; i < len(routes) && err == nil; i++ {
		sessions[i], err = routes[i].associate(ctx, 1)
	}
	if err != nil {
		return err
	}
	return run(sessions)
}
