package proxy

import (
	"context"
	"errors"
	"io"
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
	fe       tml.Conn
	since    time.Time
	// ctx ends when nothing more is to be relayed or recorded.
	ctx    context.Context //nolint:containedctx // It is the relay's lifetime.
	finish context.CancelFunc
	// dialed is closed once ce is set, or never will be.
	dialed     chan struct{}
	goroutines sync.WaitGroup

	// The proxy's mu guards the rest.
	conn           record.Conn
	ce             tml.Conn
	fromFE, fromCE way
	attempt        inject.Decision
	// feID is the FE that was last named on the channel.
	feID decode.ID
	ending
}

// newRelay records the attempt, in the order in which attempts came. It is nil
// if the link has changed meanwhile.
func (p *Proxy) newRelay(ctx context.Context, l *link, listener *tml.Listener, fe tml.Conn, channel decode.Channel) *relay {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l.listener != listener {
		fe.Abort()
		return nil
	}
	r := &relay{Proxy: p, link: l, upstream: l.upstream, source: l.source, fe: fe, since: time.Now(), dialed: make(chan struct{})}
	r.ctx, r.finish = context.WithCancel(ctx)
	p.lastConnID++
	p.relays[r] = struct{}{}
	r.conn = record.Conn{ID: p.lastConnID, Link: l.Name, Channel: channel, FE: fe.Remote()}
	attempt := r.newRecord(record.Attempt, record.FE)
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

func (r *relay) run() {
	r.goroutines.Go(func() { r.pump(record.FE, r.fe) })
	ce := r.connect()
	close(r.dialed)
	if ce != nil {
		r.goroutines.Go(func() { r.pump(record.CE, ce) })
	} else {
		r.passEnd(record.Refused, record.CE)
	}
	<-r.ctx.Done()
	r.hangUp(ce)
	r.goroutines.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queued -= r.fromFE.lane.Size() + r.fromCE.lane.Size()
	r.faults.Forget(r.conn)
	delete(r.relays, r)
}

// connect returns the channel to the CE, or nil if that is refused.
func (r *relay) connect() tml.Conn {
	r.mu.Lock()
	decision := r.attempt
	if decision.DroppedBy != "" {
		r.await(nil, func() bool { return !r.isHeldBack(record.Attempt, record.FE) })
		decision = r.faults.Decide(r.newRecord(record.Attempt, record.FE))
	}
	isRefused := decision != inject.Decision{} || len(r.relays) > MaxChannels
	r.mu.Unlock()
	if isRefused {
		return nil
	}
	ctx, cancel := context.WithTimeout(r.ctx, dialTimeout)
	defer cancel()
	ce, err := tml.DialFrom(ctx, r.source, r.upstream, r.conn.Channel)
	if err != nil {
		return nil
	}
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

// pump relays what one side sends. A write that fails is left to the other pump,
// which learns why after that side's last message.
func (r *relay) pump(from record.Side, source tml.Conn) {
	for {
		packet, err := source.Read()
		if errors.Is(err, io.EOF) {
			r.passEnd(record.Close, from)
			return
		} else if err != nil {
			r.passEnd(record.Abort, from)
			return
		}
		sink, caused := r.admit(from, packet)
		if caused != nil {
			caused.awaitBriefly()
		}
		if sink != nil {
			_ = sink.Write(packet)
		}
	}
}

// admit records a packet's messages. If no fault touches any and none waits
// ahead, it returns where the packet is to go as it is. Otherwise it queues
// them, and returns when there is room for more.
func (r *relay) admit(from record.Side, packet tml.Packet) (sink tml.Conn, caused *action) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ce == nil && !r.isHeldBack(record.Attempt, record.FE) {
		r.mu.Unlock()
		<-r.dialed
		r.mu.Lock()
	}
	if r.isOver() {
		return nil, nil
	}
	w := r.way(from)
	r.lastAction = nil
	isQueueing, untouched := w.isDraining || r.ce == nil, make([]record.Record, 0, 1)
	for message := range decode.Split(packet.Data) {
		rec := r.newRecord(record.Message, from)
		rec.Data, rec.Stream, rec.PPID = message, packet.Stream, packet.PPID
		r.count(w, rec)
		if r.severed != "" {
			rec.DroppedBy = r.crash[0].By
		} else {
			r.faults.Judge(&rec)
		}
		if isQueueing = isQueueing || rec.DroppedBy != "" || rec.Effects != nil; !isQueueing {
			untouched = append(untouched, rec)
		} else {
			for _, earlier := range untouched {
				r.enqueue(w, &earlier)
			}
			if untouched = nil; rec.DroppedBy == "" {
				r.enqueue(w, &rec)
			}
		}
		r.report(rec)
		r.scheduleEnds(rec.Effects)
	}
	switch caused = r.lastAction; {
	case r.isOver():
		return nil, nil
	case isQueueing:
		r.await(w.progress, func() bool { return r.hasRoom(w) })
		return nil, caused
	}
	return r.other(from), caused
}

func (r *relay) other(side record.Side) tml.Conn {
	if side == record.FE {
		return r.ce
	}
	return r.fe
}
