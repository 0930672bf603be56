package fe_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

const (
	theFE decode.ID = 2

	ce1 decode.ID = 0x40000001
	ce2 decode.ID = 0x40000002
	ce3 decode.ID = 0x40000003

	ms = time.Millisecond

	always = decode.AlwaysACK | decode.ExecuteAllOrNone
)

func standby(mode fe.HAMode, policy uint8) fe.Config {
	return fe.Config{
		ID: theFE, CEs: []fe.CE{{ID: ce1}, {ID: ce2}, {ID: ce3}},
		HAMode: mode, FailoverPolicy: policy, CEHDI: 300 * ms, FEHI: 100 * ms, CEFTI: 2 * time.Second,
	}
}

// script plays the CEs by hand in virtual time, and keeps a transcript of what
// the FE does.
type script struct {
	testing.TB
	*fe.Machine
	now        time.Time
	transcript []string
	sent       []decode.Message
	setups     map[decode.ID]uint64
	correlator uint64
}

func start(t testing.TB, config fe.Config) *script {
	t.Helper()
	machine, err := fe.NewMachine(config)
	testenv.Check(t, err)
	s := &script{TB: t, Machine: machine, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), setups: map[decode.ID]uint64{}}
	return s.note(machine.Tick(s.now))
}

// hot, and cold, return an FE whose associations are up, with ce1 as master.
func hot(t testing.TB) *script {
	return start(t, standby(fe.HotStandby, 1)).accept(ce1, ce2, ce3).forget()
}

func cold(t testing.TB, policy uint8) *script {
	return start(t, standby(fe.ColdStandby, policy)).accept(ce1).forget()
}

func (s *script) note(actions []fe.Action) *script {
	for _, a := range actions {
		switch a.Kind {
		case fe.Connect:
			s.transcript = append(s.transcript, "connect "+names.Of(a.CE))
		case fe.Disconnect:
			s.transcript = append(s.transcript, "close "+names.Of(a.CE))
		case fe.Transmit:
			s.transcript = append(s.transcript, fmt.Sprintf("port %d < TTL %d", a.Port, a.Data[8]))
		case fe.Send:
			s.noteMessage(a)
		}
	}
	return s
}

func (s *script) noteMessage(a fe.Action) {
	m, err := decode.Parse(a.Data)
	testenv.Check(s, err)
	if m.Dst != a.CE || m.Type.Channel() != a.Channel {
		s.Errorf("%s for %s went to %s on %s", m.Type, m.Dst, a.CE, a.Channel)
	}
	text := m.Type.String()
	switch m.Type {
	case decode.AssociationSetup:
		s.setups[a.CE] = m.Correlator
	case decode.AssociationTeardown:
		text = fmt.Sprintf("Teardown(%s)", m.Body[0])
	case decode.EventNotification:
		leaf := slices.Collect(m.Leaves())[0]
		id, _ := lfb.NumberAt(leaf, lfb.FEPO, leaf.Path...)
		text = fmt.Sprintf("%s(%s)", lfb.Lookup(lfb.FEPO).PathName(leaf.Path), names.Of(decode.ID(id)))
	}
	s.sent, s.transcript = append(s.sent, m), append(s.transcript, names.Of(a.CE)+" < "+text)
}

func (s *script) forget() *script {
	s.transcript, s.sent = nil, nil
	return s
}

// expect checks all that the FE did since the last check.
func (s *script) expect(want ...string) *script {
	s.Helper()
	if diff := cmp.Diff(want, s.transcript); diff != "" {
		s.Fatalf("the FE did other things (-want +got):\n%s", diff)
	}
	return s.forget()
}

// wait lets time pass. The CEs that are named send a heartbeat each 50 ms.
func (s *script) wait(d time.Duration, alive ...decode.ID) *script {
	for end := s.now.Add(d); s.now.Before(end); {
		step := s.now.Add(min(50*ms, end.Sub(s.now)))
		for next := s.Deadline(); !next.IsZero() && !next.After(step); next = s.Deadline() {
			s.now = next
			if s.note(s.Tick(s.now)); s.Deadline().Equal(next) {
				s.Fatalf("a tick left the deadline at %v", next)
			}
		}
		s.now = step
		for _, ce := range alive {
			s.send(ce, decode.Header{Type: decode.Heartbeat})
		}
	}
	return s
}

func (s *script) sendBytes(ce decode.ID, channel decode.Channel, wire []byte) *script {
	return s.note(s.Receive(s.now, ce, channel, channel.PPID(), wire))
}

// send fills in the IDs and the priority, where h has none.
func (s *script) send(ce decode.ID, h decode.Header, body ...decode.TLV) *script {
	if h.Src == 0 {
		h.Src = ce
	}
	if h.Dst == 0 {
		h.Dst = theFE
	}
	if h.Flags.Priority() == 0 {
		h.Flags |= h.Type.DefaultFlags()
	}
	wire, err := decode.Message{Header: h, Body: body}.Append(nil)
	testenv.Check(s, err)
	return s.sendBytes(ce, h.Type.Channel(), wire)
}

func (s *script) connected(ce decode.ID) *script { return s.note(s.Connected(s.now, ce)) }

