package inject

import (
	"slices"
	"strings"
)

// Kind is what a fault does; docs/faults.md has the details.
type Kind string

// The faults of a link.
const (
	// Blackhole cuts a link without a sign: messages are lost, and the opening
	// and closing of channels waits for the link to come back.
	Blackhole Kind = "blackhole"
	// Pause is a cut that loses nothing: messages wait too.
	Pause Kind = "pause"
	// Reset aborts channels, and refuses new ones for as long as it lasts. With
	// a direction, only that side is told, and the other is left half open.
	Reset Kind = "reset"
	// Flap is a Blackhole that comes and goes.
	Flap      Kind = "flap"
	Drop      Kind = "drop"
	Delay     Kind = "delay"
	Reorder   Kind = "reorder"
	Duplicate Kind = "duplicate"
	Corrupt   Kind = "corrupt"
	Bandwidth Kind = "bandwidth"
)

// The faults of a process: a link's CE, or with only FE set, that FE.
const (
	// Crash takes it away: its channels are reset, and new ones refused.
	Crash Kind = "crash"
	// Freeze stops it, or else pauses its links.
	Freeze Kind = "freeze"
	// Restart is a Crash that ends at once, or after For, and that also ends any
	// other Crash or Freeze of the process.
	Restart Kind = "restart"
)

// The faults that stand for Toxiproxy's toxics of the same names.
const (
	Timeout   Kind = "timeout"
	ResetPeer Kind = "reset_peer"
	SlowClose Kind = "slow_close"
	Slicer    Kind = "slicer"
	LimitData Kind = "limit_data"
)

// Mark does nothing but put its name among the records.
const Mark Kind = "mark"

// The groups of settings, by their JSON names.
const (
	ofChannels = "channel direction "
	ofMessages = ofChannels + "type lfb op event count "
	bySample   = ofMessages + "rate correlation nth "
)

// kindInfo lists the settings that a kind takes, and those of them it needs.
type kindInfo struct {
	kind         Kind
	takes, needs string
}

var kinds = []kindInfo{
	{Blackhole, ofMessages, ""},
	{Pause, ofMessages, ""},
	{Reset, ofChannels, ""},
	{Flap, ofMessages + "up down", "up down"},
	{Drop, bySample, ""},
	{Delay, bySample + "delay jitter", "delay"},
	{Reorder, bySample + "delay", ""},
	{Duplicate, bySample + "copies", ""},
	{Corrupt, bySample + "bits", ""},
	{Bandwidth, bySample + "speed", "speed"},
	{Crash, "", ""},
	{Freeze, "", ""},
	{Restart, "", ""},
	{Timeout, ofChannels + "rate delay", ""},
	{ResetPeer, ofChannels + "rate delay", ""},
	{SlowClose, ofChannels + "rate delay", "delay"},
	{Slicer, bySample + "bytes variation delay", "bytes"},
	{LimitData, ofChannels + "rate bytes", "bytes"},
	{Mark, "", ""},
}

// Kinds returns every kind.
func Kinds() []Kind {
	all := make([]Kind, len(kinds))
	for i, info := range kinds {
		all[i] = info.kind
	}
	return all
}

// ParseKind accepts a kind's name in any letter case.
func ParseKind(name string) (Kind, error) { return choose("fault", name, Kinds()) }

// IsOfProcess reports whether k strikes an FE or a CE, rather than a link.
func (k Kind) IsOfProcess() bool { return k == Crash || k == Freeze || k == Restart }

func (k Kind) info() kindInfo {
	return kinds[slices.IndexFunc(kinds, func(info kindInfo) bool { return info.kind == k })]
}

func lists(words, word string) bool { return slices.Contains(strings.Fields(words), word) }
