package proxy

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// dialTimeout is how long a CE that does not answer keeps an FE's channel open.
const dialTimeout = 10 * time.Second

// relay is one channel from an FE, and the one to the CE that stands for it.
type relay struct {
	*Proxy
	link     *link
	upstream tml.Address
	source   netip.Addr
	fe       tml.Sender
	channel  decode.Channel
	// isTCP is set if both sides are.
	isTCP bool
	since time.Time
	// ctx ends when nothing more is to be relayed or recorded.
	ctx    context.Context //nolint:containedctx // It is the relay's lifetime.
	finish context.CancelFunc
	// dialed is closed once ce is set, or never will be.
	dialed     chan struct{}
	goroutines sync.WaitGroup

	// The proxy's mu guards the rest.
	conn           record.Conn
	ce             tml.Sender
	fromFE, fromCE way
	attempt        inject.Decision
	// feID is the FE that was last named on the channel.
	feID decode.ID
	ending
}

// newRelay records the attempt, in the order in which attempts came. It is nil
// if the link has changed meanwhile, or has no room.
func (p *Proxy) newRelay(ctx context.Context, l *link, listener *tml.Listener, fe tml.Conn, channel decode.Channel) *relay {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l.listener != listener {
		fe.Abort()
		return nil
	}
	r := &relay{Proxy: p, link: l, upstream: l.upstream, source: l.source, fe: fe, channel: channel, since: time.Now(), dialed: make(chan struct{})}
	r.isTCP = l.listen.Transport == tml.TCP && l.upstream.Transport == tml.TCP
	p.lastConnID++
	r.conn = record.Conn{ID: p.lastConnID, Link: l.Name, Channel: channel, FE: fe.Remote()}
	attempt := r.newRecord(record.Attempt, record.FE)
	if !p.hasRoomFor(l) {
		r.emit(attempt)
		p.noteFull(l)
		r.emit(r.newRecord(record.Refused, record.CE))
		fe.Abort()
		return nil
	}
	r.fe = r.adopt(fe)
	r.ctx, r.finish = context.WithCancel(ctx)
	p.relays[r] = struct{}{}
	p.countChannel(l, +1)
	r.attempt = r.faults.Judge(&attempt)
	r.report(attempt)
	return r
}

func (r *relay) newRecord(kind record.Kind, from record.Side) record.Record {
	return record.Record{Time: time.Now(), Kind: kind, Conn: r.conn, From: from}
}

// report emits a record that has been judged, and lets faults react to it. It
// needs mu.
func (r *relay) report(rec record.Record) {
	r.emit(rec)
	if r.faults.Notice(rec) {
		r.rescheduled.Ring()
	}
}

// start leaves no goroutine waiting for the end.
func (r *relay) start() {
	r.read(record.FE, r.fe)
	ce := r.connect()
	close(r.dialed)
	if ce != nil {
		r.read(record.CE, ce)
	} else {
		r.passEnd(record.Refused, record.CE)
	}
	r.workers.Add(1)
	context.AfterFunc(r.ctx, func() {
		defer r.workers.Done()
		r.hangUp(ce)
		r.goroutines.Wait()
		r.forget()
	})
}

func (r *relay) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queued -= r.fromFE.lane.Size() + r.fromCE.lane.Size()
	r.faults.Forget(r.conn)
	r.countChannel(r.link, -1)
	delete(r.relays, r)
}

// connect returns the channel to the CE, or nil if that is refused.
func (r *relay) connect() tml.Sender {
	r.mu.Lock()
	decision := r.attempt
	if decision.DroppedBy != "" {
		r.await(nil, func() bool { return !r.isHeldBack(record.Attempt, record.FE) })
		decision = r.faults.Decide(r.newRecord(record.Attempt, record.FE))
	}
	r.mu.Unlock()
	if decision != (inject.Decision{}) {
		return nil
	}
	ctx, cancel := context.WithTimeout(r.ctx, dialTimeout)
	defer cancel()
	dialed, err := tml.DialFrom(ctx, r.source, r.upstream, r.conn.Channel)
	if err != nil {
		return nil
	}
	ce := r.adopt(dialed)
	r.mu.Lock()
	defer r.mu.Unlock()
	open := r.newRecord(record.Open, record.CE)
	if r.isOver() || r.faults.Judge(&open).RefusedBy != "" {
		ce.Abort()
		return nil
	}
	r.ce, r.conn.CE = ce, ce.Remote()
	open.Conn, open.DroppedBy = r.conn, ""
	r.report(open)
	r.scheduleEnds(open.Effects)
	return ce
}

func (r *relay) isHeldBack(kind record.Kind, from record.Side) bool {
	return r.faults.Blocker(record.Record{Kind: kind, Conn: r.conn, From: from}) != ""
}

// await returns once holds does, or the relay is finished. It looks again when a
// fault ends or progress rings. It needs mu, and lets go of it meanwhile.
func (r *relay) await(progress tml.Bell, holds func() bool) {
	for !holds() && r.ctx.Err() == nil {
		faultEnded := r.faultEnded
		r.mu.Unlock()
		select {
		case <-faultEnded:
		case <-progress:
		case <-r.ctx.Done():
		}
		r.mu.Lock()
	}
}

func (r *relay) other(side record.Side) tml.Sender {
	if side == record.FE {
		return r.ce
	}
	return r.fe
}
