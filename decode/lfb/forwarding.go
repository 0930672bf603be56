package lfb

import "net/netip"

// The components of the forwarding classes (RFC 6956 sections 5.3 to 5.5),
// the same for IPv4 and IPv6.
const (
	PrefixTable   uint32 = 1 // of UcastLPM
	UcastLPMStats uint32 = 2 // of UcastLPM
	NextHopTable  uint32 = 1 // of NextHop
	NumPackets    uint32 = 1 // of RedirectIn and RedirectOut
	MetadataID    uint32 = 1 // of BasicMetadataDispatch
	DispatchTable uint32 = 2 // of BasicMetadataDispatch
)

// The IDs of the metadata that the forwarding classes use (RFC 6956 section 4.4).
const (
	PHYPortID     uint32 = 1
	HopSelector   uint32 = 10
	ExceptionID   uint32 = 11
	L3PortID      uint32 = 13
	RedirectIndex uint32 = 14
)

var dispatchClass = &Class{ID: BasicMetadataDispatch, Name: "BasicMetadataDispatch", Version: "1.0", Components: structOf(
	rw(MetadataID, "MetadataID", uint32T),
	rw(DispatchTable, "MetadataDispatchTable", &Type{
		Kind: Array, Keys: map[uint32]uint32{1: 1},
		Elem: structOf(rw(1, "MetadataValue", uint32T), rw(2, "OutputIndex", uint32T)),
	}),
)}

func lpmClass(id uint32, family string, addressSize int) *Class {
	return &Class{ID: id, Name: family + "UcastLPM", Version: "1.0", Components: structOf(
		rw(PrefixTable, family+"PrefixTable", arrayOf(styled(stylePrefix, structOf(
			rw(1, family+"Address", address(addressSize)),
			rw(2, "Prefixlen", upTo(uint64(8*addressSize))),
			rw(3, "ECMPFlag", boolean),
			rw(4, "DefaultRouteFlag", boolean),
			rw(5, "Reserved", uchar),
			rw(6, "HopSelector", uint32T))))),
		Field{UcastLPMStats, family + "UcastLPMStats", counters("InRcvdPkts", "FwdPkts", "NoRoutePkts"), ReadReset},
	)}
}

func nextHopClass(id uint32, family string, addressSize int) *Class {
	return &Class{ID: id, Name: family + "NextHop", Version: "1.0", Components: structOf(
		rw(NextHopTable, family+"NextHopTable", arrayOf(structOf(
			rw(1, "L3PortID", uint32T),
			rw(2, "MTU", uint32T),
			rw(3, "NextHopIPAddr", address(addressSize)),
			rw(4, "MediaEncapInfoIndex", uint32T),
			rw(5, "LFBOutputSelectIndex", uint32T)))),
	)}
}

func redirectClass(id uint32, name, counter string) *Class {
	return &Class{ID: id, Name: name, Version: "1.0", Components: structOf(rw(NumPackets, counter, uint64T))}
}

// PrefixRow is what forwarding uses of a row of a prefix table.
type PrefixRow struct {
	Prefix netip.Prefix
	// HopSelector is the index of a row in the next-hop table.
	HopSelector uint32
}

// Value returns the whole row.
func (r PrefixRow) Value() Value {
	var isDefault Value
	if r.Prefix.Bits() == 0 {
		isDefault.Uint = 1
	}
	return Fields(Value{Bytes: r.Prefix.Addr().AsSlice()}, Number(uint8(r.Prefix.Bits())), Value{}, isDefault, Value{}, Number(r.HopSelector))
}

// PrefixRowOf is the inverse of [PrefixRow.Value]. It clears the host bits.
func PrefixRowOf(row Value) PrefixRow {
	return PrefixRow{netip.PrefixFrom(row.address(1), int(row.number(2))).Masked(), row.number(6)}
}

// NextHopRow is what forwarding uses of a row of a next-hop table.
type NextHopRow struct {
	Port, MTU uint32
	Address   netip.Addr
}

// Value returns the whole row.
func (r NextHopRow) Value() Value {
	return Fields(Number(r.Port), Number(r.MTU), Value{Bytes: r.Address.AsSlice()}, Value{}, Value{})
}

// NextHopRowOf is the inverse of [NextHopRow.Value].
func NextHopRowOf(row Value) NextHopRow {
	return NextHopRow{Port: row.number(1), MTU: row.number(2), Address: row.address(3)}
}

func (v Value) number(field uint32) uint32 {
	inner, _ := v.At(field)
	return uint32(inner.Uint)
}

func (v Value) address(field uint32) netip.Addr {
	inner, _ := v.At(field)
	ip, _ := netip.AddrFromSlice(inner.Bytes)
	return ip
}
