// Package inline decides the fate of ForCES packets on their way between an FE and a
// CE, and turns them into records. It does no I/O and reads no clock.
//
// A message is recorded once, when it is first seen. If its packet is dropped, SCTP
// sends it again, so it counts as held, and is released when the receiver can read it.
package inline

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// MaxHeld is how many packets faults may hold back. More are dropped, as by a
	// router whose buffer is full.
	MaxHeld = 4096
	// maxChannels is how many are followed. The packets of more pass unrecorded.
	maxChannels = 65536

	// A channel is forgotten after this long without a packet: one that is open only
	// once SCTP's own heartbeats are long overdue.
	openPatience, closedPatience = 5 * time.Minute, time.Minute
	sweepInterval                = 10 * time.Second
)

// Config connects a machine to its driver. None of the functions may call the machine,
// but for [Machine.FaultChanged].
type Config struct {
	Faults *inject.Engine
	// Record gets each record before the verdict on its packet is given.
	Record func(record.Record)
	// Found, if set, makes any host on the standard ports a CE, in place of those given
	// to [Machine.SetSites]. It is told of each channel's, and may turn it down.
	Found func(Site) bool
}

// Verdict is what is to become of a packet.
type Verdict struct {
	ID     uint32
	Passes bool
}

// Machine gives each packet one verdict, at once or later. It is not safe for
// concurrent use.
type Machine struct {
	Config
	now      time.Time
	verdicts []Verdict
	// isRescheduled is set once a packet has changed a deadline.
	isRescheduled bool

	tap          *capture.Tap
	sites        map[siteKey]place
	associations map[uint64]*association
	sweepAt      time.Time

	// held has the packets that wait, by their IDs, and busy the ways that they are on.
	held map[uint32]*packet
	busy []*way
	// selective has the faults in force that pick messages by their content.
	selective map[string]bool
	// lastNumber counts the messages that were late, and backlogSize is about the
	// memory of those that still are.
	lastNumber  uint64
	backlogSize int
	stalls      stalls
}

// New returns a machine that has seen nothing.
func New(config Config) *Machine {
	m := &Machine{Config: config, associations: map[uint64]*association{}, held: map[uint32]*packet{}, selective: map[string]bool{}, stalls: stalls{}}
	if m.tap = capture.NewTap(m.locate); config.Found != nil {
		m.tap = capture.NewTap(nil)
	}
	return m
}

// Arrive takes an IP packet, and keeps its bytes. It reports whether the deadline of
// the machine or of the faults may have changed.
func (m *Machine) Arrive(now time.Time, id uint32, ip []byte) (isRescheduled bool) {
	m.now, m.isRescheduled = now, false
	seen := m.tap.Read(now, ip)
	if a := m.association(seen); a != nil {
		m.admit(a.way(seen.From), seen, id, len(ip))
	} else {
		m.verdicts = append(m.verdicts, Verdict{ID: id, Passes: true})
	}
	return m.isRescheduled
}

// Advance lets go of the packets whose time has come.
func (m *Machine) Advance(now time.Time) {
	m.now = now
	for _, w := range m.busy {
		m.drain(w)
	}
	m.busy = slices.DeleteFunc(m.busy, func(w *way) bool { return w.lane.Size() == 0 })
	if !deadline.Passed(m.sweepAt, now) {
		return
	}
	m.forget(func(a *association) bool {
		silence := now.Sub(a.seenAt)
		return a.fromFE.lane.Size()+a.fromCE.lane.Size() == 0 && (silence >= openPatience || !a.isUp() && silence >= closedPatience)
	})
	m.stalls.sweep(now)
	if m.sweepAt = (time.Time{}); len(m.associations)+len(m.stalls) > 0 {
		m.sweepAt = now.Add(sweepInterval)
	}
}

// Deadline returns when [Machine.Advance] is next due, or the zero time for never.
func (m *Machine) Deadline() time.Time {
	next := m.sweepAt
	for _, w := range m.busy {
		next = deadline.Earliest(next, w.lane.Deadline())
	}
	return next
}

// FaultChanged takes each change that the engine tells of. It may change the deadline.
func (m *Machine) FaultChanged(change inject.Change) {
	if change.Started && cmp.Or(change.Type, change.LFB, change.Op, change.Event) != "" {
		m.selective[change.ID] = true
	} else {
		delete(m.selective, change.ID)
	}
	if change.Lifts {
		for _, w := range m.busy {
			w.lane.Lift(change.ID)
		}
	}
}

// TakeVerdicts returns those since it was last called, in the order to carry them out.
func (m *Machine) TakeVerdicts() (verdicts []Verdict) {
	verdicts, m.verdicts = m.verdicts, nil
	return verdicts
}

// Channels returns those that have not ended, oldest first.
func (m *Machine) Channels() (channels []Channel) {
	for _, id := range slices.Sorted(maps.Keys(m.associations)) {
		if a := m.associations[id]; a.isUp() {
			channels = append(channels, Channel{a.conn, a.feID, a.since, a.fromFE.traffic(), a.fromCE.traffic()})
		}
	}
	return channels
}

// association is nil for a packet that is to be left alone.
func (m *Machine) association(seen capture.Packet) *association {
	a := m.associations[seen.Conn.ID]
	switch {
	case a != nil || seen.Conn.ID == 0:
		return a
	case len(m.associations) >= maxChannels || m.Found != nil && !m.Found(siteOf(seen)):
		m.miss(len(seen.Records))
		return nil
	}
	a = newAssociation(m.now, seen)
	if m.associations[seen.Conn.ID] = a; m.sweepAt.IsZero() {
		m.sweepAt, m.isRescheduled = m.now.Add(sweepInterval), true
	}
	return a
}

// forget passes what the associations hold.
func (m *Machine) forget(isGone func(*association) bool) {
	for _, id := range slices.Sorted(maps.Keys(m.associations)) {
		a := m.associations[id]
		if !isGone(a) {
			continue
		}
		m.backlogSize -= a.fromFE.backlog.clear() + a.fromCE.backlog.clear()
		m.stalls.end(m.now, a)
		m.Faults.Forget(a.conn)
		delete(m.associations, id)
	}
	for _, id := range slices.Sorted(maps.Keys(m.held)) {
		if isGone(m.held[id].way.association) {
			delete(m.held, id)
			m.verdicts = append(m.verdicts, Verdict{ID: id, Passes: true})
		}
	}
	m.busy = slices.DeleteFunc(m.busy, func(w *way) bool { return isGone(w.association) })
}

func (m *Machine) miss(records int) {
	if records > 0 {
		m.Record(record.Record{Time: m.now, Kind: record.Gap, Missed: uint64(records)})
	}
}

// report emits a record of a channel, and lets faults react to it.
func (m *Machine) report(r record.Record) {
	m.Record(r)
	m.isRescheduled = m.Faults.Notice(r) || m.isRescheduled
}
