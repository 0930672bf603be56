// Package inject decides what the faults that are in force do to each message
// and connection, and when they start and end. It does no I/O and reads no
// clock, and all its chance comes from a seed.
package inject

import (
	"fmt"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// What [Fault.CE] may be, besides an ID.
const (
	// Master is whichever CE is the master when the fault starts: that of the
	// fault's FE, else of the FE that set it off, else of the most FEs.
	Master = "master"
	All    = "all"
)

// Fault is something to inject. It needs a Link, a CE or an FE.
type Fault struct {
	Kind Kind   `json:"kind" jsonschema:"What the fault does."`
	Link string `json:"link" jsonschema:"The name of a link."`
	CE   string `json:"ce,omitempty" jsonschema:"In place of a link: a CE, all, or master for the one that is master when the fault starts."`
	Filter
	Name string `json:"name,omitempty" jsonschema:"A label for the records."`

	At    Duration `json:"at,omitempty" jsonschema:"How long to wait before starting, or before watching for the trigger."`
	When  Trigger  `json:"when,omitzero" jsonschema:"The message that starts it."`
	After Duration `json:"after,omitempty" jsonschema:"How long after the trigger it starts."`
	Times int      `json:"times,omitempty" jsonschema:"How often the trigger may fire. The default is once."`
	// For is how long it lasts; with 0, until it is removed.
	For   Duration `json:"for,omitempty" jsonschema:"How long it lasts. The default is until it is removed."`
	Count uint64   `json:"count,omitempty" jsonschema:"End after this many hits."`

	Rate        *float64 `json:"rate,omitempty" jsonschema:"The share of matches that it hits, from 0 to 1. The default is all."`
	Correlation float64  `json:"correlation,omitempty" jsonschema:"From 0 to below 1: how much hits come in bursts. The rate stays the same."`
	Nth         uint64   `json:"nth,omitempty" jsonschema:"Hit only this match of each FE on each link, or with count, that many from it on."`

	Delay     Duration `json:"delay,omitempty" jsonschema:"The time by which it delays, or for which it waits."`
	Jitter    Duration `json:"jitter,omitempty" jsonschema:"How much a delay varies, either way."`
	Down      Duration `json:"down,omitempty" jsonschema:"How long a flapping link is cut each time."`
	Up        Duration `json:"up,omitempty" jsonschema:"How long a flapping link works in between."`
	Speed     Speed    `json:"speed,omitempty" jsonschema:"The bandwidth, such as 64kB/s or 10Mbit/s."`
	Copies    int      `json:"copies,omitempty" jsonschema:"How many duplicates to add. The default is 1."`
	Bits      int      `json:"bits,omitempty" jsonschema:"How many bits to invert. The default is 1."`
	Bytes     int64    `json:"bytes,omitempty" jsonschema:"The size of a slice, or the limit on data."`
	Variation int64    `json:"variation,omitempty" jsonschema:"How much the size of a slice varies, either way."`
}

// Active is a fault that an engine holds.
type Active struct {
	ID string `json:"id"`
	Fault
	// Waiting is set until it starts. Since is when it was added, and then when
	// it started.
	Waiting bool      `json:"waiting,omitempty"`
	Since   time.Time `json:"since"`
	// Hits counts the messages and the channels that it did something to.
	Hits uint64 `json:"hits"`
	// Emulated is set on a fault of a process that only the link suffers.
	Emulated bool `json:"emulated,omitempty"`
}

// Record returns the fault as records name it.
func (a Active) Record() record.Fault {
	var fe decode.ID
	if a.Link == "" || !a.Kind.IsOfProcess() {
		_ = fe.UnmarshalText([]byte(a.FE))
	}
	return record.Fault{ID: a.ID, Kind: string(a.Kind), Link: a.Link, FE: fe, Match: a.match(), Name: a.Name, Emulated: a.Emulated, Hits: a.Hits}
}

func (f Fault) match() string {
	words := []string{f.describe()}
	if f.Rate != nil {
		words = append(words, fmt.Sprintf("%.4g%%", 100**f.Rate))
	}
	if f.Nth != 0 {
		words = append(words, fmt.Sprint("#", f.Nth))
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

// isInstant reports whether the fault ends as it starts.
func (f Fault) isInstant() bool {
	return f.Kind == Mark || f.For == 0 && (f.Kind == Reset || f.Kind == Restart)
}
