package inline

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/deadline"
	"github.com/fpchaos/fpchaos/internal/sctpwire"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	fe, ce = record.FE, record.CE
	whole  = sctpwire.FirstFragment | sctpwire.LastFragment
)

var ceSite = Site{Link: "ce1", Transport: tml.KernelSCTP, Host: netip.MustParseAddr("192.0.2.1"), Port: 6704}

// script plays both ends of an HP channel at a machine, in virtual time.
type script struct {
	*Machine
	t        *testing.T
	clock    time.Time
	feAt, at netip.AddrPort
	lastID   uint32
	// fates has each verdict so far, and passed the packets that passed, in order.
	fates   map[uint32]bool
	passed  []uint32
	records []record.Record
}

func newScript(t *testing.T) *script {
	s := &script{t: t, clock: time.Unix(1e9, 0), fates: map[uint32]bool{}, feAt: netip.MustParseAddrPort("192.0.2.9:40000"), at: netip.AddrPortFrom(ceSite.Host, ceSite.Port)}
	faults := &inject.Engine{Seed: 1, Changed: func(change inject.Change) { s.FaultChanged(change) }}
	s.Machine = New(Config{Faults: faults, Record: func(r record.Record) { s.records = append(s.records, r) }})
	s.SetSites([]Site{ceSite})
	return s
}

// connected returns a script that is past the handshake.
func connected(t *testing.T) *script {
	s := newScript(t)
	s.passes(fe, numbered(sctpwire.Init, 1))
	s.passes(ce, numbered(sctpwire.InitAck, 2))
	s.passes(ce, sctpwire.Chunk{Type: sctpwire.CookieAck})
	s.expect("fe attempt, ce open")
	return s
}

// numbered is a chunk of which only the first word matters.
func numbered(kind uint8, number uint32) sctpwire.Chunk {
	return sctpwire.Chunk{Type: kind, Value: append(binary.BigEndian.AppendUint32(nil, number), make([]byte, 12)...)}
}

func (s *script) message(kind decode.MessageType) []byte {
	m := decode.Message{Header: decode.Header{Type: kind, Src: 0x40000001, Dst: 1}}
	if kind == decode.ConfigResponse {
		m.Src, m.Dst = m.Dst, m.Src
	}
	data, err := m.Append(nil)
	testenv.Check(s.t, err)
	return data
}

func (s *script) data(tsn uint32, kind decode.MessageType) sctpwire.Chunk {
	return sctpwire.DataChunk{TSN: tsn, Payload: s.message(kind)}.Chunk(whole)
}

func (s *script) packet(from record.Side, chunks ...sctpwire.Chunk) []byte {
	src, dst, tag := s.feAt, s.at, uint32(2)
	if from == ce {
		src, dst, tag = dst, src, 1
	}
	var header gopacket.SerializableLayer = &layers.IPv4{Version: 4, Protocol: layers.IPProtocolSCTP, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	if src.Addr().Is6() {
		header = &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolSCTP, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	}
	buffer, sctp := gopacket.NewSerializeBuffer(), sctpwire.Build(sctpwire.Header{SrcPort: src.Port(), DstPort: dst.Port(), Tag: tag}, chunks...)
	testenv.Check(s.t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, header, gopacket.Payload(sctp)))
	return buffer.Bytes()
}

func (s *script) arrive(ip []byte) uint32 {
	s.lastID++
	s.Arrive(s.clock, s.lastID, ip)
	s.collect()
	return s.lastID
}

func (s *script) collect() {
	for _, verdict := range s.TakeVerdicts() {
		if _, isDecided := s.fates[verdict.ID]; isDecided {
			s.t.Fatalf("packet %d has a second verdict", verdict.ID)
		} else if s.fates[verdict.ID] = verdict.Passes; verdict.Passes {
			s.passed = append(s.passed, verdict.ID)
		}
	}
}

func (s *script) fate(id uint32) string {
	if passes, isDecided := s.fates[id]; !isDecided {
		return "waits"
	} else if passes {
		return "passes"
	}
	return "is dropped"
}

func (s *script) expectFate(id uint32, want string) uint32 {
	s.t.Helper()
	if got := s.fate(id); got != want {
		s.t.Fatalf("packet %d %s, want that it %s", id, got, want)
	}
	return id
}

func (s *script) passes(from record.Side, chunks ...sctpwire.Chunk) uint32 {
	s.t.Helper()
	return s.expectFate(s.arrive(s.packet(from, chunks...)), "passes")
}

func (s *script) waits(from record.Side, chunks ...sctpwire.Chunk) uint32 {
	s.t.Helper()
	return s.expectFate(s.arrive(s.packet(from, chunks...)), "waits")
}

func (s *script) isDropped(from record.Side, chunks ...sctpwire.Chunk) {
	s.t.Helper()
	s.expectFate(s.arrive(s.packet(from, chunks...)), "is dropped")
}

// wait wakes the machine only at its deadlines, as its driver does.
func (s *script) wait(span time.Duration) {
	for until := s.clock.Add(span); ; s.collect() {
		next := deadline.Earliest(s.Faults.Deadline(), s.Deadline())
		if next.IsZero() || next.After(until) {
			s.clock = until
			return
		} else if next.After(s.clock) {
			s.clock = next
		}
		s.Faults.Expire(s.clock)
		s.Advance(s.clock)
	}
}

func (s *script) add(f inject.Fault) (remove func()) {
	s.t.Helper()
	f.Link = ceSite.Link
	active, err := s.Faults.Add(s.clock, f)
	testenv.Check(s.t, err)
	return func() {
		s.Faults.Remove(active.ID)
		s.wait(0)
	}
}

// expect takes the records since the last call, without those of acks.
func (s *script) expect(want string) {
	s.t.Helper()
	var lines []string
	for _, r := range slices.DeleteFunc(s.records, func(r record.Record) bool { return r.Kind == record.Acked }) {
		line := fmt.Sprint(r.From, " ", r.Kind)
		if h, err := decode.ParseHeader(r.Data); err == nil {
			line = fmt.Sprint(r.From, " ", h.Type)
		}
		if r.Number != 0 {
			line += fmt.Sprint(" #", r.Number)
		}
		if r.DroppedBy != "" {
			line += " hidden"
		}
		lines = append(lines, line)
	}
	if s.records = nil; strings.Join(lines, ", ") != want {
		s.t.Fatalf("the records are %q, want %q", strings.Join(lines, ", "), want)
	}
}
