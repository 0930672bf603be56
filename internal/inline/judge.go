package inline

import (
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
)

// judge returns a record with the packet's DroppedBy and Effects. The engine knows only
// messages, so a packet is shown to it as one of that size: a rate is then one of packets.
// While a fault picks messages by content, a packet shares the fate of all that it has.
func (m *Machine) judge(p *packet, size int) record.Record {
	fate := p.way.newRecord(m.now, record.Message)
	var messages [][]byte
	for _, c := range p.chunks {
		messages = append(messages, p.way.backlog.messagesOf(c)...)
	}
	if len(messages) == 0 || len(m.selective) == 0 {
		standIn := make([]byte, size)
		if len(messages) > 0 {
			copy(standIn, messages[0][:min(len(messages[0]), decode.HeaderSize)])
		}
		messages = [][]byte{standIn}
	}
	for _, message := range messages {
		r := p.way.newRecord(m.now, record.Message)
		r.Data = message
		if m.Faults.Judge(&r); r.DroppedBy != "" {
			fate.DroppedBy, fate.Effects = r.DroppedBy, nil
			break
		}
		for _, effect := range r.Effects {
			fate.Effects = append(slices.DeleteFunc(fate.Effects, func(e record.Effect) bool { return e.By == effect.By }), effect)
		}
	}
	return fate
}

// CheckFault says why a kind makes no sense on packets, if it does not. Those of a
// process are for the caller to judge.
func CheckFault(kind inject.Kind) error {
	var reason string
	switch kind {
	case inject.Blackhole, inject.Pause, inject.Flap, inject.Drop, inject.Delay, inject.Reorder, inject.Bandwidth, inject.Mark, inject.Crash, inject.Freeze, inject.Restart:
		return nil
	case inject.Duplicate:
		reason = "SCTP discards the copy of a packet, so no message would come twice"
	case inject.Corrupt:
		reason = "SCTP's checksum turns a damaged packet into a lost one, which is what drop does"
	case inject.Slicer:
		reason = "it cuts up a stream of bytes, and packets only pass whole"
	default:
		reason = "it ends channels or times their end, and here only the FE and the CE hold them; blackhole cuts a link"
	}
	return fmt.Errorf("%s needs the relay: %s", kind, reason)
}
