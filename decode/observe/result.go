package observe

import (
	"encoding/json"
	"math"
	"strconv"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

// Phase is one of the four phases of recovery (RFC 7121 section 1.1).
// docs/failover.md says where each begins and ends.
type Phase string

// The phases, in order.
const (
	Detect    Phase = "detect"
	Backup    Phase = "backup"
	Associate Phase = "associate"
	Restore   Phase = "restore"
)

// Millis is a duration whose JSON form is a number of milliseconds.
type Millis time.Duration

// MarshalJSON keeps microseconds.
func (m Millis) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(time.Duration(m).Microseconds())/1000, 'f', -1, 64), nil
}

// UnmarshalJSON is the inverse of MarshalJSON.
func (m *Millis) UnmarshalJSON(text []byte) error {
	var ms float64
	err := json.Unmarshal(text, &ms)
	*m = Millis(math.Round(ms*1000)) * Millis(time.Microsecond)
	return err
}

// Failover is an FE going from one master to the next, which may be the same
// CE again.
type Failover struct {
	FE   decode.ID `json:"fe"`
	From decode.ID `json:"from"`
	// To is 0 while the FE has found no new master.
	To    decode.ID `json:"to,omitempty"`
	Start time.Time `json:"start"`
	// Cause is the kind of Fault, if one is known. Otherwise it is "handover",
	// "teardown", "heartbeats lost", "connection lost", "unconfirmed" or "unknown".
	Cause string       `json:"cause"`
	Fault record.Fault `json:"fault,omitzero"`

	// The phases follow one another from Start, and add up to Total.
	Detect    Millis `json:"detect_ms"`
	Backup    Millis `json:"backup_ms"`
	Associate Millis `json:"associate_ms"`
	Restore   Millis `json:"restore_ms"`
	Total     Millis `json:"total_ms"`
	// StuckIn is set if the failover did not complete. That phase holds the
	// time spent in it, and later ones are 0.
	StuckIn Phase `json:"stuck_in,omitempty"`
	// ProbesLost counts those of the gaps in forwarding that overlap it first.
	ProbesLost uint64 `json:"probes_lost,omitempty"`
	// Partial is set if the old master's link was not seen. It then starts with the FE's
	// announcement, and the time to detect is not in it.
	Partial bool `json:"partial,omitempty"`

	// Simulated is that of its [Summary].
	Simulated bool `json:"-"`
	// Announcements are its PrimaryCEDown and PrimaryCEChanged events.
	Announcements []Event `json:"-"`
	// Heartbeats are the last between the FE and the old master.
	Heartbeats []Event `json:"-"`
	// Configs are the first and the last of the ConfigCount that the FE answered for
	// the new master.
	Configs     []Event `json:"-"`
	ConfigCount int     `json:"-"`
	Gaps        []Gap   `json:"-"`
}

// End returns when its last phase ended, or how far it has come.
func (f Failover) End() time.Time { return f.Start.Add(time.Duration(f.Total)) }

// Span is the time that one phase took.
type Span struct {
	Phase      Phase
	Start, End time.Time
}

// Spans returns the phases in order, up to the one that the failover is stuck
// in.
func (f Failover) Spans() []Span {
	var spans []Span
	start := f.Start
	for i, length := range []Millis{f.Detect, f.Backup, f.Associate, f.Restore} {
		span := Span{Phase: phases[i], Start: start, End: start.Add(time.Duration(length))}
		spans, start = append(spans, span), span.End
		if span.Phase == f.StuckIn {
			break
		}
	}
	return spans
}

var phases = [...]Phase{Detect, Backup, Associate, Restore}

// ProbeTotals sums up forwarding continuity.
type ProbeTotals struct {
	Sent       uint64 `json:"sent"`
	Lost       uint64 `json:"lost"`
	LongestGap Millis `json:"longest_gap_ms"`
}

// MessageTotals counts the messages that were seen.
type MessageTotals struct {
	Seen      uint64 `json:"seen"`
	Dropped   uint64 `json:"dropped"`
	Malformed uint64 `json:"malformed"`
}

// Summary is all that the observer has found.
type Summary struct {
	// Simulated is set if the records came from a simulation.
	Simulated bool `json:"simulated,omitempty"`
	// Partial is that of [record.Known]. Clocks is set if the records are of several hosts.
	Partial bool    `json:"partial,omitempty"`
	Clocks  []Clock `json:"clocks,omitempty"`
	// Failovers are in order of their start.
	Failovers []Failover `json:"failovers"`
	// Masters maps each FE that has a master to it.
	Masters  map[decode.ID]decode.ID `json:"masters"`
	Probes   ProbeTotals             `json:"probes"`
	Messages MessageTotals           `json:"messages"`
	// Missed counts the records that were lost or were past a limit, and
	// FailoversOmitted the oldest failovers, past [MaxFailovers].
	Missed           uint64 `json:"records_missed"`
	FailoversOmitted uint64 `json:"failovers_omitted,omitempty"`
	// Verdicts has one for each rule. A result has them as its rules.
	Verdicts []verdict.Rule    `json:"-"`
	Warnings []verdict.Warning `json:"warnings,omitempty"`
}
