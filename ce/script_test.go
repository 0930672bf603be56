package ce_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

const (
	theCE, otherCE decode.ID = 0x40000001, 0x40000002

	ms = time.Millisecond
)

var oneHost = netip.MustParseAddr("192.0.2.1")

func routes(t testing.TB, lines ...string) *ce.Routes {
	t.Helper()
	r, err := ce.ReadRoutes(strings.NewReader(strings.Join(lines, "\n")))
	testenv.Check(t, err)
	return r
}

// script plays FEs by hand in virtual time, and keeps a transcript of what the
// CE does. The channels of FE n have the IDs n0, n1 and n2.
type script struct {
	testing.TB
	*ce.Machine
	now             time.Time
	transcript, log []string
	// requests are the Configs and Queries that have not been answered.
	requests []decode.Message
}

func start(t *testing.T, config ce.Config) *script {
	t.Helper()
	config.ID = theCE
	machine, err := ce.NewMachine(config)
	testenv.Check(t, err)
	return &script{TB: t, Machine: machine, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
}

func connOf(fe decode.ID, channel decode.Channel) uint64 { return 10*uint64(fe) + uint64(channel) }

func (s *script) note(actions []ce.Action) *script {
	for _, a := range actions {
		conn := fmt.Sprintf("%d%s", a.Conn/10, decode.Channel(a.Conn%10))
		switch a.Kind {
		case ce.Close:
			s.transcript = append(s.transcript, "close "+conn)
		case ce.Log:
			s.log = append(s.log, a.Text)
		case ce.Notify:
			s.transcript = append(s.transcript, "notify "+a.Message.Type.String())
		case ce.Send:
			m, err := decode.Parse(a.Data)
			testenv.Check(s, err)
			if s.transcript = append(s.transcript, conn+" < "+describe(m)); m.Type == decode.Config || m.Type == decode.Query {
				s.requests = append(s.requests, m)
			}
		}
	}
	return s
}

func describe(m decode.Message) string {
	leaves := slices.Collect(m.Leaves())
	switch {
	case m.Type == decode.Heartbeat && m.Dst == decode.AllFEs:
		return "who is there?"
	case m.Type == decode.Heartbeat && m.Flags.ACK() == decode.AlwaysACK:
		return "probe"
	case len(m.Body) == 0 || m.Type == decode.PacketRedirect:
		return m.Type.String()
	case len(leaves) == 0:
		return fmt.Sprintf("%s(%v) to %d", strings.TrimPrefix(m.Type.String(), "Association"), m.Body[0], m.Dst)
	case leaves[0].Class == lfb.FEPO:
		return leaves[0].Op.String() + " FEPO"
	}
	var rows []string
	for _, leaf := range leaves[:min(len(leaves), 3)] {
		rows = append(rows, strings.Trim(fmt.Sprint(leaf.Path[1:]), "[]"))
	}
	return strings.TrimSpace(fmt.Sprintf("%s %s %s", leaves[0].Op, lfb.Lookup(leaves[0].Class).Name, strings.Join(rows, " ")))
}

func (s *script) forget() *script {
	s.transcript = nil
	return s
}

// expect checks all that the CE did since the last check.
func (s *script) expect(want ...string) *script {
	s.Helper()
	if diff := cmp.Diff(want, s.transcript); diff != "" {
		s.Fatalf("the CE did other things (-want +got):\n%s", diff)
	}
	return s.forget()
}

func (s *script) wait(d time.Duration) *script {
	end := s.now.Add(d)
	for next := s.Deadline(); !next.IsZero() && !next.After(end); next = s.Deadline() {
		s.now = next
		if s.note(s.Tick(s.now)); s.Deadline().Equal(next) {
			s.Fatalf("a tick left the deadline at %v", next)
		}
	}
	s.now = end
	return s
}

func (s *script) connect(fe decode.ID, channels ...decode.Channel) *script {
	for _, channel := range channels {
		s.note(s.Accepted(s.now, connOf(fe, channel), channel, oneHost))
	}
	return s
}

func (s *script) sendOn(conn uint64, h decode.Header, body ...decode.TLV) *script {
	if h.Dst == 0 {
		h.Dst = theCE
	}
	wire, err := decode.Message{Header: h, Body: body}.Append(nil)
	testenv.Check(s, err)
	return s.note(s.Receive(s.now, conn, 0, wire))
}

func (s *script) send(fe decode.ID, kind decode.MessageType, body ...decode.TLV) *script {
	return s.sendOn(connOf(fe, kind.Channel()), decode.Header{Type: kind, Src: fe}, body...)
}

// answer responds to the oldest request.
func (s *script) answer(body ...decode.TLV) *script {
	request := s.requests[0]
	s.requests = s.requests[1:]
	return s.sendOn(connOf(request.Dst, decode.HP), decode.Header{Type: request.Type | 0x10, Src: request.Dst, Correlator: request.Correlator}, body...)
}

func fepoValue(op decode.OpType, n uint64, path ...uint32) decode.TLV {
	return decode.Select(lfb.FEPO, 1, op, decode.Path(lfb.Lookup(lfb.FEPO).At(path...).Pack(lfb.Number(n)), path...))
}

// fepo is an answer with CEHDI 300 ms, FEHI 100 ms, and the two policies.
func fepo(master decode.ID, cehbPolicy, fehbPolicy uint64) []decode.TLV {
	get := decode.GetResponse
	return []decode.TLV{
		fepoValue(get, uint64(master), lfb.CEID), fepoValue(get, cehbPolicy, lfb.CEHBPolicy), fepoValue(get, 300, lfb.CEHDI),
		fepoValue(get, fehbPolicy, lfb.FEHBPolicy), fepoValue(get, 100, lfb.FEHI),
	}
}

func (s *script) setUp(fe decode.ID) *script {
	return s.connect(fe, decode.LP, decode.MP, decode.HP).send(fe, decode.AssociationSetup)
}

// join associates an FE of which the CE is a backup.
func (s *script) join(fe decode.ID, cehbPolicy, fehbPolicy uint64) *script {
	return s.setUp(fe).answer(fepo(otherCE, cehbPolicy, fehbPolicy)...).forget()
}

func (s *script) announce(event uint32, named decode.ID) *script {
	return s.send(1, decode.EventNotification, fepoValue(decode.Report, uint64(named), lfb.FEPOEvents, event))
}

func (s *script) table(class uint32, rows string) decode.TLV {
	array := lfb.Lookup(class).At(1)
	v, err := array.Parse(rows)
	testenv.Check(s, err)
	return decode.Select(class, 1, decode.GetResponse, decode.Path(array.Pack(v), 1))
}

func result(class uint32, op decode.OpType, code decode.ResultCode) decode.TLV {
	return decode.Select(class, 1, op, decode.Path(decode.Result{Code: code}, 1))
}

// dump answers the four reads of a new master, as an FE without IPv6.
func (s *script) dump(hops, prefixes string) *script {
	return s.answer(s.table(lfb.IPv4NextHop, hops)).answer(s.table(lfb.IPv4UcastLPM, prefixes)).
		answer(result(lfb.IPv6NextHop, decode.GetResponse, decode.ELFBUnknown)).answer(result(lfb.IPv6UcastLPM, decode.GetResponse, decode.ELFBUnknown))
}

func (s *script) hasFEs(want string) *script {
	s.Helper()
	var fes []string
	for _, fe := range s.FEs() {
		fes = append(fes, fmt.Sprintf("{%s %s %s %t}", fe.ID, fe.Host, fe.Master, fe.Synced))
	}
	if got := fmt.Sprint(fes); got != want {
		s.Fatalf("the FEs are %s, want %s", got, want)
	}
	return s
}
