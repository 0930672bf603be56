package lfb

// The classes of RFC 6956 that only the decoder has a use for (sections 5.1, 5.2
// and 5.5.2).

// numbers returns a uint32 whose numbers from first on have names.
func numbers(first uint64, names ...string) *Type {
	t := &Type{Kind: Uint, Size: 4, special: map[uint64]string{}}
	for i, name := range names {
		t.special[first+uint64(i)] = name
	}
	return t
}

func rr(id uint32, name string, t *Type) Field { return Field{id, name, t, ReadReset} }

var (
	mac        = &Type{Kind: Bytes, Size: 6, style: styleMAC}
	portStatus = enum("Disabled", "Up", "Down")
	linkSpeed  = numbers(0, "none", "10M", "100M", "1G", "10G", "40G", "100G", "400G", "1T", "other", "auto")
	duplex     = numbers(1, "auto", "half", "full")

	phyClass = &Class{
		ID: EtherPHYCop, Name: "EtherPHYCop", Version: "1.0",
		Components: structOf(
			ro(1, "PHYPortID", uint32T), rw(2, "AdminStatus", portStatus), ro(3, "OperStatus", portStatus),
			rw(4, "AdminLinkSpeed", linkSpeed), ro(5, "OperLinkSpeed", linkSpeed),
			rw(6, "AdminDuplexMode", duplex), ro(7, "OperDuplexMode", duplex), ro(8, "CarrierStatus", boolean),
			ro(30, "SupportedLinkSpeed", arrayOf(linkSpeed)), ro(31, "SupportedDuplexMode", arrayOf(duplex))),
		EventBase: 60,
		Events:    structOf(ro(1, "PHYPortStatusChanged", portStatus), ro(2, "LinkSpeedChanged", linkSpeed), ro(3, "DuplexModeChanged", duplex)),
		reports:   map[uint32]string{1: "OperStatus", 2: "OperLinkSpeed", 3: "OperDuplexMode"},
	}

	macInClass = &Class{ID: EtherMACIn, Name: "EtherMACIn", Version: "1.0", Components: structOf(
		rw(1, "AdminStatus", portStatus), rw(2, "LocalMACAddresses", arrayOf(mac)),
		rw(3, "L2BridgingPathEnable", boolean), rw(4, "PromiscuousMode", boolean), rw(5, "TxFlowControl", boolean), rw(6, "RxFlowControl", boolean),
		rr(7, "MACInStats", counters("NumPacketsReceived", "NumPacketsDropped")),
	)}

	classifierClass = &Class{ID: EtherClassifier, Name: "EtherClassifier", Version: "1.0", Components: structOf(
		rw(1, "EtherDispatchTable", arrayOf(structOf(
			rw(1, "LogicalPortID", uint32T), rw(2, "EtherType", uint16T), rw(3, "Reserved", uint16T), rw(4, "LFBOutputSelectIndex", uint32T)))),
		rw(2, "VlanInputTable", arrayOf(structOf(
			rw(1, "IncomingPortID", uint32T), rw(2, "VlanID", uint16T), rw(3, "Reserved", uint16T), rw(4, "LogicalPortID", uint32T)))),
		rr(3, "EtherClassifyStats", arrayOf(structOf(rw(1, "EtherType", uint16T), rw(2, "Reserved", uint16T), rw(3, "PacketsNum", uint64T)))),
	)}

	encapClass = &Class{ID: EtherEncap, Name: "EtherEncap", Version: "1.0", Components: structOf(
		rw(1, "EncapTable", arrayOf(structOf(
			rw(1, "DstMac", mac), rw(2, "SrcMac", mac), rw(3, "VlanID", uint16T), rw(4, "Reserved", uint16T), rw(5, "L2PortID", uint32T)))),
	)}

	macOutClass = &Class{ID: EtherMACOut, Name: "EtherMACOut", Version: "1.0", Components: structOf(
		rw(1, "AdminStatus", portStatus), rw(2, "MTU", uint32T), rw(3, "TxFlowControl", boolean), rw(4, "RxFlowControl", boolean),
		rr(5, "MACOutStats", counters("NumPacketsTransmitted", "NumPacketsDropped")),
	)}

	schedulerClass = &Class{ID: GenericScheduler, Name: "GenericScheduler", Version: "1.0", Components: structOf(
		rw(1, "SchedulingDiscipline", numbers(1, "RR")),
		ro(2, "QueueStats", arrayOf(structOf(rw(1, "QueueID", uint32T), rw(2, "QueueDepthInPackets", uint32T), rw(3, "QueueDepthInBytes", uint32T)))),
		ro(30, "QueueLenLimit", uint32T),
	)}
)

func validatorClass(id uint32, family string, more ...string) *Class {
	return &Class{ID: id, Name: family + "Validator", Version: "1.0", Components: structOf(
		rw(1, family+"ValidatorStats", counters(append([]string{"badHeaderPkts", "badTotalLengthPkts"}, more...)...)),
	)}
}
