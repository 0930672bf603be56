package inject

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Duration is written with its unit, as in "1.5s".
type Duration time.Duration

// MarshalText gives the form of [time.Duration.String].
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText is the inverse of MarshalText. Spaces and letter case do not
// matter.
func (d *Duration) UnmarshalText(text []byte) error {
	compact := strings.ToLower(strings.Join(strings.Fields(string(text)), ""))
	parsed, err := time.ParseDuration(compact)
	if _, notANumber := strconv.ParseUint(strings.Replace(compact, ".", "", 1), 10, 64); err != nil && notANumber == nil {
		return fmt.Errorf("%.40q has no unit: want a number and a unit, such as %[2]sms or %[2]ss", text, compact)
	} else if err != nil {
		return fmt.Errorf("%.40q is not a duration: want a number and a unit, such as 500ms", text)
	}
	*d = Duration(parsed)
	return nil
}

// Speed is in bytes a second, and is written with a unit, as in "64kB/s" or
// "10Mbit/s".
type Speed int64

const maxSpeed = 1e12

var (
	speedPrefixes = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30}
	// A lone "b" is left out: people mean bits by it as often as bytes.
	speedUnits = map[string]float64{"B/s": 1, "bit/s": 0.125, "bit": 0.125, "bps": 0.125}
)

// MarshalText gives bytes a second.
func (s Speed) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%dB/s", s), nil }

// UnmarshalText takes B/s, bit/s or bps, after k, M, G, Ki, Mi or Gi.
func (s *Speed) UnmarshalText(text []byte) error {
	compact := strings.Join(strings.Fields(string(text)), "")
	for unit, size := range speedUnits {
		scaled, hasUnit := strings.CutSuffix(compact, unit)
		digits := strings.TrimRightFunc(scaled, unicode.IsLetter)
		number, _ := strconv.ParseFloat(digits, 64)
		if speed := number * size * speedPrefixes[strings.ToLower(scaled[len(digits):])]; hasUnit && speed >= 1 && speed <= maxSpeed {
			*s = Speed(math.Round(speed))
			return nil
		}
	}
	return fmt.Errorf("%.40q is not a speed: want from 1B/s to 1000GB/s, such as 64kB/s or 10Mbit/s", text)
}
