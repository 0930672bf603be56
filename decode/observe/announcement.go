package observe

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

const (
	maxAnnouncements = 2 * MaxCEsPerFE
	// An FE's last keptAnnouncements may have copies on their way, each for copyPatience.
	keptAnnouncements = 16
	copyPatience      = time.Second
)

// observeAnnouncement takes no notice of a copy that a later announcement, to another
// CE, has overtaken.
func (o *Observer) observeAnnouncement(p *pair, event Event) {
	event = o.emit(p, event)
	isCopy, isOutdated := p.noteAnnouncement(event)
	switch {
	case isOutdated:
	case event.Kind == PrimaryCEDown && o.traits.NamesNewMaster():
		o.catchUp(p.fe, event.Reported)
		o.primaryDown(event, p.fe)
	case event.Kind == PrimaryCEDown:
		o.onlyPrimaryDown(event, p, isCopy)
	default:
		o.primaryChanged(event, p.fe, isCopy)
	}
	if !isCopy && event.Kind == PrimaryCEDown {
		p.fe.isUnconfirmed = o.traits.ConfirmWithin != 0
	}
}

// noteAnnouncement counts on each CE getting them in order: a copy is of the first such
// that its CE has not had.
func (p *pair) noteAnnouncement(event Event) (isCopy, isOutdated bool) {
	e := p.fe
	first := e.announcements - len(e.announced)
	for i := max(0, p.told-first); i < len(e.announced); i++ {
		if known := e.announced[i]; known.Kind == event.Kind && known.Reported == event.Reported && event.Time.Sub(known.Time) < copyPatience {
			p.told = first + i + 1
			return true, slices.ContainsFunc(e.announced[i+1:], func(newer Event) bool { return newer.Kind == event.Kind })
		}
	}
	e.announced = append(e.announced[max(0, len(e.announced)+1-keptAnnouncements):], event)
	e.announcements++
	p.told = e.announcements
	return false, false
}

func (o *Observer) primaryDown(event Event, e *element) {
	r := e.recovery
	if r == nil || r.From != event.Reported && r.To != 0 {
		// Any other is a late copy, or comes at the very first association.
		isMaster := e.master != nil && e.master.ce == event.Reported
		isUnseenMaster := event.Reported.IsCE() && event.Reported != event.CE && (e.master == nil || e.isNewcomer(event.Reported))
		old := e.master
		if isUnseenMaster {
			old = e.pair(event.Reported)
		}
		if old == nil || !isMaster && !isUnseenMaster {
			return
		}
		o.beginFailover(old)
		if r = e.recovery; e.master != nil && e.master != old {
			o.takeOver(e.master, o.now)
		}
	}
	if !r.sawDown && !r.sawChanged {
		r.announcedAt = o.now
	}
	r.sawDown = true
	r.announce(event)
}

// onlyPrimaryDown is for a profile with no event that names the new master.
func (o *Observer) onlyPrimaryDown(event Event, p *pair, isCopy bool) {
	e := p.fe
	isLeft := e.master != nil && e.master.ce == event.Reported && !isCopy && (e.recovery == nil || e.recovery.sawDown || e.recovery.From != event.Reported)
	if isLeft && (o.traits.EventsToAll || e.master != p) {
		o.beginFailover(e.master)
		o.setMaster(e, nil)
	}
	if r := e.recovery; r != nil {
		if !r.sawDown {
			r.sawDown, r.announcedAt = true, o.now
		}
		r.announce(event)
	}
	if isSameGroup := e.master != nil && p.group != 0 && e.master.group == p.group; !o.traits.EventsToAll && p.associated && !isSameGroup {
		o.takeOver(p, o.now)
	}
}

// isNewcomer reports whether ce has never been seen with e, as when a capture
// starts after the old master fell silent.
func (e *element) isNewcomer(ce decode.ID) bool {
	return !slices.ContainsFunc(e.pairs, func(p *pair) bool { return p.ce == ce })
}

func (o *Observer) primaryChanged(event Event, e *element, isCopy bool) {
	if !event.Reported.IsCE() {
		return
	}
	// The FE may have chosen a CE before it learned that that one is gone too.
	p := e.pair(event.Reported)
	isGone := p != nil && p.epoch > 0 && !p.associated
	if isGone && isCopy {
		return
	}
	if r := e.recovery; r != nil && r.To != event.Reported && r.sawDown && !r.sawChanged && r.ConfigCount == 0 {
		r.To = 0 // It only followed from which of two associations came first.
	}
	if p != nil {
		o.takeOver(p, o.now)
	}
	if r := e.recovery; r != nil {
		if !r.sawChanged {
			r.sawChanged, r.announcedAt = true, o.now
		}
		r.announce(event)
	}
	if isGone {
		o.beginFailover(p)
		e.recovery.lostAt = o.now
		o.setMaster(e, nil)
	}
}

func (r *recovery) announce(event Event) {
	r.react(event.Time)
	if len(r.Announcements) < maxAnnouncements {
		r.Announcements, r.activeAt = append(r.Announcements, event), event.Time
	}
}
