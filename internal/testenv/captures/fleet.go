package captures

import (
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
)

// Fleet makes up a trace of so many FEs and three CEs in hot standby. In each round, of
// 100 ms, a heartbeat goes each way between each pair. Halfway, ce1 crashes, and ce2
// takes over with one Config.
func Fleet(fes, rounds int) iter.Seq[record.Record] {
	return func(yield func(record.Record) bool) {
		f := &fleet{now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), fes: fes, yield: yield}
		f.each(1, func(fe decode.ID, ce int) {
			f.send(fe, ce, record.FE, decode.AssociationSetup)
			f.send(fe, ce, record.CE, decode.AssociationSetupResponse, decode.SetupAccepted)
		})
		for round, first := 0, 1; round < rounds && !f.isOver; round++ {
			if round == rounds/2 {
				f.crash()
				first = 2
			}
			f.now = f.now.Add(100 * time.Millisecond)
			f.each(first, func(fe decode.ID, ce int) {
				f.send(fe, ce, record.CE, decode.Heartbeat)
				f.send(fe, ce, record.FE, decode.Heartbeat)
			})
		}
	}
}

type fleet struct {
	now    time.Time
	fes    int
	yield  func(record.Record) bool
	isOver bool
}

func (f *fleet) each(firstCE int, do func(fe decode.ID, ce int)) {
	for fe := 1; fe <= f.fes; fe++ {
		for ce := firstCE; ce <= 3; ce++ {
			do(decode.ID(fe), ce)
		}
	}
}

func (f *fleet) add(r record.Record) {
	f.now = f.now.Add(time.Microsecond)
	r.Time = f.now
	f.isOver = f.isOver || !f.yield(r)
}

func connOf(fe decode.ID, ce int, channel decode.Channel) record.Conn {
	id := uint64(fe)*16 + uint64(ce)*4 + uint64(channel)
	return record.Conn{ID: id, Link: fmt.Sprint("ce", ce), Channel: channel, FE: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(id))}
}

func (f *fleet) send(fe decode.ID, ce int, from record.Side, kind decode.MessageType, body ...decode.TLV) {
	h := decode.Header{Type: kind, Src: fe, Dst: names.CE(ce), Flags: kind.DefaultFlags()}
	if from == record.CE {
		h.Src, h.Dst = h.Dst, h.Src
	}
	if kind == decode.Config {
		h.Flags |= decode.AlwaysACK
	}
	data, _ := decode.Message{Header: h, Body: body}.Append(nil)
	f.add(record.Record{Kind: record.Message, From: from, Conn: connOf(fe, ce, kind.Channel()), Data: data, PPID: kind.Channel().PPID()})
}

func fepo(op decode.OpType, value decode.ID, path ...uint32) decode.TLV {
	return decode.Select(lfb.FEPO, 1, op, decode.Path(decode.FullData(binary.BigEndian.AppendUint32(nil, uint32(value))), path...))
}

func (f *fleet) crash() {
	f.add(record.Record{Kind: record.FaultStart, Fault: record.Fault{ID: "f1", Kind: "crash", Link: "ce1"}})
	f.each(3, func(fe decode.ID, _ int) {
		f.add(record.Record{Kind: record.Abort, From: record.CE, Conn: connOf(fe, 1, decode.HP)})
		for _, ce := range []int{2, 3} {
			f.send(fe, ce, record.FE, decode.EventNotification, fepo(decode.Report, names.CE(1), lfb.FEPOEvents, lfb.PrimaryCEDown))
			f.send(fe, ce, record.FE, decode.EventNotification, fepo(decode.Report, names.CE(2), lfb.FEPOEvents, lfb.PrimaryCEChanged))
		}
		f.send(fe, 2, record.CE, decode.Config, fepo(decode.Set, 5000, lfb.CEFTI))
		f.send(fe, 2, record.FE, decode.ConfigResponse)
	})
}
