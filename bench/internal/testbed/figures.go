package testbed

import (
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/chart"
)

// MiB is in bytes.
const MiB = 1 << 20

// InMillis converts to milliseconds.
func InMillis[D time.Duration | observe.Millis](d D) float64 {
	return time.Duration(d).Seconds() * 1000
}

// Millis writes milliseconds, to three digits.
func Millis[D time.Duration | observe.Millis](d D) string { return chart.Number(InMillis(d)) }
