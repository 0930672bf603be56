package observe

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
)

// Why an association ended.
const (
	causeHandover       = "handover"
	causeTeardown       = "teardown"
	causeHeartbeatsLost = "heartbeats lost"
	causeConnectionLost = "connection lost"
	causeUnconfirmed    = "unconfirmed"
	causeUnknown        = "unknown"
)

// element is an FE.
type element struct {
	id     decode.ID
	pairs  []*pair
	master *pair
	// doubted is a master that is only the first of associations whose order is not known.
	doubted *pair
	// masterSince is when master was last set.
	masterSince time.Time
	// handoverAt is when the master last asked to hand over.
	handoverAt time.Time
	// reportsHot is set if the FE said that its HAMode is hot standby.
	reportsHot bool
	// isUnconfirmed is set until a new master has written CEID, if its profile asks for that.
	isUnconfirmed bool
	recovery      *recovery
	listed        bool // in Observer.recovering
	// failovers are the numbers of its last ones, among those of all FEs.
	failovers []uint64
	// announced has its last HA events, once each, and announcements counts them all.
	announced     []Event
	announcements int
}

// pair is what is known between an FE and one of its CEs.
type pair struct {
	fe   *element
	ce   decode.ID
	link string
	// group is the multicast ID by which the FE set the association up, if any.
	group decode.ID

	// epoch counts the associations seen to start or end, so that the channels
	// of an earlier one are not taken for those of this one.
	epoch      int
	associated bool
	// When the association's first channel was tried and accepted, and when it
	// was set up. All are unset if that was before the records began.
	attemptAt, openAt, associatedAt time.Time

	// lastFromCE counts only messages that got through.
	lastFromCE, lastFromFE time.Time
	requests               map[uint64]request
	probe                  uint64
	probeAt                time.Time
	asked                  map[question]time.Time
	// askedAt is when the request was made that was answered last.
	askedAt              time.Time
	beatsOfFE, beatsOfCE []Event

	// told is how many of the FE's announcements the CE has had, or came too late for.
	told int

	fromFE, fromCE passage
	// lapse is kept until the FE shows that it still listens.
	lapse *lapse
	// endedBy is the fault that ended a channel of this association.
	endedBy string
}

// conn is one channel. No one knows whose it is until a message is seen on it.
type conn struct {
	key               channelKey
	attemptAt, openAt time.Time
	pair              *pair
	epoch             int
	// introduced counts the FEs that were first seen here.
	introduced int
	// isGuessed is set while pair only follows from the FE's address.
	isGuessed bool
	// isDeserted is set once the FE has ended it, while a fault keeps that from the CE.
	isDeserted bool
	// held has the messages that a fault is holding back, by their numbers.
	held map[uint64]heldMessage
	// group is where the last Setup on it went, if that was a multicast ID.
	group decode.ID
	// isFr is set if it is between CEs.
	isFr    bool
	peering peering
}

type channelKey struct {
	host    netip.Addr
	link    string
	channel decode.Channel
}

func (o *Observer) conn(c record.Conn) *conn {
	if known := o.conns[c.ID]; known != nil {
		return known
	}
	if len(o.conns) >= maxConns {
		// Only closes that were never seen can fill the table. A live channel
		// that is forgotten comes back with its next message.
		for _, id := range slices.Sorted(maps.Keys(o.conns))[:maxConns/2] {
			o.forgetConn(id)
		}
	}
	created := &conn{key: channelKey{c.FE.Addr(), c.Link, c.Channel}, isFr: names.IsFrLink(c.Link)}
	o.conns[c.ID], o.latest[created.key] = created, created
	return created
}

func (o *Observer) forgetConn(id uint64) {
	c := o.conns[id]
	if o.latest[c.key] == c {
		delete(o.latest, c.key)
	}
	for _, message := range c.held {
		o.heldSize -= message.size
	}
	delete(o.conns, id)
}

func (o *Observer) observeConn(r record.Record) {
	if r.From == record.CE && r.DroppedBy != "" {
		return // The FE cannot know of it.
	}
	c := o.conn(r.Conn)
	if c.isFr {
		o.observeFrConn(c, r)
		return
	}
	var recovering *recovery
	if e := o.hosts[c.key.host]; e != nil && !e.hasAssociation() {
		recovering = e.recovery
	}
	switch r.Kind {
	case record.Attempt:
		if c.attemptAt = o.now; recovering != nil {
			recovering.react(o.now)
		}
	case record.Open:
		if c.openAt = o.now; recovering != nil && !recovering.reactedAt.IsZero() {
			recovering.connectedAt = earlier(recovering.connectedAt, o.now)
		}
	default:
		wasDeserted := c.isDeserted
		if c.isDeserted = r.DroppedBy != ""; !c.isDeserted {
			o.forgetConn(r.Conn.ID)
		}
		// RFC 5811: the loss of any channel ends the association.
		if c.pair != nil && c.epoch == c.pair.epoch && !wasDeserted {
			c.pair.noteEnd(r)
			o.rules.Ended(r, c.pair.fe.id, c.pair.ce)
			o.disassociate(c.pair, causeConnectionLost, r.From)
		}
	}
}

