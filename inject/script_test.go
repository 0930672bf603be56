package inject_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// script drives an engine in virtual time. Link ceN leads to the CE 0x4000000N.
type script struct {
	*testing.T
	inject.Engine
	now     time.Time
	changes []string
}

func play(t *testing.T, seed uint64, faults ...string) *script {
	t.Helper()
	s := &script{T: t, now: epoch}
	s.Engine = inject.Engine{Seed: seed, Changed: func(c inject.Change) {
		what := "ends"
		if c.Started {
			what = "starts"
		} else if c.Lifts {
			what = "lifts"
		}
		s.changes = append(s.changes, strings.TrimSpace(fmt.Sprint(s.now.Sub(epoch), " ", c.ID, " ", what, " ", c.Link)))
	}}
	return s.add(faults...)
}

func (s *script) try(fault string) error {
	var f inject.Fault
	err := json.Unmarshal([]byte("{"+strings.ReplaceAll(fault, "'", `"`)+"}"), &f)
	if err == nil {
		_, err = s.Add(s.now, f)
	}
	return err
}

func (s *script) add(faults ...string) *script {
	s.Helper()
	for _, fault := range faults {
		testenv.Check(s, s.try(fault))
	}
	return s
}

// wait calls Expire only when the engine asks for it.
func (s *script) wait(d time.Duration) *script {
	end := s.now.Add(d)
	for next := s.Engine.Deadline(); !next.IsZero() && !next.After(end); next = s.Engine.Deadline() {
		s.now = next
		s.Expire(next)
	}
	s.now = end
	return s
}

func (s *script) changed(want ...string) *script {
	s.Helper()
	if !slices.Equal(s.changes, want) {
		s.Errorf("got the changes %q, want %q", s.changes, want)
	}
	s.changes = nil
	return s
}

func ce(n int) decode.ID { return decode.ID(0x40000000 + n) }

func conn(fe decode.ID, n int, channel decode.Channel) record.Conn {
	return record.Conn{ID: uint64(fe)<<16 | uint64(n)<<8 | uint64(channel), Link: fmt.Sprint("ce", n), Channel: channel, FE: netip.MustParseAddrPort("192.0.2.1:1")}
}

func (s *script) pass(r record.Record) record.Record {
	r.Time = s.now
	s.Judge(&r)
	s.Notice(r)
	return r
}

func (s *script) send(from record.Side, fe decode.ID, n int, kind decode.MessageType, body ...decode.TLV) record.Record {
	s.Helper()
	m := decode.Message{Header: decode.Header{Type: kind, Src: fe, Dst: ce(n)}, Body: body}
	if from == record.CE {
		m.Src, m.Dst = m.Dst, m.Src
	}
	data, err := m.Append(nil)
	testenv.Check(s, err)
	return s.pass(record.Record{Kind: record.Message, From: from, Conn: conn(fe, n, kind.Channel()), Data: data})
}

func (s *script) beat(n int) record.Record { return s.send(record.CE, 1, n, decode.Heartbeat) }

func (s *script) associate(fe decode.ID, ces ...int) *script {
	for _, n := range ces {
		s.send(record.FE, fe, n, decode.AssociationSetup)
		s.send(record.CE, fe, n, decode.AssociationSetupResponse, decode.SetupAccepted)
	}
	return s
}

func report(event uint32, named int) decode.TLV {
	return decode.Select(lfb.FEPO, 1, decode.Report, decode.Path(decode.FullData{0x40, 0, 0, byte(named)}, lfb.FEPOEvents, event))
}

func (s *script) announce(fe decode.ID, master int, to ...int) *script {
	for _, n := range to {
		s.send(record.FE, fe, n, decode.EventNotification, report(lfb.PrimaryCEChanged, master))
	}
	return s
}

// fates returns an x for each of so many heartbeats on ce1 that is hit, else a dot.
func (s *script) fates(count int) string {
	var text strings.Builder
	for range count {
		if r := s.beat(1); r.DroppedBy != "" || r.Effects != nil {
			text.WriteByte('x')
		} else {
			text.WriteByte('.')
		}
	}
	return text.String()
}
