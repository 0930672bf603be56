package observe

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
)

// request is a Config that may still be answered.
type request struct {
	at time.Time
	// awaitedBy is the failover that cannot end without the answer.
	awaitedBy *recovery
}

func (o *Observer) observeMessage(r record.Record) {
	totals := &o.summary.Messages
	totals.Seen++
	if r.DroppedBy != "" {
		totals.Dropped++
	}
	c := o.conn(r.Conn)
	m, err := decode.Parse(r.Data)
	if err != nil {
		if totals.Malformed++; c.pair != nil {
			o.rules.Malformed(r.Conn, c.pair.fe.id, c.pair.ce)
		}
		o.emit(c.pair, Event{Kind: Malformed, From: r.From, Cause: err.Error()})
		return
	}
	if m.IsFr() || c.isFr {
		o.observeFr(c, r, m)
		return
	}
	m = o.traits.Translate(m)
	p := o.pairOf(c, m.Header, r.From)
	if p == nil {
		if r.From == record.CE && r.DroppedBy == "" {
			o.rules.Broadcast(r.Conn)
		}
		return
	}
	if c.isDeserted && r.From == record.CE {
		return // No one is left to read it.
	}
	o.rules.Message(r, m, p.fe.id, p.ce)
	if p.epoch == 0 && !p.associated && m.Type != decode.AssociationSetup && r.From == record.FE {
		p.associated = true // The records began in mid-association.
		o.emit(p, Event{Kind: Associated})
	}
	if m.Type == decode.Heartbeat {
		o.observeHeartbeat(p, m.Header, r)
	}
	o.observeExchange(p, m)
	isHeld := o.notePassage(p, c, r, m)
	// What the FE sent shows what it did, even if a fault then dropped it.
	switch {
	case r.From == record.FE:
		p.lastFromFE = o.now
		o.observeFromFE(p, m)
	case r.DroppedBy == "" && !isHeld:
		o.observeFromCE(p, c, m)
	case m.Type == decode.Config:
		o.noteConfig(p, m.Header)
	}
}

func (o *Observer) observeFromCE(p *pair, c *conn, m decode.Message) {
	if p.associated {
		heard := Event{Kind: Heard, DeadInterval: o.rules.DeadInterval(p.fe.id)}
		if !p.lastFromCE.IsZero() {
			heard.Silence = o.now.Sub(p.lastFromCE)
		}
		o.emit(p, heard)
	}
	p.lastFromCE = o.now
	switch m.Type {
	case decode.AssociationSetupResponse:
		if len(m.Body) > 0 && m.Body[0] == decode.TLV(decode.SetupAccepted) {
			o.associate(p, c)
		}
	case decode.AssociationTeardown:
		o.disassociate(p, causeTeardown, record.CE)
	case decode.Query:
		p.restoring().noteQuery(o.now)
	case decode.Config:
		isHandover := false
		for leaf := range m.Leaves() {
			if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && leaf.Op == decode.Set && o.isHandover(p, decode.ID(id)) {
				p.fe.handoverAt, isHandover = o.now, true
			}
		}
		// It is no part of restoring the FE.
		if r := p.restoring(); isHandover && r != nil && r.unanswered == 0 {
			o.endFailover(p.fe)
		}
		o.noteConfig(p, m.Header)
	}
}

func (o *Observer) isHandover(p *pair, to decode.ID) bool {
	master := p.fe.master
	return master != nil && to != master.ce && (p == master || o.traits.Backups == profile.Obeyed)
}

func (o *Observer) observeFromFE(p *pair, m decode.Message) {
	e := p.fe
	if m.Type != decode.AssociationTeardown && m.Type != decode.EventNotification {
		p.lapse = nil
	}
	switch m.Type {
	case decode.AssociationSetup:
		if e.recovery != nil && !e.hasAssociation() {
			e.recovery.react(o.now)
		}
	case decode.AssociationTeardown:
		o.disassociate(p, causeOf(m), record.FE)
	case decode.EventNotification:
		for leaf := range m.Leaves() {
			if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEDown); ok {
				o.observeAnnouncement(p, Event{Kind: PrimaryCEDown, Reported: decode.ID(id)})
			} else if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEChanged); ok {
				o.observeAnnouncement(p, Event{Kind: PrimaryCEChanged, Reported: decode.ID(id)})
			}
		}
	case decode.QueryResponse:
		o.observeQueryResponse(p, m)
	case decode.ConfigResponse:
		o.observeConfigResponse(p, m)
	}
}

func causeOf(teardown decode.Message) string {
	if len(teardown.Body) > 0 && teardown.Body[0] == decode.TLV(decode.TeardownHeartbeatsLost) {
		return causeHeartbeatsLost
	}
	return causeTeardown
}

func (o *Observer) observeQueryResponse(p *pair, m decode.Message) {
	e := p.fe
	for leaf := range m.Leaves() {
		if mode, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.HAMode); ok {
			e.reportsHot = mode == lfb.HotStandby
		}
		// An answer may be older than the announcements, so CEID only fills in
		// for a master that is not known, unless no announcement would name one.
		isNews := e.master == nil
		if !o.traits.NamesNewMaster() {
			isNews = p.askedAt.After(e.masterSince)
		}
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && isNews && decode.ID(id).IsCE() {
			if named := e.pair(decode.ID(id)); named != nil && (named.associated || named.epoch == 0) {
				o.takeOver(named, o.now)
			}
		}
	}
	p.restoring().noteQuery(o.now)
}

func (o *Observer) noteConfig(p *pair, h decode.Header) {
	if p.requests == nil || len(p.requests) >= maxRequests {
		p.requests = map[uint64]request{}
	}
	sent := request{at: o.now}
	if r := p.restoring(); r != nil {
		r.noteConfig(o.now)
		if h.Flags.ACK() == decode.AlwaysACK {
			if sent.awaitedBy = r; p.requests[h.Correlator].awaitedBy != r {
				r.unanswered++
			}
		}
	}
	p.requests[h.Correlator] = sent
}

func (o *Observer) observeConfigResponse(p *pair, m decode.Message) {
	e := p.fe
	sent, matched := p.requests[m.Correlator]
	delete(p.requests, m.Correlator)
	if sent.awaitedBy != nil {
		sent.awaitedBy.unanswered--
	}
	// An FE obeys only its master. That finds the master of one that sends no
	// events; an FE in hot standby that obeys a backup is at fault instead.
	if matched && o.traits.Backups != profile.Obeyed {
		o.correctMaster(p)
	}
	isRecent := sent.at.After(e.masterSince)
	isNews := e.master == nil && (isRecent || o.traits.NamesNewMaster()) || e.master != nil && isRecent && p.replaced(e.master)
	if matched && p.associated && e.master != p && isNews && o.traits.Backups != profile.Obeyed {
		o.takeOver(p, sent.at)
	}
	p.restoring().noteConfig(o.now)
	for leaf := range m.Leaves() {
		switch code, _ := leaf.Result(); {
		case leaf.Class != lfb.FEPO || !slices.Equal(leaf.Path, []uint32{lfb.CEID}):
		case code == decode.ESuccess:
			e.isUnconfirmed = false
		default:
			e.handoverAt = time.Time{}
		}
	}
}
