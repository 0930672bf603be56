package sim

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/fe"
)

// The invariants, which are judged by looking into the elements, as no rule can.
const (
	oneMaster = iota
	noBackupWrite
	invariantCount
)

var invariants = [invariantCount]result.Expectation{
	oneMaster:     {Name: "one_master", Wanted: "no FE with two masters", Got: "none", Held: true},
	noBackupWrite: {Name: "no_backup_write", Wanted: "no write of a backup to take effect", Got: "none", Held: true},
}

func (w *World) violate(invariant int, format string, args ...any) {
	if verdict := &w.verdicts[invariant]; verdict.Held {
		verdict.Held, verdict.Got = false, fmt.Sprintf("%s at %s", fmt.Sprintf(format, args...), w.Now().Sub(w.zero).Round(time.Microsecond))
	}
}

// reign is who an FE's master is, and was.
type reign struct {
	master decode.ID
	// ruledUntil is when each CE last ceased to be.
	ruledUntil map[decode.ID]time.Time
	// isStale is set by a transition.
	isStale bool
}

func (n *feNode) follow(master decode.ID) {
	n.ruledUntil[n.master] = n.Now()
	n.master, n.isStale = master, false
}

// audit judges what the FE does in one input, before it is sent.
func (n *feNode) audit(actions []fe.Action) {
	before := n.master
	if n.isStale {
		n.follow(n.machine.Status().Master)
	}
	for _, a := range actions {
		if a.Kind != fe.Send || a.CE == before || a.CE == n.master {
			continue
		}
		if kind := typeOf(a.Data); kind == decode.ConfigResponse || kind == decode.PacketRedirect {
			n.violate(oneMaster, "%s treating both %s and %s as its master", n.Name, n.scenario.NameOf(before), n.scenario.NameOf(a.CE))
		}
	}
}

// auditWrite returns the check for when the FE has taken a message.
func (n *feNode) auditWrite(from decode.ID, message []byte) (check func()) {
	if from == n.master || typeOf(message) == decode.Heartbeat {
		return func() {}
	}
	before := n.machine.Status().Writes
	return func() {
		if n.machine.Status().Writes != before {
			n.violate(noBackupWrite, "%s running a Config of %s", n.Name, n.scenario.NameOf(from))
		}
	}
}

// auditClaim is for a message that the CE has taken. It may go on believing that it is
// the master while the news is on its way, but not without ever having been.
func (n *ceNode) auditClaim(message []byte) {
	h, _ := decode.ParseHeader(message)
	element := n.feByID[h.Src]
	switch {
	case element == nil || h.Type == decode.Heartbeat:
	case h.Type == decode.AssociationSetup:
		n.setUpAt[h.Src] = n.Now()
	case element.master != n.ID && element.ruledUntil[n.ID].Before(n.setUpAt[h.Src]) && n.machine.FE(h.Src).Master == n.ID:
		n.violate(oneMaster, "%s taking itself for the master of %s, which never chose it,", n.Name, element.Name)
	}
}

func typeOf(message []byte) decode.MessageType {
	h, _ := decode.ParseHeader(message)
	return h.Type
}
