package record

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

// The kinds of record that come of having several proxies.
const (
	// Standing is a channel of an association that was made before the records began.
	Standing Kind = "standing"
	// Merged says whose records the stream holds. It comes again when that changes.
	Merged Kind = "merged"
)

// Association is whose a [Standing] channel is.
type Association struct {
	FE       decode.ID `json:"fe"`
	CE       decode.ID `json:"ce"`
	IsMaster bool      `json:"master,omitempty"`
}

// Merge describes a stream that is made of those of several hosts.
type Merge struct {
	Clocks []Clock `json:"clocks"`
	// Partial is set while one of them has not begun, or has ended.
	Partial bool `json:"partial,omitempty"`
}

// Clock is what was assumed of one host's.
type Clock struct {
	Name string `json:"name"`
	// Offset is how far it is ahead, give or take Error. It has been taken off the times.
	Offset time.Duration `json:"offset_ns"`
	Error  time.Duration `json:"error_ns"`
	Basis  Basis         `json:"basis"`
}

// Basis is where the offset of a [Clock] comes from.
type Basis string

// The bases.
const (
	// Reference is the clock that the others are compared with.
	Reference Basis = "reference"
	Given     Basis = "given"
	// Measured is by asking the proxy, and Estimated from the copies of an FE's events.
	Measured  Basis = "measured"
	Estimated Basis = "estimated"
	// Assumed is 0, for want of anything better.
	Assumed Basis = "assumed"
)

// Skew is how far apart two records may be, and still be in the wrong order.
func (m Merge) Skew() time.Duration {
	var worst, second time.Duration
	for _, clock := range m.Clocks {
		worst, second = max(worst, clock.Error), max(second, min(worst, clock.Error))
	}
	return worst + second
}
