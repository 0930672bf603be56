package decode

// Flags is the flags word of the common header (RFC 5810 section 6.1). Build
// one by ORing a [Priority] with a constant from each group.
type Flags uint32

// When a Config or a Heartbeat is to be answered.
const (
	NoACK Flags = iota << 30
	SuccessACK
	FailureACK
	AlwaysACK
)

// What a failed operation does to the rest of its Config.
const (
	ExecuteAllOrNone Flags = (iota + 1) << 22
	ExecuteUntilFailure
	ContinueOnFailure
)

// Atomic marks a message as part of a transaction or of a multi-part response.
const Atomic Flags = 1 << 21

// The phase of an [Atomic] message.
const (
	StartOfTransaction Flags = iota << 19
	MiddleOfTransaction
	EndOfTransaction
	AbortTransaction
)

// Priority returns the flag bits for a priority from 0 to 7.
func Priority(level uint8) Flags { return Flags(level&7) << 27 }

// Priority returns the priority, from 0 to 7; higher is more urgent.
func (f Flags) Priority() uint8 { return uint8(f >> 27 & 7) }

// ACK returns one of NoACK, SuccessACK, FailureACK and AlwaysACK.
func (f Flags) ACK() Flags { return f & AlwaysACK }

// Mode returns the execution mode, or 0 if the sender left it unset.
func (f Flags) Mode() Flags { return f & ContinueOnFailure }

// Phase returns the transaction phase. It means nothing unless Atomic is set.
func (f Flags) Phase() Flags { return f & AbortTransaction }

// String gives eight hex digits, as in "0xe0400000".
func (f Flags) String() string { return string(appendHex(make([]byte, 0, 10), uint32(f))) }
