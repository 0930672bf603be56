package ce

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// stampRow is the row of the IPv4 next-hop table that holds the stamp. No prefix points to it.
const stampRow = 0xCE0000

var stampRef = lfb.Ref{Class: lfb.IPv4NextHop, Instance: instance, Path: []uint32{routeTable, stampRow}}

// stamp names one version of an FE's tables. A cluster writes it to the FE in the same
// Config as each change, so the FE itself shows whether a copy is up to date: whatever
// was lost, wiped or written behind a partition. The zero value is that of an FE with none.
type stamp struct {
	// digest and edition are those of the routes from which the tables were loaded.
	digest  uint32
	edition uint64
	// serial grows with each version. It is odd while a load is under way.
	serial uint64
}

func (s stamp) isComplete() bool { return s.serial != 0 && s.serial%2 == 0 }

// pack fills a next-hop row exactly.
func (s stamp) pack() decode.FullData {
	be := binary.BigEndian
	return be.AppendUint64(be.AppendUint64(be.AppendUint32(nil, s.digest), s.edition), s.serial)
}

func stampOf(data decode.TLV) stamp {
	packed, _ := data.(decode.FullData)
	if be := binary.BigEndian; len(packed) == len(stamp{}.pack()) {
		return stamp{be.Uint32(packed), be.Uint64(packed[4:]), be.Uint64(packed[12:])}
	}
	return stamp{}
}

func isStamp(leaf decode.Leaf) bool {
	return leaf.Class == stampRef.Class && slices.Equal(leaf.Path, stampRef.Path)
}

func stampIn(response decode.Message) stamp {
	for leaf := range response.Leaves() {
		if isStamp(leaf) {
			return stampOf(leaf.Data)
		}
	}
	return stamp{}
}

func onStamp(op decode.OpType, data decode.TLV) decode.TLV {
	return decode.Select(stampRef.Class, instance, op, decode.Path(data, stampRef.Path...))
}

// nextStamp returns a complete one that is later than any that the CE knows of.
func (m *Machine) nextStamp(a *association, s stamp) stamp {
	a.lastSerial = max(uint64(m.now.UnixNano()), a.lastSerial+2, m.cluster.replica(a.id).serial+2)&^1 + 2
	s.serial = a.lastSerial
	return s
}

// stamped puts s before the writes of a Config.
func (a *association) stamped(s stamp, writes ...decode.TLV) []decode.TLV {
	if a.refusesStamp {
		return writes
	}
	return append([]decode.TLV{onStamp(decode.Set, s.pack())}, writes...)
}

// noteRefusal lets an FE that has no room for the stamp do without. It is then read at
// each change of master.
func (a *association) noteRefusal(err error) {
	if refusal, ok := errors.AsType[*ResultError](err); ok && refusal.Path == stampRef.String() && refusal.Code != decode.EUnspecifiedError {
		a.refusesStamp = true
	}
}
