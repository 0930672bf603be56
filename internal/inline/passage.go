package inline

import (
	"cmp"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
)

// admit judges a packet, and records what is new in it.
func (m *Machine) admit(w *way, seen capture.Packet, id uint32, size int) {
	w.seenAt = m.now
	p := w.parse(seen, id)
	if p.hasAck {
		// A chunk may have got past unseen.
		m.update(w.opposite(), func(b *backlog) { b.confirm(p.ack) })
	}
	fate := m.judge(p, size)
	if fate.DroppedBy == "" {
		if fate.HeldBy = w.lane.Holder(fate); fate.HeldBy != "" && len(m.held) >= MaxHeld {
			fate.DroppedBy, fate.HeldBy = fate.HeldBy, ""
		}
	}
	keptBy := cmp.Or(fate.DroppedBy, fate.HeldBy)
	if keptBy == "" {
		m.deliver(p)
	} else {
		m.keep(p, keptBy, fate)
	}
	// Before the faults react, since one that ends lets go of what it holds.
	if fate.HeldBy != "" {
		m.hold(p, fate)
	} else if keptBy == "" && w.lane.Size() > 0 {
		m.overtake(w)
	}
	m.reportNews(p, seen, fate)
	m.end(w, p.signal, keptBy)
	// A fault that has had its count ends even if no message came.
	m.Faults.Notice(w.newRecord(m.now, ""))

	if fate.HeldBy == "" {
		m.verdicts = append(m.verdicts, Verdict{ID: id, Passes: keptBy == ""})
	}
}

// keep takes a packet that a fault drops or holds.
func (m *Machine) keep(p *packet, by string, fate record.Record) {
	m.update(p.way, func(b *backlog) {
		for _, c := range p.chunks {
			b.miss(c, by)
		}
	})
	if m.backlogSize > maxBacklogSize {
		m.miss(len(p.way.backlog.late))
		m.backlogSize -= p.way.backlog.clear()
	}
	m.stalls.harm(p, fate)
}

func (m *Machine) hold(p *packet, fate record.Record) {
	w := p.way
	if w.lane.Size() == 0 {
		m.busy = append(m.busy, w)
	}
	fate.Number, m.held[p.id], m.isRescheduled = uint64(p.id), p, true
	w.lane.Put(fate)
}

// overtake is for a packet that has passed one which waited for just that. The lane
// is told by a stand-in, which has no HeldBy.
func (m *Machine) overtake(w *way) {
	w.lane.Put(w.newRecord(m.now, record.Message))
	m.isRescheduled = true
}

func (m *Machine) drain(w *way) {
	for {
		next, isDue := w.lane.Take(m.now)
		if !isDue {
			return
		} else if next.HeldBy == "" {
			continue
		}
		p := m.held[uint32(next.Number)]
		delete(m.held, p.id)
		m.deliver(p)
		m.end(w, p.signal, "")
		m.verdicts = append(m.verdicts, Verdict{ID: p.id, Passes: true})
	}
}

// deliver records what a packet that passes lets its receiver see of earlier ones.
func (m *Machine) deliver(p *packet) {
	w := p.way
	if w.from == record.CE {
		m.stalls.hear(m.now, p)
	}
	// Data shows the association to be open, even if the handshake's end was missed.
	if w.from == record.CE && (p.signal == record.Open || p.hasAck || len(p.chunks) > 0) {
		m.open(w)
	}
	m.update(w, func(b *backlog) {
		for _, c := range p.chunks {
			b.arrive(c.tsn)
		}
		if p.hasSkip {
			b.skip(p.skip)
		}
	})
}

// update changes a backlog, and releases the messages that it then lets be read.
func (m *Machine) update(w *way, change func(*backlog)) {
	size, missing := w.backlog.size, len(w.backlog.missing)
	if change(&w.backlog); len(w.backlog.missing) < missing {
		for _, message := range w.backlog.takeReadable() {
			if w.from == record.FE || !w.isLeft {
				released := w.newRecord(m.now, record.Released)
				released.HeldBy, released.Number = message.by, message.number
				m.Record(released)
			}
		}
	}
	m.backlogSize += w.backlog.size - size
}

// reportNews leaves out the opening and the end of a channel, which count by their fate.
func (m *Machine) reportNews(p *packet, seen capture.Packet, fate record.Record) {
	w, tsns := p.way, seen.TSNs
	for _, r := range seen.Records {
		switch r.Kind {
		case record.Attempt:
			r.DroppedBy = fate.DroppedBy
			m.report(r)
		case record.Acked:
			m.Record(r)
		case record.Message:
			var tsn uint32
			if len(tsns) > 0 {
				tsn, tsns = tsns[0], tsns[1:]
			}
			if r.Effects = fate.Effects; r.From == record.FE || !w.isEnded {
				m.reportMessage(w, r, tsn)
			}
		}
	}
}

func (m *Machine) reportMessage(w *way, r record.Record, tsn uint32) {
	w.note(r.Data)
	if r.HeldBy = w.backlog.holder(tsn, r.Stream); r.HeldBy != "" {
		m.lastNumber++
		r.Number = m.lastNumber
		m.update(w, func(b *backlog) { b.await(lateMessage{tsn, r.Stream, r.HeldBy, r.Number}) })
	}
	r.FollowsLoss = r.FollowsLoss || r.From == record.FE && m.stalls.mayHide(m.now, w.conn.FE.Addr())
	m.report(r)
}
