package lfb

import "maps"

// Library is the built-in classes and metadata, and any that [Library.Load] has
// added or put in their place. The zero value has the built-in ones.
type Library struct {
	classes  map[uint32]*Class
	metadata map[uint32]Field
	// types are the named ones, which a later file may use.
	types map[string]*Type
}

// Class returns the class with the given ID, or nil.
func (l Library) Class(id uint32) *Class {
	if class := l.classes[id]; class != nil {
		return class
	}
	return Lookup(id)
}

// With returns the library with a class added, or in place of one of its ID.
func (l Library) With(class *Class) Library {
	classes := map[uint32]*Class{}
	maps.Copy(classes, l.classes)
	classes[class.ID], l.classes = class, classes
	return l
}

// Metadata returns the name and the type of a packet's metadata.
func (l Library) Metadata(id uint32) (Field, bool) {
	if field, ok := l.metadata[id]; ok {
		return field, true
	}
	return metadata.Field(id)
}

// metadata is that of RFC 6956 section 4.4.
var metadata = structOf(
	ro(PHYPortID, "PHYPortID", uint32T), ro(2, "SrcMAC", mac), ro(3, "DstMAC", mac), ro(4, "LogicalPortID", uint32T),
	ro(5, "EtherType", uint16T), ro(6, "VlanID", uint16T), ro(7, "VlanPriority", uchar),
	ro(8, "NextHopIPv4Addr", address(4)), ro(9, "NextHopIPv6Addr", address(16)), ro(HopSelector, "HopSelector", uint32T),
	ro(ExceptionID, "ExceptionID", numbers(0,
		"AnyUnrecognizedExceptionCase", "ClassifyNoMatching", "MediaEncapInfoIndexInvalid", "EncapTableLookupFailed", "BadTTL",
		"IPv4HeaderLengthMismatch", "RouterAlertOptions", "IPv6HopLimitZero", "IPv6NextHeaderHBH", "SrcAddressException",
		"DstAddressException", "LPMLookupFailed", "HopSelectorInvalid", "NextHopLookupFailed", "FragRequired", "MetadataNoMatching")),
	ro(12, "ValidateErrorID", numbers(0,
		"AnyUnrecognizedValidateErrorCase", "InvalidIPv4PacketSize", "NotIPv4Packet", "InvalidIPv4HeaderLengthSize", "InvalidIPv4LengthFieldSize",
		"InvalidIPv4Checksum", "InvalidIPv4SrcAddr", "InvalidIPv4DstAddr", "InvalidIPv6PacketSize", "NotIPv6Packet", "InvalidIPv6SrcAddr", "InvalidIPv6DstAddr")),
	ro(L3PortID, "L3PortID", uint32T), ro(RedirectIndex, "RedirectIndex", uint32T), ro(15, "MediaEncapInfoIndex", uint32T),
)
