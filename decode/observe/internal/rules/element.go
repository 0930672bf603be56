package rules

import (
	"net/netip"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

// element is what is believed of an FE.
type element struct {
	*Checker
	id    decode.ID
	host  netip.Addr
	peers []*peer
	settings
	mastership
	requestLog
	eventLog
	disorder
	outages []*outage
	// losingSince is when the probes that are being lost began, and configuredAt when a
	// Config last may have worked.
	losingSince, configuredAt time.Time

	// doubts counts the times that evidence was found missing, each of which voids
	// all suspicions.
	doubts  int
	waiting []*suspicion
	// isWhole is set while the records are known to have all of its traffic.
	isWhole bool
	// isShaken is set from a fault of its process until it next speaks.
	isShaken  bool
	struckAt  time.Time
	isExcused bool
	// onProbation is the PrimaryCEDown of a new master that has yet to write CEID.
	onProbation sighting
}

// peer is an FE's association with one CE.
type peer struct {
	id   decode.ID
	link string

	isAssociated, wasTried bool
	// epoch counts the starts and ends of associations.
	epoch int
	// since is when the association was set up, or first seen.
	since sighting
	// answeredAt is when it last had a part of a QueryResponse.
	endedAt, answeredAt time.Time

	// told is the FE's last message. heard is the last that may have reached it,
	// and proven the last that surely did.
	told, heard, proven sighting
	// unconfirmed has each channel's last message, in a capture that hasAcks.
	unconfirmed [3]sighting
	hasAcks     bool
	// isTainted is set once a fault has altered a message, after which the FE may
	// not understand the rest.
	isTainted bool
	// borne is the longest silence after which the FE still spoke to it, and gap
	// the longest of all.
	borne, gap time.Duration
	// lull is the longest silence that has just ended, at lullEnd.
	lull    time.Duration
	lullEnd time.Time

	requests map[requestKey]*request
	// spare was that of the last heartbeat, and saves allocating one for the next.
	spare *request
	order order
	// isJudged has the rules that are not to fail again in this silence, or in this
	// association.
	isJudged [ruleCount]bool
}

func (c *Checker) pair(conn record.Conn, fe, ce decode.ID) (*element, *peer) {
	e := c.elements[fe]
	if e == nil {
		e = &element{Checker: c, id: fe, isWhole: c.known.Complete, settings: settingsOf(c.known)}
		c.elements[fe] = e
	}
	e.endMuddle()
	p := e.peer(ce)
	if p == nil {
		p = &peer{id: ce}
		e.peers = append(e.peers, p)
	}
	if p.link != conn.Link {
		p.link, c.link(conn.Link).ce = conn.Link, ce
	}
	e.host = c.hostOf(conn)
	return e, p
}

// peer returns nil for a CE that has not been seen with the FE.
func (e *element) peer(id decode.ID) *peer {
	if i := slices.IndexFunc(e.peers, func(p *peer) bool { return p.id == id }); i >= 0 {
		return e.peers[i]
	}
	return nil
}

func (e *element) hasAssociation() bool {
	return slices.ContainsFunc(e.peers, func(p *peer) bool { return p.isAssociated })
}

// doubt is for messages that are missing: they may have changed anything.
func (e *element) doubt() {
	e.doubts++
	e.isWhole, e.outages, e.eventLog, e.requestLog = false, nil, eventLog{}, requestLog{}
	e.onProbation = sighting{}
	e.forgetMaster()
	e.forgetSettings()
	for _, p := range e.peers {
		p.requests, p.order, p.proven, p.unconfirmed = nil, order{}, sighting{}, [3]sighting{}
		p.told, p.heard = sighting{at: e.now}, sighting{at: e.now}
	}
}

// silence is how long the FE may have gone without a message from p. One that is in
// flight comes too late to count.
func (e *element) silence(p *peer) time.Duration {
	if e.now.Sub(p.lullEnd) > e.slack() {
		return e.now.Sub(p.proven.at)
	}
	return max(p.lull, e.now.Sub(p.proven.at))
}

// isLively reports whether the FE can have had no reason to give p up.
func (e *element) isLively(p *peer) bool {
	bearable := p.borne
	if cehdi, ok := e.timer(lfb.CEHDI); ok {
		bearable = cehdi
	}
	return p.isAssociated && !p.isTainted && (e.is(lfb.CEHBPolicy, 1) || e.silence(p) < bearable)
}

// stillThere returns a test of whether p's association has lasted.
func stillThere(p *peer) func() bool {
	epoch := p.epoch
	return func() bool { return p.epoch == epoch }
}

// Message takes one between an FE and a CE. One from the CE that a fault holds back
// is given again, to [Checker.Released].
func (c *Checker) Message(r record.Record, m decode.Message, fe, ce decode.ID) {
	e, p := c.pair(r.Conn, fe, ce)
	if r.FollowsLoss {
		e.doubt()
	}
	e.checkMapping(r, m.Header)
	if r.From == record.FE {
		e.fromFE(p, m)
		return
	}
	if slices.ContainsFunc(r.Effects, func(effect record.Effect) bool {
		return effect.Action == record.Flip || effect.Action == record.Slice || effect.Action == record.Limit
	}) {
		e.doubt()
		p.isTainted = true
	}
	if r.DroppedBy == "" && r.HeldBy == "" {
		e.fromCE(p, m, r.Conn.Channel)
	}
}

// Released takes a CE's message as it goes on.
func (c *Checker) Released(conn record.Conn, m decode.Message, fe, ce decode.ID) {
	e, p := c.pair(conn, fe, ce)
	e.fromCE(p, m, conn.Channel)
}

// Broadcast takes a CE's message that any of its FEs may have heard.
func (c *Checker) Broadcast(conn record.Conn) { c.link(conn.Link).broadcastAt = c.now }

// Malformed takes what may have been any message.
func (c *Checker) Malformed(conn record.Conn, fe, ce decode.ID) {
	e, _ := c.pair(conn, fe, ce)
	e.doubt()
}

// Acked takes the FE's confirmation of all that came on a channel. From then on,
// nothing else proves that a message arrived.
func (c *Checker) Acked(conn record.Conn, fe, ce decode.ID) {
	e, p := c.pair(conn, fe, ce)
	if !p.hasAcks {
		p.hasAcks, p.proven = true, sighting{}
	}
	// It may have taken a retransmission.
	p.heard.at = c.now
	if confirmed := p.unconfirmed[conn.Channel%3]; confirmed.at.After(p.proven.at) {
		e.prove(p, confirmed)
	}
}

func (e *element) prove(p *peer, s sighting) {
	lull := s.at.Sub(p.proven.at)
	if s == p.since {
		lull = 0
	} else if !p.proven.at.IsZero() {
		p.gap = max(p.gap, lull)
	}
	if p.proven = s; lull >= p.lull || s.at.Sub(p.lullEnd) > e.slack() {
		p.lull, p.lullEnd = lull, s.at
	}
}

// Ended takes the end of a channel of an association, of which the FE knows.
func (c *Checker) Ended(r record.Record, fe, ce decode.ID) {
	e, p := c.pair(r.Conn, fe, ce)
	how := byChoice
	if r.From == record.CE {
		how = byCE
	} else if r.Kind == record.Close {
		how = byClose
	}
	e.disassociate(p, how, sighting{at: c.now})
}

func (e *element) fromCE(p *peer, m decode.Message, channel decode.Channel) {
	s := sighting{e.now, m.Header}
	if m.Type == decode.AssociationSetupResponse && len(m.Body) > 0 && m.Body[0] == decode.TLV(decode.SetupAccepted) && !p.isAssociated {
		e.associate(p, s)
	}
	p.heard, p.isJudged[deadInterval] = s, false
	// An FE need not take a message that it drops for a sign of life.
	isWelcome := m.Type != decode.AssociationSetup && (m.Type != decode.Config && m.Type != decode.PacketRedirect || p == e.master)
	isWelcome = isWelcome && (m.Type != decode.Query || p == e.master || !e.Traits().MayIgnoreQueries())
	if isWelcome = isWelcome && !p.isTainted; isWelcome {
		if p.unconfirmed[channel%3] = s; !p.hasAcks {
			e.prove(p, s)
		}
	}
	if m.Type == decode.AssociationTeardown {
		e.link(p.link).troubleAt = e.now
		e.disassociate(p, byCE, s)
	} else {
		e.request(p, m)
	}
}

func (e *element) fromFE(p *peer, m decode.Message) {
	s := sighting{e.now, m.Header}
	if e.isShaken && e.struck[e.id] == 0 {
		e.doubt()
		e.isShaken = false
		for _, other := range e.peers {
			other.endedAt = e.now // It learns only now of what ended meanwhile.
		}
	}
	switch {
	case m.Type == decode.AssociationSetup:
		e.setUp(p, s)
	case m.Type == decode.AssociationSetupResponse:
		e.fail(ceSetupDropped, "it answered a Setup from "+p.id.String(), e.ceSetup, s)
		e.ceSetup = sighting{}
	case p.epoch == 0:
		e.reveal(p, s)
	}
	if m.Type == decode.AssociationTeardown {
		how := byChoice
		if len(m.Body) > 0 && m.Body[0] == decode.TLV(decode.TeardownHeartbeatsLost) {
			how = bySilence
		}
		e.disassociate(p, how, s)
	} else if p.isAssociated {
		e.checkTimers(p, s)
		e.checkSingle(p, s)
		p.told, p.borne = s, max(p.borne, p.gap)
	}
	if e.learn(p, m); p.isAssociated {
		e.checkProbation(s)
	}
	e.checkUnanswered()
	e.checkAssociations(s)
	e.settleWaiting(p)
}

func (e *element) learn(p *peer, m decode.Message) {
	switch s := (sighting{e.now, m.Header}); m.Type {
	case decode.AssociationSetup:
		e.learnFrom(m, e.now)
	case decode.EventNotification:
		e.event(p, m)
	case decode.ConfigResponse, decode.QueryResponse, decode.Heartbeat:
		e.response(p, m)
	case decode.PacketRedirect:
		if p == e.master {
			e.pass(redirectMasterOnly)
		} else if e.isBackup(p) && e.now.Sub(e.masterSince) > e.slack() {
			e.suspectWhileMaster(redirectMasterOnly, "it sent a packet to "+p.id.String(), s)
		}
	}
}
