// Package inject decides what the faults that are in force do to each message
// and connection. It does no I/O and reads no clock.
package inject

import (
	"fmt"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// Kind is what a fault does.
type Kind string

// The kinds of fault.
const (
	// Blackhole cuts a link without a sign: messages are lost, and the opening
	// and closing of channels waits for the link to come back.
	Blackhole Kind = "blackhole"
	// Crash takes a link's CE away: its channels are reset, and new ones refused.
	Crash Kind = "crash"
)

// ParseKind accepts a kind's name in any letter case.
func ParseKind(name string) (Kind, error) {
	switch kind := Kind(strings.ToLower(name)); kind {
	case Blackhole, Crash:
		return kind, nil
	}
	return "", fmt.Errorf("unknown fault %.40q: want blackhole or crash", name)
}

// Fault is something to inject.
type Fault struct {
	Kind Kind   `json:"kind"`
	Link string `json:"link"`
	// For is how long it lasts; with 0, until it is removed.
	For Duration `json:"for,omitempty"`
}

// Active is a fault that is in force.
type Active struct {
	ID string `json:"id"`
	Fault
	Since time.Time `json:"since"`
	// Hits counts the messages that it dropped and the channels that it refused.
	Hits uint64 `json:"hits"`
}

// Record returns the fault as records name it.
func (a Active) Record() record.Fault {
	return record.Fault{ID: a.ID, Kind: string(a.Kind), Link: a.Link}
}

func (a Active) ends() time.Time {
	if a.For == 0 {
		return time.Time{}
	}
	return a.Since.Add(time.Duration(a.For))
}

// Duration is written with its unit, as in "1.5s".
type Duration time.Duration

// MarshalText gives the form of [time.Duration.String].
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText is the inverse of MarshalText.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%.40q is not a duration: want a number and a unit, such as 500ms", text)
	}
	*d = Duration(parsed)
	return nil
}
