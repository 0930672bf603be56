package decode

import (
	"fmt"
	"strings"
)

// Channel is one of the three connections between an FE and a CE
// (RFC 5811 section 4.2.1).
type Channel uint8

// The channels, most urgent first.
const (
	HP Channel = iota
	MP
	LP
)

// Port returns the channel's well-known SCTP port.
func (c Channel) Port() uint16 { return 6704 + uint16(c) }

// PPID returns the channel's SCTP payload protocol identifier.
func (c Channel) PPID() uint32 { return 21 + uint32(c) }

// ChannelOfPort is the inverse of [Channel.Port].
func ChannelOfPort(port uint16) (Channel, bool) {
	if port < HP.Port() || port > LP.Port() {
		return 0, false
	}
	return Channel(port - HP.Port()), true
}

func (c Channel) String() string {
	if c > LP {
		return fmt.Sprintf("Channel(%d)", uint8(c))
	}
	return [...]string{"HP", "MP", "LP"}[c]
}

// MarshalText gives "HP", "MP" or "LP".
func (c Channel) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText accepts a channel's name in any letter case.
func (c *Channel) UnmarshalText(text []byte) error {
	for candidate := HP; candidate <= LP; candidate++ {
		if strings.EqualFold(string(text), candidate.String()) {
			*c = candidate
			return nil
		}
	}
	return fmt.Errorf("%q is not a channel: want HP, MP or LP", text)
}
