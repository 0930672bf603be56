package observe

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// EventKind says what an [Event] is, and so which of its fields are set. Skip
// a kind that you do not know: later releases add more.
type EventKind string

// The kinds of event.
const (
	// Associated and Disassociated are about FE and CE; Cause says why the
	// association ended.
	Associated    EventKind = "Associated"
	Disassociated EventKind = "Disassociated"
	// MasterChanged says that CE is now the master of FE, or with CE 0 that it
	// has none.
	MasterChanged EventKind = "MasterChanged"
	// PrimaryCEDown and PrimaryCEChanged come once for each CE that the FE sent
	// them to. Reported is the CE that they name.
	PrimaryCEDown    EventKind = "PrimaryCEDown"
	PrimaryCEChanged EventKind = "PrimaryCEChanged"
	// Heartbeat sets From, Correlator, Silence, RoundTrip and DroppedBy.
	Heartbeat EventKind = "Heartbeat"
	// Heard is any message of an associated CE reaching the FE. It sets Silence and
	// DeadInterval.
	Heard EventKind = "Heard"
	// Answered is the last part of the answer to a Setup, a Config or a Query. It sets
	// Request, Correlator, RoundTrip and Result.
	Answered EventKind = "Answered"
	// Fenced is a backup's Config that asked for an answer, and that the FE has
	// rightly ignored. It sets Correlator.
	Fenced EventKind = "Fenced"
	// ForwardingGap sets Gap, and Failover if it belongs to one that has ended.
	ForwardingGap EventKind = "ForwardingGap"
	// Malformed is a message that does not parse; Cause says why.
	Malformed EventKind = "Malformed"
	// FailoverEnded sets Failover. It comes a little after the failover's end,
	// once it is clear that the new master has no more to write.
	FailoverEnded EventKind = "FailoverEnded"
	// RuleFailed and Warned set Rule. Cause says what happened; for a warning, the
	// first time.
	RuleFailed EventKind = "RuleFailed"
	Warned     EventKind = "Warned"

	// These are of the Fr interface. PeerAssociated and PeerDisassociated are about CE's
	// association with the CE in Reported. Elected says that CE takes Reported for the
	// master of the cluster, and Mirrored that it has a new copy of FE's tables from Reported.
	PeerAssociated    EventKind = "PeerAssociated"
	PeerDisassociated EventKind = "PeerDisassociated"
	Elected           EventKind = "Elected"
	Mirrored          EventKind = "Mirrored"
)

// Event is something that the observer concluded from a record.
type Event struct {
	Time   time.Time
	Kind   EventKind
	FE, CE decode.ID

	Rule     string
	Cause    string
	Reported decode.ID
	From     record.Side
	// Silence is the time since the sender's previous message, and RoundTrip
	// the time since the message that this one answers. Each is 0 if there
	// was none.
	Silence, RoundTrip time.Duration
	Failover           *Failover

	// DeadInterval is the FE's CEHDI, or 0 if that is unknown or not in use.
	DeadInterval time.Duration
	Request      decode.MessageType
	// Result is an answer's first failure. A refused Setup has E_UNSPECIFIED_ERROR.
	Result     decode.ResultCode
	Correlator uint64
	DroppedBy  string
	Gap        *Gap
}

// IsTraffic reports whether events of this kind may come as often as messages do.
func (k EventKind) IsTraffic() bool {
	return k == Heartbeat || k == Heard || k == Answered || k == Warned
}

// IsOfFr reports whether events of this kind are about what passes between CEs.
func (k EventKind) IsOfFr() bool {
	return k == PeerAssociated || k == PeerDisassociated || k == Elected || k == Mirrored
}
