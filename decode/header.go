package decode

import (
	"encoding/binary"
	"fmt"
)

// Sizes in bytes, and the limit on nesting.
const (
	HeaderSize     = 24
	MaxMessageSize = 4 * 0xFFFF
	// MaxDepth is how many TLVs may enclose one another. Real messages use
	// fewer than ten levels.
	MaxDepth = 64
)

const protocolVersion = 1

var be = binary.BigEndian

// MessageType is the second byte of a message.
type MessageType uint8

// The message types of RFC 5810 appendix A.1.
const (
	AssociationSetup         MessageType = 0x01
	AssociationTeardown      MessageType = 0x02
	Config                   MessageType = 0x03
	Query                    MessageType = 0x04
	EventNotification        MessageType = 0x05
	PacketRedirect           MessageType = 0x06
	Heartbeat                MessageType = 0x0F
	AssociationSetupResponse MessageType = 0x11
	ConfigResponse           MessageType = 0x13
	QueryResponse            MessageType = 0x14
)

type messageTypeInfo struct {
	name     string
	channel  Channel
	priority uint8
}

var messageTypes = [256]messageTypeInfo{
	AssociationSetup:         {"AssociationSetup", HP, 7},
	AssociationSetupResponse: {"AssociationSetupResponse", HP, 7},
	AssociationTeardown:      {"AssociationTeardown", HP, 7},
	Config:                   {"Config", HP, 4},
	ConfigResponse:           {"ConfigResponse", HP, 4},
	Query:                    {"Query", HP, 4},
	QueryResponse:            {"QueryResponse", HP, 4},
	EventNotification:        {"EventNotification", MP, 3},
	PacketRedirect:           {"PacketRedirect", LP, 2},
	Heartbeat:                {"Heartbeat", LP, 1},
}

// Known reports whether RFC 5810 defines t.
func (t MessageType) Known() bool { return messageTypes[t].name != "" }

// Channel returns the channel that RFC 5811 assigns to t.
func (t MessageType) Channel() Channel { return messageTypes[t].channel }

// DefaultFlags returns flags that hold only the priority that RFC 5811
// assigns to t.
func (t MessageType) DefaultFlags() Flags { return Priority(messageTypes[t].priority) }

func (t MessageType) String() string {
	if !t.Known() {
		return fmt.Sprintf("Unknown(0x%02x)", uint8(t))
	}
	return messageTypes[t].name
}

// Header is the common header, less the version and the length, which follow
// from the rest of the message.
type Header struct {
	Type       MessageType
	Src, Dst   ID
	Correlator uint64
	Flags      Flags
}

// DeclaredSize returns the size in bytes that the message at the start of b
// claims to have. It needs only the first four bytes.
func DeclaredSize(b []byte) (int, error) {
	if len(b) > 0 && b[0]>>4 != protocolVersion {
		return 0, fmt.Errorf("header: version is %d, want %d", b[0]>>4, protocolVersion)
	}
	if len(b) < 4 {
		return 0, shortHeader(b)
	}
	size := 4 * int(be.Uint16(b[2:]))
	if size < HeaderSize {
		return 0, fmt.Errorf("header: length is %d bytes, below the minimum of %d", size, HeaderSize)
	}
	return size, nil
}

// ParseHeader reads the header at the start of b and ignores what follows.
func ParseHeader(b []byte) (Header, error) {
	if _, err := DeclaredSize(b); err != nil {
		return Header{}, err
	}
	if len(b) < HeaderSize {
		return Header{}, shortHeader(b)
	}
	return Header{
		Type:       MessageType(b[1]),
		Src:        ID(be.Uint32(b[4:])),
		Dst:        ID(be.Uint32(b[8:])),
		Correlator: be.Uint64(b[12:]),
		Flags:      Flags(be.Uint32(b[20:])),
	}, nil
}

func shortHeader(b []byte) error {
	return fmt.Errorf("header: only %d of %d bytes", len(b), HeaderSize)
}

// IsLastPart is false for the first parts of a long answer (RFC 7391 section 3.3).
func (h Header) IsLastPart() bool {
	return h.Type != QueryResponse || h.Flags&Atomic == 0 || h.Flags.Phase() >= EndOfTransaction
}
