package store

import (
	"github.com/fpchaos/fpchaos/decode"
)

// RFC 5810 has no codes for these, and success would mislead.
var (
	skipped = fault(decode.EUnspecifiedError, "skipped after a failure")
	undone  = fault(decode.EUnspecifiedError, "undone after a failure")
)

// verdict is the body of a ConfigResponse that lists every path.
type verdict struct {
	body   []decode.TLV
	failed bool
}

// Configure runs a Config of size bytes. It returns what from is to answer,
// which is nil if the ACK flag says so.
func (s *Store) Configure(m decode.Message, size int, from decode.ID) *Reply {
	var v verdict
	switch {
	case holds(m, decode.TransactionComplete):
		s.complete()
		return nil
	case m.Flags&decode.Atomic != 0:
		v = s.transact(m, size)
	default:
		v = s.configureAlone(m)
	}
	switch ack := m.Flags.ACK(); {
	case ack == decode.NoACK, ack == decode.SuccessACK && v.failed, ack == decode.FailureACK && !v.failed:
		return nil
	case ack == decode.FailureACK:
		v.body = mapEnds(v.body, func(end decode.TLV) decode.TLV {
			if end == decode.TLV(success) || end == decode.TLV(skipped) || end == decode.TLV(undone) {
				return nil
			}
			return end
		})
	}
	header := decode.Header{Type: decode.ConfigResponse, Src: from, Dst: m.Src, Correlator: m.Correlator, Flags: m.Flags &^ decode.AlwaysACK}
	return s.current.reply(header, v.body, nil)
}

func holds(m decode.Message, wanted decode.OpType) bool {
	for _, tlv := range m.Body {
		selected, _ := tlv.(decode.LFBSelect)
		for _, op := range selected.Ops {
			if op.Type == wanted {
				return true
			}
		}
	}
	return false
}

// execute runs a Config in its execution mode (RFC 5810 section 4.3.1.1). The
// reserved mode 0, which real CEs have sent, counts as all-or-none.
func (s *state) execute(m decode.Message) verdict {
	mode, before := m.Flags.Mode(), s.copy()
	var v verdict
	v.body = s.mirror(m, func(t target) decode.TLV {
		result := success
		switch {
		case v.failed && mode != decode.ContinueOnFailure:
			return skipped
		case t.Type != decode.Commit:
			result = s.write(t)
		case m.Flags&decode.Atomic == 0 || m.Flags.Phase() != decode.EndOfTransaction:
			result = fault(decode.EInvalidFlags, "COMMIT needs AT and EOT or ABT")
		}
		v.failed = v.failed || result != success
		return result
	})
	if v.failed && mode != decode.ContinueOnFailure && mode != decode.ExecuteUntilFailure {
		*s = *before
		v.body = mapEnds(v.body, func(end decode.TLV) decode.TLV {
			if end == decode.TLV(success) {
				return undone
			}
			return end
		})
	}
	return v
}

// answerAll gives every path of m the same result, and runs none.
func (s *state) answerAll(m decode.Message, result outcome) verdict {
	return verdict{body: s.mirror(m, func(target) decode.TLV { return result }), failed: result != success}
}