func (s *script) answerSetup(ce decode.ID, result decode.ASResult) *script {
	return s.send(ce, decode.Header{Type: decode.AssociationSetupResponse, Correlator: s.setups[ce]}, result)
}

func (s *script) accept(ces ...decode.ID) *script {
	for _, ce := range ces {
		s.connected(ce).answerSetup(ce, decode.SetupAccepted)
	}
	return s
}

func (s *script) lose(ces ...decode.ID) *script {
	for _, ce := range ces {
		s.note(s.Lost(s.now, ce, "reset"))
	}
	return s
}

// master returns the master, or if there is none a CE that is associated.
func (s *script) master() decode.ID {
	status := s.Status()
	for _, ce := range status.CEs {
		if status.Master == 0 && ce.Status == fe.Associated {
			return ce.ID
		}
	}
	return status.Master
}

// request sends a Config or a Query from the master, and returns the responses.
// They stay in the transcript only if something else happened too.
func (s *script) request(kind decode.MessageType, flags decode.Flags, body ...decode.TLV) []decode.Message {
	s.correlator++
	from, lines, messages := s.master(), len(s.transcript), len(s.sent)
	s.send(from, decode.Header{Type: kind, Correlator: s.correlator, Flags: flags}, body...)
	for s.Replying(from) {
		s.note(s.Continue(s.now, from))
	}
	responses := slices.DeleteFunc(slices.Clone(s.sent[messages:]), func(m decode.Message) bool { return m.Correlator != s.correlator })
	if len(s.transcript)-lines == len(responses) {
		s.transcript, s.sent = slices.Clip(s.transcript[:lines]), s.sent[:messages]
	}
	if len(s.transcript) == 0 {
		s.transcript = nil
	}
	return responses
}

// ends gives the end of each path of the responses: a result or a value.
func ends(responses []decode.Message) string {
	var all []string
	for _, response := range responses {
		for leaf := range response.Leaves() {
			if code, ok := leaf.Result(); ok {
				all = append(all, code.String())
				continue
			}
			t := lfb.Lookup(leaf.Class).At(leaf.Path...)
			if leaf.Op == decode.GetPropResponse {
				_, properties, id := lfb.Lookup(leaf.Class).Properties(leaf.Path)
				if t = properties; id != 0 {
					t = t.At(id)
				}
			}
			if v, err := t.Unpack(leaf.Data); err != nil {
				all = append(all, err.Error())
			} else {
				all = append(all, t.Format(v))
			}
		}
	}
	return strings.Join(all, " ")
}

func (s *script) configure(flags decode.Flags, body ...decode.TLV) string {
	return ends(s.request(decode.Config, flags, body...))
}

func (s *script) query(body ...decode.TLV) string { return ends(s.request(decode.Query, 0, body...)) }

func (s *script) equal(got, want string) *script {
	s.Helper()
	if got != want {
		s.Fatalf("got  %s\nwant %s", got, want)
	}
	return s
}

// has checks a component, over ForCES.
func (s *script) has(name, want string) *script {
	s.Helper()
	return s.equal(name+" = "+s.query(op(decode.Get, name, nil)), name+" = "+want)
}

func (s *script) set(name, value string) *script {
	s.Helper()
	return s.equal(s.configure(always, set(name, value)), "E_SUCCESS")
}

func (s *script) statuses(want string) *script {
	s.Helper()
	var got []string
	for _, ce := range s.Status().CEs {
		got = append(got, ce.Status.String())
	}
	return s.equal(strings.Join(got, " "), want)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func op(kind decode.OpType, name string, data decode.TLV) decode.LFBSelect {
	ref := must(lfb.ParseRef(name))
	return decode.Select(ref.Class, ref.Instance, kind, decode.Path(data, ref.Path...))
}

func packed(name, value string) (*lfb.Type, lfb.Value) {
	t := must(must(lfb.ParseRef(name)).Type())
	return t, must(t.Parse(value))
}

func set(name, value string) decode.LFBSelect {
	t, v := packed(name, value)
	return op(decode.Set, name, t.Pack(v))
}

func patch(name, value string) decode.LFBSelect {
	t, v := packed(name, value)
	return op(decode.Set, name, t.PackSparse(v))
}

// route sends a prefix out of a port, through the rows of that index.
func (s *script) route(prefix string, port uint32) *script {
	s.Helper()
	p, family := netip.MustParsePrefix(prefix), "IPv4"
	if p.Addr().Is6() {
		family = "IPv6"
	}
	return s.set(fmt.Sprintf("%sNextHop.1.%d", family, port), fmt.Sprintf("{L3PortID=%d}", port)).
		set(fmt.Sprintf("%sUcastLPM.1.%d", family, port), fmt.Sprintf("{1=%s, Prefixlen=%d, HopSelector=%d}", p.Addr(), p.Bits(), port))
}

// forwards checks where a packet goes: "port N", "exception N" or "nowhere".
func (s *script) forwards(destination, want string) *script {
	s.Helper()
	return s.equal(fate(s.Forward(1, packetTo(destination))), want)
}

func fate(v fe.Verdict) string {
	switch {
	case v.Port != 0:
		return fmt.Sprint("port ", v.Port)
	case v.Exception != 0:
		return fmt.Sprint("exception ", v.Exception)
	}
	return "nowhere"
}
