package decoding

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

const (
	fes            = 8
	ceID decode.ID = 0x40000001
)

type said struct {
	from record.Side
	kind decode.MessageType
	body []decode.TLV
}

func saying(from record.Side, kind decode.MessageType, class uint32, op decode.OpType, data decode.TLV, path ...uint32) said {
	return said{from, kind, []decode.TLV{decode.Select(class, 1, op, decode.Path(data, path...))}}
}

// exchange returns nine messages, of which four are heartbeats, as in the reference
// captures. No two exchanges have the same values.
func exchange(n uint32) []said {
	const prefixTable = 1
	word := decode.FullData(binary.BigEndian.AppendUint32(nil, 1+n))
	rowType := lfb.Lookup(lfb.IPv4UcastLPM).At(prefixTable, n)
	route := rowType.Zero().With(1, lfb.Value{Bytes: []byte{10, byte(n >> 8), byte(n), 0}}).With(2, lfb.Value{Uint: 24})
	return []said{
		{from: record.CE, kind: decode.Heartbeat}, {from: record.FE, kind: decode.Heartbeat},
		saying(record.CE, decode.Config, lfb.IPv4UcastLPM, decode.Set, rowType.Pack(route), prefixTable, n),
		saying(record.FE, decode.ConfigResponse, lfb.IPv4UcastLPM, decode.SetResponse, decode.Result{}, prefixTable, n),
		{from: record.CE, kind: decode.Heartbeat}, {from: record.FE, kind: decode.Heartbeat},
		saying(record.CE, decode.Query, lfb.FEPO, decode.Get, nil, lfb.CEFTI),
		saying(record.FE, decode.QueryResponse, lfb.FEPO, decode.GetResponse, word, lfb.CEFTI),
		saying(record.FE, decode.EventNotification, lfb.FEPO, decode.Report, word, lfb.FEPOEvents, lfb.PrimaryCEDown),
	}
}

// traffic yields so many messages between one CE and several FEs.
func traffic(messages int) iter.Seq[record.Record] {
	return func(yield func(record.Record) bool) {
		now, count := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), 0
		for n := uint32(0); ; n++ {
			for _, s := range exchange(n) {
				now, count = now.Add(137*time.Microsecond), count+1
				if count > messages || !yield(s.record(now, n)) {
					return
				}
			}
		}
	}
}

func (s said) record(now time.Time, n uint32) record.Record {
	fe, channel := byte(1+n%fes), s.kind.Channel()
	h := decode.Header{Type: s.kind, Src: decode.ID(fe), Dst: ceID, Correlator: uint64(1 + n), Flags: s.kind.DefaultFlags() | decode.ExecuteAllOrNone}
	if s.from == record.CE {
		h.Src, h.Dst, h.Flags = h.Dst, h.Src, h.Flags|decode.AlwaysACK
	}
	data, _ := decode.Message{Header: h, Body: s.body}.Append(nil)
	conn := record.Conn{
		ID: 3*uint64(fe) + uint64(channel), Link: "ce1", Channel: channel,
		FE: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, fe}), 40000+uint16(channel)),
		CE: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, 100}), channel.Port()),
	}
	return record.Record{Time: now, Kind: record.Message, Conn: conn, From: s.from, Data: data, PPID: channel.PPID()}
}
