package replay

import (
	"errors"
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/recordings"
)

// maxScriptSize bounds the bytes of the messages that are played.
const maxScriptSize = 256 << 20

// Script is the messages between one FE and one CE.
type Script struct {
	*recordings.Contents
	FE, CE    decode.ID
	exchanges []*exchange
}

// line is a recorded message.
type line struct {
	decode.Message
	at     time.Time
	from   record.Side
	packet record.Record
}

// exchange is a message, and the parts of its answer if the file has one.
type exchange struct {
	line
	answers []line
	isDone  bool
}

// answerType returns the type that answers a message, or 0 if none does.
func answerType(h decode.Header) decode.MessageType {
	switch {
	case h.Type == decode.AssociationSetup, h.Type == decode.Query, h.Type == decode.Config && h.Flags.ACK() != decode.NoACK:
		return h.Type | 0x10
	case h.Type == decode.Heartbeat && h.Flags.ACK() == decode.AlwaysACK && h.Src.IsCE():
		return decode.Heartbeat
	}
	return 0
}

func isAnswer(t decode.MessageType) bool { return t&0x10 != 0 }

type answerKey struct {
	kind       decode.MessageType
	correlator uint64
}

// LoadScript takes the first pair in a file that fits fe and ce, of which 0 fits any.
// What a fault dropped, and what does not parse, is left out.
func LoadScript(source recordings.Source, fe, ce decode.ID) (*Script, error) {
	s, open, size := &Script{FE: fe, CE: ce}, map[answerKey]*exchange{}, 0
	var err error
	s.Contents, err = source.Read(func(r record.Record) error {
		m, malformed := decode.Parse(r.Data)
		if malformed != nil || r.DroppedBy != "" || !s.adopt(m.Header, r.From) {
			return nil //nolint:nilerr // It is left out.
		} else if size += len(r.Data); size > maxScriptSize {
			return fmt.Errorf("the messages between %s and %s have more than %d bytes", s.FE, s.CE, maxScriptSize)
		}
		l, key := line{m, r.Time, r.From, r}, answerKey{m.Type, m.Correlator}
		if asked := open[key]; asked != nil && asked.from != r.From {
			if asked.answers = append(asked.answers, l); m.IsLastPart() {
				delete(open, key)
			}
		} else if !isAnswer(m.Type) {
			s.exchanges = append(s.exchanges, &exchange{line: l})
			open[answerKey{answerType(m.Header), m.Correlator}] = s.exchanges[len(s.exchanges)-1]
		}
		return nil
	})
	if err == nil && len(s.exchanges) == 0 {
		err = errors.New("it has no message to play between such an FE and CE")
	}
	return s, err
}

// adopt reports whether a message is of the script's pair, which it may settle.
func (s *Script) adopt(h decode.Header, from record.Side) bool {
	fe, ce := h.Src, h.Dst
	if from == record.CE {
		fe, ce = ce, fe
	}
	if !fe.IsFE() || !ce.IsCE() || s.CE != 0 && s.CE != ce || s.FE != 0 && fe != 0 && s.FE != fe {
		return false
	}
	s.FE, s.CE = max(s.FE, fe), ce
	return true
}
