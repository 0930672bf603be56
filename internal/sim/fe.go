package sim

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/probe"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

// feNode drives an [fe.Machine].
type feNode struct {
	process
	// machine is nil while the process is dead.
	machine *fe.Machine
	// sessions are in the order of the scenario's CEs.
	sessions []*session
	prober   *probe.Direct
	reign
}

func (n *feNode) boot() {
	ha := n.scenario.HA
	config := fe.Config{
		ID: n.ID, HAMode: fe.HAMode(slices.Index(scenario.Modes, ha.Mode)), FailoverPolicy: ha.FailoverPolicy, CEHBPolicy: ha.CEHBPolicy, FEHBPolicy: ha.FEHBPolicy,
		CEHDI: time.Duration(ha.CEHDI), FEHI: time.Duration(ha.FEHI), CEFTI: time.Duration(ha.CEFTI), Transited: n.transited, Profile: n.scenario.Profile,
	}
	for _, ce := range n.scenario.CEs {
		config.CEs = append(config.CEs, fe.CE{ID: ce.ID, Group: ce.Group})
	}
	n.machine, _ = fe.NewMachine(config) // The scenario has been checked.
	n.sessions = make([]*session, len(config.CEs))
	n.perform(n.machine.Tick(n.Now()))
}

func (n *feNode) transited(t fe.Transition) {
	if n.isStale = true; n.config.Transited != nil {
		n.config.Transited(t)
	}
}

func (n *feNode) halt() {
	n.follow(0)
	for _, s := range n.sessions {
		s.end(record.Abort)
	}
	n.machine, n.sessions = nil, nil
}

func (n *feNode) tick() { n.perform(n.machine.Tick(n.Now())) }

func (n *feNode) deadline() time.Time { return n.machine.Deadline() }

func (n *feNode) perform(actions []fe.Action) {
	n.audit(actions)
	for _, a := range actions {
		switch i := n.placeOf[a.CE]; a.Kind {
		case fe.Connect:
			n.sessions[i] = n.connect(a.CE)
		case fe.Disconnect:
			n.sessions[i].end(record.Close)
		case fe.Send:
			n.sessions[i].sockets[a.Channel].write(a.Data)
		case fe.Log:
			n.log(a.Text)
		}
	}
}

func (n *feNode) connect(ce decode.ID) *session {
	s := &session{
		owner: &n.process, link: n.proxy.links[n.placeOf[ce]],
		connected: func() { n.perform(n.machine.Connected(n.Now(), ce)) },
		receive:   func(channel decode.Channel, data []byte) { n.receive(ce, channel, data) },
		lost:      func(why string) { n.perform(n.machine.Lost(n.Now(), ce, why)) },
	}
	s.open()
	return s
}

func (n *feNode) receive(ce decode.ID, channel decode.Channel, data []byte) {
	audit := n.auditWrite(ce, data)
	actions := n.machine.Receive(n.Now(), ce, channel, channel.PPID(), data)
	audit()
	for n.perform(actions); n.machine.Replying(ce); {
		n.perform(n.machine.Continue(n.Now(), ce))
	}
}

// forward loses a probe that comes while the FE is dead or frozen.
func (n *feNode) forward(packet []byte) (port uint32) {
	if !n.isRunning || n.freezes > 0 {
		return 0
	}
	verdict := n.machine.Forward(scenario.IngressPort, packet)
	if verdict.Exception != 0 {
		n.input(func() { n.perform(n.machine.Redirect(n.Now(), scenario.IngressPort, verdict)) })
	}
	return verdict.Port
}

// probe goes on without an event for each probe, for as long as nothing else is due.
func (n *feNode) probe() {
	interval, forward := time.Second/time.Duration(n.scenario.ProbeRate), n.forward
	for n.isProbing {
		if n.prober.Send(n.elapsed, forward); !n.skip(interval) {
			n.after(interval, n.probe)
			return
		}
	}
}
