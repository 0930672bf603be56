package record

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
)

// The names of attachments.
const (
	// ScenarioText is the scenario's file, in UTF-8.
	ScenarioText = "scenario"
	// OutcomeText is a JSON object with the fields of result.json that do not follow
	// from the traffic: expectations and scenario.
	OutcomeText = "outcome"
)

// TimeZero is the Fault.Kind of the [Mark] at which a scenario's time starts.
const TimeZero = "zero"

// Run says how a stream of records came about.
type Run struct {
	Seed uint64 `json:"seed"`
	// Transport and Slow, the factor on its times, are those of a scenario.
	Transport string `json:"transport,omitempty"`
	Slow      int    `json:"slow,omitempty"`
	// Simulated is set if no packet was sent, and the times are virtual.
	Simulated bool `json:"simulated,omitempty"`
	// Part counts the earlier files of the recording.
	Part  int   `json:"part,omitempty"`
	Known Known `json:"known,omitzero"`
}

// Known is what the rules may take for granted, where the traffic does not show it.
type Known struct {
	// Complete says that the records hold all traffic of every FE, from its start.
	Complete bool `json:"complete,omitempty"`
	// Profile is the text that the FEs follow.
	Profile profile.Profile `json:"profile,omitempty"`
	// Partial says that some links of the FEs pass elsewhere.
	Partial bool `json:"partial,omitempty"`
	// CEs is AllCEs: each FE's CEs, in order.
	CEs []decode.ID `json:"ces,omitempty"`
	// FEPO has the values that each FE starts with, by the IDs and in the terms of
	// RFC 7121. Timers are in milliseconds.
	FEPO map[uint32]uint64 `json:"fepo,omitempty"`
	// Tolerance is how far off a time may be. With 0, it is a quarter of the timer
	// and at least 100 ms.
	Tolerance time.Duration `json:"tolerance_ns,omitempty"`
}
