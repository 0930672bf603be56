package rules

import (
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

const (
	// maxEvents is how many may have copies on their way, each for copyPatience.
	maxEvents    = 64
	copyPatience = 10 * time.Second
)

// eventLog has an FE's recent events.
type eventLog struct {
	events []*event
	// overflowAt is when one was last forgotten early.
	overflowAt time.Time
	// unpairedAt is when a PrimaryCEChanged came whose PrimaryCEDown the records may lack.
	unpairedAt time.Time
	// isSuccessorUnnamed is set from a PrimaryCEDown that leaves the master unknown until a
	// PrimaryCEChanged, which may be lost along with the channel of the CE that it names.
	isSuccessorUnnamed bool
}

// event is one, with the CEs that have had a copy.
type event struct {
	body         string
	at, copiedAt time.Time
	to           []*peer
}

// order is how a CE has been told of the last change of master.
type order struct {
	// down is set until a PrimaryCEChanged follows it.
	down sighting
	// bare is a PrimaryCEChanged, naming bareCE, that no PrimaryCEDown came before.
	bare     sighting
	bareCE   decode.ID
	isUnsure bool
	// told is when it last had each of the two.
	told [lfb.PrimaryCEChanged + 1]time.Time
}

func (e *element) event(p *peer, m decode.Message) {
	s, isFirst := sighting{e.now, m.Header}, e.checkCopies(p, m)
	for leaf := range m.Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEDown); ok {
			if e.checkDownOrder(p, decode.ID(id), s); isFirst {
				e.primaryDown(p, decode.ID(id), s)
				e.followOnlyEvent(p, s)
				e.beginProbation(s)
			}
		} else if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEChanged); ok {
			if e.checkChangedOrder(p, decode.ID(id), s); isFirst {
				e.primaryChanged(p, decode.ID(id), s)
			}
		}
	}
}

// checkCopies reports whether this is an event's first copy, and then expects one
// for each other CE.
func (e *element) checkCopies(p *peer, m decode.Message) (isFirst bool) {
	body, _ := decode.Message{Body: m.Body}.Append(nil)
	e.events = slices.DeleteFunc(e.events, func(old *event) bool { return e.now.Sub(old.at) > copyPatience })
	// The newest first: a CE may have come too late for an older one like it.
	for _, known := range slices.Backward(e.events) {
		if known.body == string(body) && !slices.Contains(known.to, p) && (!p.since.at.After(known.at) || p.since.Type != decode.AssociationSetupResponse) {
			known.to, known.copiedAt = append(known.to, p), e.now
			e.pass(eventsToAll)
			return false
		}
	}
	if isAboutMaster(m) {
		e.doubtChange()
	}
	sent := &event{string(body), e.now, e.now, []*peer{p}}
	if len(e.events) == maxEvents {
		// With so many, a copy may be taken for an event of its own.
		e.doubts++
		e.events = e.events[1:]
		e.overflowAt = e.now
	}
	e.events = append(e.events, sent)
	for _, other := range e.peers {
		// The master that the event may be about is being given up.
		isLeft := slices.Contains(e.former, other.id) || other == e.master && isAboutMaster(m)
		if other != p && !isLeft && !e.mayHaveHad(other, sent) && e.Traits().EventsToAll && e.isLively(other) && e.now.Sub(latest(other.since.at, e.overflowAt)) > e.slack() {
			isThere := stillThere(other)
			e.suspect(eventsToAll, func() bool { return isThere() && !slices.Contains(sent.to, other) },
				fmt.Sprintf("it sent an event to %s and not to %s", p.id, other.id), sighting{e.now, m.Header}).onceHeard(nil)
		}
	}
	return true
}

func isAboutMaster(m decode.Message) bool {
	for leaf := range m.Leaves() {
		if leaf.Class == lfb.FEPO {
			return true
		}
	}
	return false
}

// expectEvents is for a change of master that p is to hear of. In cold standby,
// PrimaryCEDown alone will do.
func (e *element) expectEvents(c *change, p *peer, s sighting) {
	isThere, since := stillThere(p), c.sign.at.Add(-e.slack())
	for id, name := range []string{lfb.PrimaryCEDown: "PrimaryCEDown", lfb.PrimaryCEChanged: "PrimaryCEChanged"} {
		if c.subscribed[id] && (uint32(id) == lfb.PrimaryCEDown || c.isHot()) {
			e.suspect(eventsToAll, func() bool { return isThere() && p.order.told[id].Before(since) },
				fmt.Sprintf("it left %s, and sent %s no %s, which is subscribed", c.old.id, p.id, name), c.heard, c.sign, s).onceHeard(nil)
		}
	}
}