// pairOf returns the pair that a message on c belongs to, or nil.
func (o *Observer) pairOf(c *conn, h decode.Header, from record.Side) *pair {
	feID, ceID := h.Src, h.Dst
	if from == record.CE {
		feID, ceID = ceID, feID
	}
	if ceID.IsMulticast() {
		c.group, ceID = ceID, o.ces[c.key.link]
	}
	if feID == 0 || !feID.IsFE() || !ceID.IsCE() {
		return c.pair
	}
	if c.pair != nil && c.pair.fe.id == feID && c.pair.ce == ceID {
		c.isGuessed = false
		return c.pair
	}
	if c.pair != nil && c.pair.fe.id != feID && !c.isGuessed && from == record.CE && h.Type == decode.Heartbeat {
		return nil // The CE is mistaken about whose channel it is.
	}
	e := o.elements[feID]
	if e == nil && c.introduced < maxFEsPerConn && o.room.Take(c.key.link, MaxFEs) {
		c.introduced++
		e = &element{id: feID}
		o.elements[feID] = e
		if only, taken := o.hosts[c.key.host]; taken {
			o.hosts[c.key.host] = nil
			o.takeGuessesBack(only)
		} else {
			o.hosts[c.key.host] = e
		}
	}
	p := e.pair(ceID)
	if p == nil {
		o.summary.Missed++
		return nil
	}
	if len(o.ces) < MaxFEs {
		o.ces[c.key.link] = ceID
	}
	o.noteHost(c.key.host, e)
	p.link, c.pair, c.epoch, c.isGuessed = c.key.link, p, p.epoch, false
	return p
}

// takeGuessesBack is for an FE, if any, that turns out to share its address.
func (o *Observer) takeGuessesBack(e *element) {
	if e == nil {
		return
	}
	for _, c := range o.conns {
		if c.isGuessed && c.pair.fe == e {
			c.pair, c.isGuessed = nil, false
		}
	}
}

// pair finds or makes the pair of e and ce. It is nil past a limit.
func (e *element) pair(ce decode.ID) *pair {
	if e == nil {
		return nil
	}
	for _, p := range e.pairs {
		if p.ce == ce {
			return p
		}
	}
	if len(e.pairs) == MaxCEsPerFE {
		return nil
	}
	p := &pair{fe: e, ce: ce}
	e.pairs = append(e.pairs, p)
	return p
}

func (e *element) hasAssociation() bool {
	return slices.ContainsFunc(e.pairs, func(p *pair) bool { return p.associated })
}

// associate handles a successful setup on c.
func (o *Observer) associate(p *pair, c *conn) {
	// An FE that sets up again has given up the association before.
	o.disassociate(p, causeUnknown, record.FE)
	isOnly := !p.fe.hasAssociation()

	p.epoch++
	c.epoch, p.associated, p.associatedAt = p.epoch, true, o.now
	if p.group = c.group; p.group != 0 {
		o.rules.Excuse(p.fe.id)
	}
	p.beatsOfFE, p.beatsOfCE, p.told = nil, nil, p.fe.announcements
	p.endedBy, p.fromFE, p.fromCE = "", passage{at: o.now}, passage{at: o.now}
	p.attemptAt, p.openAt = earlier(c.attemptAt, o.now), earlier(c.openAt, o.now)
	// The other channels have carried nothing yet. They can be told for the
	// FE's only if it has its address to itself.
	for _, channel := range []decode.Channel{decode.MP, decode.LP} {
		other := o.latest[channelKey{c.key.host, c.key.link, channel}]
		if other != nil && other.pair == nil && !other.isDeserted && o.hosts[c.key.host] == p.fe {
			other.pair, other.epoch, other.isGuessed = p, p.epoch, true
			p.attemptAt, p.openAt = earlier(p.attemptAt, other.attemptAt), earlier(p.openAt, other.openAt)
		}
	}
	o.emit(p, Event{Kind: Associated})
	if o.doubtFirst(p); isOnly && !o.isPartial() {
		o.takeOver(p, o.now)
	}
}

func (o *Observer) disassociate(p *pair, cause string, by record.Side) {
	if !p.associated {
		// The close of another channel may overtake a Teardown.
		if isTeardown := cause == causeTeardown || cause == causeHeartbeatsLost; isTeardown {
			p.explainFailover(causeConnectionLost, cause, by)
		}
		return
	}
	p.associated, p.requests, p.asked = false, nil, nil
	p.epoch++
	o.emit(p, Event{Kind: Disassociated, Cause: cause, From: by})

	e := p.fe
	if i := slices.IndexFunc(e.pairs, func(other *pair) bool { return other.associated && other.group == p.group }); e.master == p && p.group != 0 && i >= 0 {
		o.setMaster(e, e.pairs[i]) // The group lives on.
	} else if e.master == p {
		// PrimaryCEDown may have begun the failover already.
		if r := e.recovery; r == nil || r.old != p || r.To != 0 {
			o.beginFailover(p)
		}
		e.recovery.lostAt = o.now
		o.setMaster(e, nil)
		o.findSuccessor(e)
	}
	o.forgetHearsay(e)
	// The announcements may overtake the close: the channels have no order.
	p.explainFailover(causeUnknown, cause, by)
}

// explainFailover gives the open failover away from p a cause, in place of a
// vaguer one.
func (p *pair) explainFailover(vaguer, cause string, by record.Side) {
	if r := p.fe.recovery; r != nil && r.From == p.ce && r.Cause == vaguer {
		r.Cause = cause
		r.feMayHaveLeft = by == record.FE && cause != causeHeartbeatsLost
	}
}

func (o *Observer) setMaster(e *element, p *pair) {
	if e.master == p {
		return
	}
	e.master, e.masterSince = p, o.now
	o.emit(p, Event{Kind: MasterChanged, FE: e.id})
}
