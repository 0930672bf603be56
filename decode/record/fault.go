package record

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

// Fault is an injected fault.
type Fault struct {
	ID   string `json:"id"`
	Kind string `json:"kind"`
	// Link is empty for a fault on every link, or on an FE itself.
	Link string `json:"link"`
	// FE is set if no other FE is affected.
	FE decode.ID `json:"fe,omitempty"`
	// Match says, for people, which of the traffic it takes. It is empty for all.
	Match string `json:"match,omitempty"`
	Name  string `json:"name,omitempty"`
	// Emulated is set if the proxy stands in for what a process was to suffer.
	Emulated bool `json:"emulated,omitempty"`
	// Hits is set when the fault ends.
	Hits uint64 `json:"hits,omitempty"`
	// Error says why a process could not be killed, frozen or brought back.
	Error string `json:"error,omitempty"`
	// Proxy is set in merged records, where the names of its links start with it and "/".
	Proxy string `json:"proxy,omitempty"`
}

// Describe gives a phrase such as "drop of ce1 (Heartbeat to_fe)", calling the
// FE what name does.
func (f Fault) Describe(name func(decode.ID) string) string {
	target := f.Link
	switch {
	case f.Link == "" && f.FE == 0:
		target = "every link"
	case f.Link == "":
		target = name(f.FE)
	case f.FE != 0:
		target += " for " + name(f.FE)
	}
	if f.Link == "" && f.Proxy != "" {
		target += " at " + f.Proxy
	}
	if f.Match != "" {
		return fmt.Sprintf("%s of %s (%s)", f.Kind, target, f.Match)
	}
	return f.Kind + " of " + target
}

// Action says what an [Effect] does, and so which of its fields are set.
type Action string

// The actions.
const (
	// Hold keeps a message until the fault ends, and Delay for Delay.
	Hold  Action = "hold"
	Delay Action = "delay"
	// Overtake keeps a message until the next has passed it, for at most Delay.
	Overtake Action = "overtake"
	// Copy delivers Copies more of a message.
	Copy Action = "copy"
	// Flip inverts Bits, which count from the first byte's highest.
	Flip Action = "flip"
	// Slice delivers pieces of Bytes, give or take Variation, Delay apart.
	Slice Action = "slice"
	// Limit closes the channel once Bytes have passed this way.
	Limit Action = "limit"
	// Shut closes the channel after Delay, and Reset aborts it.
	Shut  Action = "shut"
	Reset Action = "reset"
)

// Effect is one thing that a fault did to a message or a channel.
type Effect struct {
	// By is the fault's ID.
	By        string        `json:"by"`
	Action    Action        `json:"action"`
	Delay     time.Duration `json:"delay_ns,omitempty"`
	Copies    int           `json:"copies,omitempty"`
	Bits      []int         `json:"bits,omitempty"`
	Bytes     int64         `json:"bytes,omitempty"`
	Variation int64         `json:"variation,omitempty"`
}
