package inline

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/lane"
)

// Channel is one that is being followed.
type Channel struct {
	Conn record.Conn
	// FEID is 0 until a message has named the FE.
	FEID           decode.ID
	Since          time.Time
	FromFE, FromCE Traffic
}

// Traffic is what one side has sent, without retransmissions.
type Traffic struct {
	Messages, Bytes uint64
	// Queued is about the memory of the messages that are late.
	Queued int
}

// association is one channel, from end to end.
type association struct {
	conn           record.Conn
	feID           decode.ID
	since, seenAt  time.Time
	fromFE, fromCE way

	// isOpen and isEnded are as the FE knows it. isEndHidden is set once a fault has
	// kept the CE's end from it.
	isOpen, isEnded, isEndHidden bool
	// isLeft is set while the FE heeds nothing on it, though SCTP may still deliver.
	isLeft bool

	// acked is the TSN up to which the FE has been told that its chunks arrived. It
	// isStalled until that reaches stalledAt.
	acked, stalledAt uint32
	isStalled        bool
}

// way is one direction of an association.
type way struct {
	*association
	from            record.Side
	messages, bytes uint64
	// highest is the last TSN seen, if it hasSent any.
	highest uint32
	hasSent bool
	// lane has a record for each packet that waits, with the packet's ID as its Number.
	lane    lane.Lane
	backlog backlog
}

func newAssociation(now time.Time, first capture.Packet) *association {
	isAttempt := len(first.Records) > 0 && first.Records[0].Kind == record.Attempt
	a := &association{conn: first.Conn, since: now, isOpen: !isAttempt}
	a.fromFE, a.fromCE = way{association: a, from: record.FE}, way{association: a, from: record.CE}
	return a
}

func (a *association) isUp() bool { return a.isOpen && !a.isEnded }

func (a *association) way(from record.Side) *way {
	if from == record.FE {
		return &a.fromFE
	}
	return &a.fromCE
}

func (w *way) opposite() *way {
	if w.from == record.FE {
		return &w.fromCE
	}
	return &w.fromFE
}

func (w *way) traffic() Traffic { return Traffic{w.messages, w.bytes, w.backlog.size} }

func (w *way) newRecord(now time.Time, kind record.Kind) record.Record {
	return record.Record{Time: now, Kind: kind, Conn: w.conn, From: w.from}
}

// note takes a message that is seen for the first time.
func (w *way) note(message []byte) {
	w.messages++
	w.bytes += uint64(len(message))
	h, _ := decode.ParseHeader(message)
	fe := h.Dst
	if w.from == record.FE {
		fe, w.isLeft = h.Src, w.isEnded || h.Type == decode.AssociationTeardown || w.isLeft && h.Type != decode.AssociationSetup
	}
	if w.feID == 0 && fe.IsFE() {
		w.feID = fe
	}
}

// open records that the FE has learnt that the CE accepts.
func (m *Machine) open(w *way) {
	if !w.isOpen && !w.isEnded {
		w.isOpen = true
		m.report(w.newRecord(m.now, record.Open))
	}
}

// end records one side's close or abort, once. The CE's is recorded once more if the
// fault that hid it lets a later one pass.
func (m *Machine) end(w *way, kind record.Kind, hiddenBy string) {
	isHidden := w.from == record.CE && hiddenBy != ""
	if kind != record.Close && kind != record.Abort || w.isEnded || isHidden && w.isEndHidden {
		return
	}
	r := w.newRecord(m.now, kind)
	if r.DroppedBy = hiddenBy; !w.isOpen && kind == record.Abort && w.from == record.CE {
		r.Kind = record.Refused
	}
	if w.isEndHidden = isHidden; !isHidden {
		w.isEnded, w.isLeft = true, true
		m.stalls.end(m.now, w.association)
	}
	m.report(r)
}
