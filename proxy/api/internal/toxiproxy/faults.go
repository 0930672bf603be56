package toxiproxy

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/Shopify/toxiproxy/v2/stream"
	"github.com/Shopify/toxiproxy/v2/toxics"

	"github.com/fpchaos/fpchaos/inject"
)

// packetLoss has the attributes of the toxic that came after Toxiproxy 2.11.
type packetLoss struct {
	toxics.NoopToxic
	LossRate    float64 `json:"loss_rate"`
	Correlation float64 `json:"correlation"`
}

// newAttributes returns nil for a type that is not known.
func newAttributes(kind string) toxics.Toxic {
	if kind == "packet_loss" {
		return &packetLoss{}
	}
	return toxics.New(&toxics.ToxicWrapper{Type: kind})
}

// checker keeps the first attribute that is out of range.
type checker struct{ err error }

func between[T int | int64 | float64](c *checker, name string, value, lowest, highest T) T {
	if value < lowest || value > highest {
		c.err = cmp.Or[error](c.err, errBadBody.because("%s is %v: want from %v to %v", name, value, lowest, highest))
	}
	return value
}

func (c *checker) time(name string, count int64, unit time.Duration) inject.Duration {
	const longest = 365 * 24 * time.Hour
	return inject.Duration(between(c, name, count, 0, int64(longest/unit))) * inject.Duration(unit)
}

// faultOf gives a fault with no Kind for a toxic that can have no effect.
func faultOf(t toxics.ToxicWrapper) (f inject.Fault, err error) {
	const ms, largest = time.Millisecond, 1 << 30
	var c checker
	// By way of text, so that 0.1 stays 0.1.
	rate, _ := strconv.ParseFloat(fmt.Sprint(t.Toxicity), 64)
	between(&c, "toxicity", rate, 0, 1)
	switch a := t.Toxic.(type) {
	case *toxics.LatencyToxic:
		f = inject.Fault{Kind: inject.Delay, Delay: c.time("latency", a.Latency, ms), Jitter: c.time("jitter", a.Jitter, ms)}
	case *toxics.BandwidthToxic:
		f = inject.Fault{Kind: inject.Bandwidth, Speed: 1000 * inject.Speed(between(&c, "rate", a.Rate, 1, 1e9))}
	case *toxics.SlowCloseToxic:
		f = inject.Fault{Kind: inject.SlowClose, Delay: c.time("delay", a.Delay, ms)}
	case *toxics.TimeoutToxic:
		f = inject.Fault{Kind: inject.Timeout, Delay: c.time("timeout", a.Timeout, ms)}
	case *toxics.ResetToxic:
		f = inject.Fault{Kind: inject.ResetPeer, Delay: c.time("timeout", a.Timeout, ms)}
	case *toxics.SlicerToxic:
		f = inject.Fault{Kind: inject.Slicer, Bytes: int64(between(&c, "average_size", a.AverageSize, 1, largest))}
		f.Variation = int64(between(&c, "size_variation", a.SizeVariation, 0, a.AverageSize-1))
		f.Delay = c.time("delay", int64(a.Delay), time.Microsecond)
	case *toxics.LimitDataToxic:
		f = inject.Fault{Kind: inject.LimitData, Bytes: between(&c, "bytes", a.Bytes, 1, 1<<60)}
	case *packetLoss:
		rate *= between(&c, "loss_rate", a.LossRate, 0, 1)
		f = inject.Fault{Kind: inject.Drop, Rate: &rate, Correlation: min(between(&c, "correlation", a.Correlation, 0, 1), inject.MaxCorrelation)}
	}
	if rate == 0 || (f.Kind == inject.Delay || f.Kind == inject.SlowClose) && f.Delay == 0 && f.Jitter == 0 {
		return inject.Fault{}, c.err
	} else if rate < 1 {
		f.Rate = &rate
	}
	if f.Name, f.Direction = t.Name, inject.ToFE; t.Direction == stream.Upstream {
		f.Direction = inject.ToCE
	}
	return f, c.err
}
