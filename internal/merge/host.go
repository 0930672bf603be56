// Package merge makes one stream of the records of several hosts; docs/hosts.md says how.
package merge

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// MaxHosts is how many streams can be merged.
const MaxHosts = 64

// Host keeps the names and numbers in one stream apart from those in the others.
type Host struct {
	Name string
	// Index is below [MaxHosts].
	Index int
	// Link and Fault give what a link and a fault's ID are called in the merged stream.
	Link, Fault func(string) string
}

// Qualify puts the host's name before another.
func (h Host) Qualify(name string) string { return h.Name + "/" + name }

// Adopt returns a record as the merged stream has it, with the times that shift gives.
func (h Host) Adopt(r record.Record, shift func(time.Time) time.Time) record.Record {
	if r.Time = shift(r.Time); r.Kind == record.Probed {
		r.Probes.First, r.Probes.Last = shift(r.Probes.First), shift(r.Probes.Last)
	}
	if r.Conn != (record.Conn{}) {
		r.Conn.ID = r.Conn.ID*MaxHosts + uint64(h.Index)
	}
	if r.Fault.ID != "" {
		r.Fault.Proxy = h.Name
	}
	rename(h.Link, &r.Conn.Link, &r.Fault.Link)
	rename(h.Fault, &r.Fault.ID, &r.DroppedBy, &r.HeldBy)
	r.Effects = slices.Clone(r.Effects)
	for i := range r.Effects {
		rename(h.Fault, &r.Effects[i].By)
	}
	return r
}

func rename(to func(string) string, names ...*string) {
	for _, name := range names {
		if *name != "" {
			*name = to(*name)
		}
	}
}

// IsFraming reports whether a record is about its own file, and has no place in a merged stream.
func IsFraming(r record.Record) bool {
	return slices.Contains([]record.Kind{record.Begin, record.Continued, record.Attachment, record.End, record.Merged}, r.Kind)
}
