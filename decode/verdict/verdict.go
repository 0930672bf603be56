// Package verdict has the forms in which traffic is judged against RFC 7121.
// docs/rules.md describes the rules.
package verdict

import (
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

// The verdicts. Unknown is that of a rule that the traffic never put to the test, or
// for which evidence is missing.
const (
	Pass    = "pass"
	Fail    = "fail"
	Unknown = "unknown"
)

// MaxFindings is how many of a rule's failures are kept. The rest are counted.
const MaxFindings = 10

// Rule is the verdict on one rule.
type Rule struct {
	Rule    string `json:"rule"`
	Section string `json:"section"`
	Verdict string `json:"verdict"`
	Tally
}

// Tally counts the occasions on which a rule was put to the test.
type Tally struct {
	Held   uint64 `json:"held,omitempty"`
	Failed uint64 `json:"failed,omitempty"`
	// Failures are the first.
	Failures []Finding `json:"failures,omitempty"`
}

// Warning is something amiss that real peers commit, or that is no FE's fault.
type Warning struct {
	Warning string  `json:"warning"`
	Count   uint64  `json:"count"`
	First   Finding `json:"first"`
}

// Finding is one breach.
type Finding struct {
	FE   decode.ID `json:"fe"`
	Time time.Time `json:"time"`
	Text string    `json:"text"`
	// Messages prove it.
	Messages []Message `json:"messages"`
}

// Message says which of the records' messages is meant.
type Message struct {
	Time       time.Time `json:"time"`
	Type       string    `json:"type"`
	Src        decode.ID `json:"src"`
	Dst        decode.ID `json:"dst"`
	Correlator string    `json:"correlator"`
}
