// Package record defines the one stream that flows from the proxy, a capture
// file or the probes to the observer and the exporters. Its JSON form is what
// a recording stores; docs/recording.md describes it.
package record

import (
	"encoding/json"
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

// Kind says what a record is about, and so which of its fields are set. Skip a
// kind that you do not know: later releases add more.
type Kind string

// The kinds of record.
const (
	// Message is one ForCES message, or bytes that should have been one.
	Message Kind = "message"

	// Released is a message that was held being passed on.
	Released Kind = "released"

	// Acked is the FE's transport confirming all that the CE has sent on a
	// channel. Only a capture has it.
	Acked Kind = "acked"

	// Attempt is an FE trying to connect a channel, Open the CE accepting it,
	// and Refused the CE not doing so.
	Attempt Kind = "attempt"
	Open    Kind = "open"
	Refused Kind = "refused"
	// Close and Abort are one side ending a channel.
	Close Kind = "close"
	Abort Kind = "abort"

	FaultStart Kind = "fault_start"
	FaultEnd   Kind = "fault_end"
	// Mark is a moment with a name, such as a scenario's step, or the news that a
	// fault could not be carried out. Its Fault says which.
	Mark Kind = "mark"

	// Probed is the fate of a run of probe packets.
	Probed Kind = "probes"

	// Gap stands for records that were lost because their reader fell behind.
	Gap Kind = "gap"
	// Begin is the first record of each file of a recording, and Continued the last
	// of one that another follows.
	Begin     Kind = "begin"
	Continued Kind = "continued"
	// Attachment is a piece of a text that belongs to the run.
	Attachment Kind = "attachment"
	// End is the last record of a run that was stopped in order.
	End Kind = "end"
)

// Side is one end of a channel.
type Side string

// The sides.
const (
	FE Side = "fe"
	CE Side = "ce"
)

// Record is one thing that happened. Records come in order of time, and no one
// may change a record that has been passed on.
type Record struct {
	Time time.Time `json:"-"`
	Kind Kind      `json:"kind"`

	// Conn and From are set on messages and on what happens to a channel.
	Conn Conn `json:"conn,omitzero"`
	From Side `json:"from,omitempty"`
	// DroppedBy is the ID of the fault that kept this from the other side.
	DroppedBy string `json:"dropped_by,omitempty"`
	// HeldBy is the ID of a fault that makes a message wait, or one ahead of it.
	// Unless its channel ends first, a Released with the same Number follows.
	HeldBy string `json:"held_by,omitempty"`
	Number uint64 `json:"number,omitempty"`
	// Effects are what else faults did. Data is always the message as it came.
	Effects []Effect `json:"effects,omitempty"`

	Data   []byte `json:"-"`
	Stream uint16 `json:"-"`
	PPID   uint32 `json:"-"`
	// FollowsLoss is set on a message if the capture lacks some that were sent before
	// it on its channel, or has them later.
	FollowsLoss bool `json:"follows_loss,omitempty"`

	Fault Fault `json:"fault,omitzero"`
	// Spec is all the settings of a fault that starts, as its API takes them.
	Spec   json.RawMessage `json:"spec,omitempty"`
	Probes Probes          `json:"probes,omitzero"`
	Run    Run             `json:"run,omitzero"`
	// Name and Text are those of an Attachment. Pieces of one name are joined.
	Name string `json:"name,omitempty"`
	Text string `json:"text,omitempty"`
	// Repeated is set on a record that an earlier file of the recording had, and that
	// this one needs to be read alone.
	Repeated bool `json:"repeated,omitempty"`
	// Missed is how many records a Gap stands for.
	Missed uint64 `json:"missed,omitempty"`
	// Association is that of a Standing, and Merge that of a Merged.
	Association Association `json:"association,omitzero"`
	Merge       *Merge      `json:"merge,omitempty"`
}

// Conn is one channel between an FE and a CE.
type Conn struct {
	// ID is unique in its stream of records.
	ID uint64 `json:"id"`
	// Link names the CE's end: a link of the proxy, or an address in a capture.
	Link    string         `json:"link"`
	Channel decode.Channel `json:"channel"`
	FE      netip.AddrPort `json:"fe"`
	// CE is unset until the proxy has reached the CE.
	CE netip.AddrPort `json:"ce,omitzero"`
}

// Probes is a run of probes that were all delivered or all lost.
type Probes struct {
	// FE is the element that the probes went through.
	FE decode.ID `json:"fe"`
	// First and Last are when the run's first and last probe were sent.
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
	Sent  uint64    `json:"sent"`
	Lost  uint64    `json:"lost"`
	// LongestGap is the longest time without a delivery that the run ended or
	// prolonged.
	LongestGap time.Duration `json:"longest_gap_ns"`
}
