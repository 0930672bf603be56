package observe_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

const (
	theFE decode.ID = 0x2a

	ceA decode.ID = 0x4000000a
	ceB decode.ID = 0x4000000b
	ceC decode.ID = 0x4000000c
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// script writes a trace record by record, with no help from our FE or CE.
type script struct {
	t         *testing.T
	fe        decode.ID
	now       time.Time
	records   []record.Record
	lastConn  uint64
	conns     map[channelOf]record.Conn
	droppedBy map[decode.ID]string
}

type channelOf struct {
	fe, ce  decode.ID
	channel decode.Channel
}

func newScript(t *testing.T) *script {
	return &script{t: t, fe: theFE, now: epoch, conns: map[channelOf]record.Conn{}, droppedBy: map[decode.ID]string{}}
}

// at moves to a time in milliseconds.
func (s *script) at(ms int) *script {
	s.now = epoch.Add(time.Duration(ms) * time.Millisecond)
	return s
}

func (s *script) add(r record.Record) *script {
	r.Time = s.now
	s.records = append(s.records, r)
	return s
}

func (s *script) conn(ce decode.ID, channel decode.Channel) record.Conn {
	key := channelOf{s.fe, ce, channel}
	if _, ok := s.conns[key]; !ok {
		s.lastConn++
		s.conns[key] = record.Conn{ID: s.lastConn, Link: ce.String(), Channel: channel, FE: netip.MustParseAddrPort("192.0.2.1:1")}
	}
	return s.conns[key]
}

// channels adds the same record for all three channels.
func (s *script) channels(kind record.Kind, from record.Side, ce decode.ID) *script {
	for _, channel := range []decode.Channel{decode.LP, decode.MP, decode.HP} {
		if kind == record.Attempt {
			delete(s.conns, channelOf{s.fe, ce, channel})
		}
		s.add(record.Record{Kind: kind, From: from, Conn: s.conn(ce, channel), DroppedBy: s.droppedBy[ce]})
	}
	return s
}

func (s *script) attempt(ce decode.ID) *script { return s.channels(record.Attempt, record.FE, ce) }
func (s *script) open(ce decode.ID) *script    { return s.channels(record.Open, record.CE, ce) }

func (s *script) send(from record.Side, ce decode.ID, h decode.Header, body ...decode.TLV) *script {
	if h.Src, h.Dst = s.fe, ce; from == record.CE {
		h.Src, h.Dst = ce, s.fe
	}
	h.Flags |= h.Type.DefaultFlags()
	wire, err := decode.Message{Header: h, Body: body}.Append(nil)
	testenv.Check(s.t, err)
	return s.add(record.Record{Kind: record.Message, From: from, Conn: s.conn(ce, h.Type.Channel()), Data: wire, PPID: h.Type.Channel().PPID(), DroppedBy: s.droppedBy[ce]})
}

func (s *script) setup(ce decode.ID) *script {
	return s.send(record.FE, ce, decode.Header{Type: decode.AssociationSetup}).
		send(record.CE, ce, decode.Header{Type: decode.AssociationSetupResponse}, decode.SetupAccepted)
}

func (s *script) associate(ces ...decode.ID) *script {
	for _, ce := range ces {
		s.attempt(ce).open(ce).setup(ce)
	}
	return s
}

func (s *script) heartbeat(from record.Side, ce decode.ID) *script {
	return s.send(from, ce, decode.Header{Type: decode.Heartbeat})
}

func (s *script) teardown(from record.Side, ce decode.ID, reason decode.ASTReason) *script {
	return s.send(from, ce, decode.Header{Type: decode.AssociationTeardown}, reason).channels(record.Close, record.FE, ce)
}

func fepo(op decode.OpType, id decode.ID, path ...uint32) decode.TLV {
	return decode.Select(2, 1, op, decode.Path(decode.FullData(binary.BigEndian.AppendUint32(nil, uint32(id))), path...))
}

func (s *script) event(number uint32, names decode.ID, to ...decode.ID) *script {
	for _, ce := range to {
		s.send(record.FE, ce, decode.Header{Type: decode.EventNotification}, fepo(decode.Report, names, 61, number))
	}
	return s
}

func (s *script) down(old decode.ID, to ...decode.ID) *script     { return s.event(1, old, to...) }
func (s *script) changed(next decode.ID, to ...decode.ID) *script { return s.event(2, next, to...) }

func (s *script) config(ce decode.ID, correlator uint64, body ...decode.TLV) *script {
	return s.send(record.CE, ce, decode.Header{Type: decode.Config, Correlator: correlator, Flags: decode.AlwaysACK}, body...)
}

func (s *script) answer(ce decode.ID, correlator uint64, body ...decode.TLV) *script {
	return s.send(record.FE, ce, decode.Header{Type: decode.ConfigResponse, Correlator: correlator}, body...)
}

func (s *script) knownCEHDI(ms uint64) *script {
	return s.add(record.Record{Kind: record.Begin, Run: record.Run{Known: record.Known{FEPO: map[uint32]uint64{lfb.CEHDI: ms}}}})
}

func (s *script) fault(kind string, ce decode.ID) *script {
	if kind == "blackhole" {
		s.droppedBy[ce] = kind
	}
	return s.add(record.Record{Kind: record.FaultStart, Fault: record.Fault{ID: kind, Kind: kind, Link: ce.String()}})
}

func (s *script) partialFault(kind string, ce decode.ID) *script {
	return s.add(record.Record{Kind: record.FaultStart, Fault: record.Fault{ID: kind, Kind: kind, Link: ce.String(), Match: "some"}})
}

// drop and hold give the last message its fate.
func (s *script) drop(by string) *script {
	s.records[len(s.records)-1].DroppedBy = by
	return s
}

func (s *script) hold(by string, number uint64) *script {
	last := &s.records[len(s.records)-1]
	last.HeldBy, last.Number = by, number
	return s
}

func (s *script) release(from record.Side, ce decode.ID, number uint64) *script {
	return s.add(record.Record{Kind: record.Released, From: from, Conn: s.conn(ce, decode.LP), Number: number})
}

func (s *script) heal(kind string, ce decode.ID) *script {
	delete(s.droppedBy, ce)
	return s.add(record.Record{Kind: record.FaultEnd, Fault: record.Fault{ID: kind, Kind: kind, Link: ce.String()}})
}

func (s *script) observe() (observe.Summary, []observe.Event) {
	var events []observe.Event
	observer := observe.New()
	for _, r := range s.records {
		events = append(events, observer.Observe(r)...)
	}
	events = append(events, observer.Advance(s.now)...)
	events = append(events, observer.Finish()...)
	return observer.Summary(), events
}

// describe writes failovers as "a>b cause detect+backup+associate+restore".
func describe(failovers []observe.Failover) string {
	var lines []string
	for _, f := range failovers {
		ms := func(m observe.Millis) int64 { return time.Duration(m).Milliseconds() }
		line := fmt.Sprintf("%x>%x %s %d+%d+%d+%d", uint8(f.From), uint8(f.To), f.Cause, ms(f.Detect), ms(f.Backup), ms(f.Associate), ms(f.Restore))
		if f.StuckIn != "" {
			line += " stuck in " + string(f.StuckIn)
		}
		if f.Detect+f.Backup+f.Associate+f.Restore != f.Total {
			line += " with a wrong total"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}