func (e *element) checkDownOrder(p *peer, named decode.ID, s sighting) {
	// A later failover would name the master that bare announced.
	if o := p.order; o.bare.Type != 0 && named != o.bareCE && e.now.Sub(o.bare.at) < copyPatience && !o.isUnsure {
		e.fail(eventOrder, fmt.Sprintf("it sent %s PrimaryCEChanged before PrimaryCEDown", p.id), o.bare, s)
		s = sighting{}
	}
	p.order.down, p.order.bare, p.order.isUnsure, p.order.told[lfb.PrimaryCEDown] = s, sighting{}, false, e.now
}

func (e *element) checkChangedOrder(p *peer, named decode.ID, s sighting) {
	if p.order.down.Type != 0 {
		e.pass(eventOrder)
		s = sighting{}
	}
	p.order.down, p.order.bare, p.order.bareCE, p.order.told[lfb.PrimaryCEChanged] = sighting{}, s, named, e.now
}

// isAtStart reports whether an event may be about an association's first moments,
// or about what came before the records.
func (e *element) isAtStart(p *peer) bool {
	return p == e.master && len(e.former) == 0 && e.now.Sub(p.since.at) < patience && e.onProbation.Type == 0
}

func (e *element) primaryDown(p *peer, named decode.ID, s sighting) {
	isLateCopy := e.master != nil && named != e.master.id && e.now.Sub(e.unpairedAt) < copyPatience
	if e.isAtStart(p) || isLateCopy {
		if e.hasChanged = true; named == e.master.id && !e.Traits().NamesNewMaster() {
			e.doubts++
			e.forgetMaster()
		}
		return
	}
	isSure := e.isMasterConfirmed || e.peer(named) != nil || !named.IsCE() || e.isWhole
	if known := e.peer(named); known != nil && known.epoch > 0 && (e.isSuccessorUnnamed || !e.Traits().NamesNewMaster()) {
		isSure = false // It may have been master for a moment, unseen.
	}
	if m := e.master; m != nil && (len(e.former) == 0 || named == m.id && (p != m || e.onProbation.Type != 0)) {
		e.lose(bySilence, s)
	} else if e.last != nil {
		e.explain(e.last, bySilence, s)
	}
	if slices.Contains(e.former, named) {
		e.pass(eventValues)
	} else if len(e.former) > 0 && isSure {
		e.suspect(eventValues, func() bool { return true }, fmt.Sprintf("its PrimaryCEDown names %s, and the old master is %s", named, e.former[len(e.former)-1]), s).inTime()
	}
	e.former, e.hasChanged, e.isSuccessorUnnamed = nil, true, e.master == nil
}

// followOnlyEvent is for a PrimaryCEDown that only the master gets.
func (e *element) followOnlyEvent(p *peer, s sighting) {
	if !e.Traits().EventsToAll && p.isAssociated {
		e.take(p, s, true)
		e.endHandover(p)
	}
}

func (e *element) primaryChanged(p *peer, named decode.ID, s sighting) {
	chosen, wrong, stands := e.peer(named), "", func() bool { return true }
	if e.isSuccessorUnnamed = false; e.master == nil && e.change == nil {
		e.unpairedAt = e.now
	}
	switch {
	case !named.IsCE():
		wrong = "is no CE"
	case chosen == nil && e.isWhole, chosen != nil && chosen.epoch > 0 && !chosen.isAssociated && e.now.Sub(chosen.endedAt) > e.slack():
		wrong = "it is not associated with"
	case chosen != nil && chosen != p && e.change != nil && chosen == e.change.old && !e.mayHandOver:
		wrong = "it has just left"
	case chosen != p && e.isCold():
		wrong = "is not the CE that it has in cold standby"
	case e.mayHandOver && e.change != nil && e.change.to != named && e.peer(e.change.to) != nil && e.isLively(e.peer(e.change.to)):
		// It may have lost the master before it read the Config.
		c := e.change
		wrong, stands = "the master did not hand over to", func() bool { return c.isAnswered }
	}
	if wrong != "" {
		e.suspect(eventValues, stands, fmt.Sprintf("its PrimaryCEChanged names %s, which %s", named, wrong), s).inTime()
		e.forgetMaster()
		return
	}
	if e.master != nil && e.master != chosen {
		e.lose(bySilence, s)
	}
	if chosen == nil || !chosen.isAssociated {
		e.forgetMaster()
		for _, other := range e.peers {
			if !other.isAssociated && e.now.Sub(other.endedAt) <= e.slack() {
				e.mayHaveBeenMaster(other)
			}
		}
		e.former = append(e.former, named)
	} else {
		e.pass(eventValues)
		e.take(chosen, s, true)
		e.announced = s
	}
	e.hasChanged = true
	e.endHandover(chosen)
}
