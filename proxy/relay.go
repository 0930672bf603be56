package proxy

import (
	"context"
	"errors"
	"io"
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
	link *link
	fe   tml.Conn
	// ctx ends when nothing more is to be relayed or recorded.
	ctx    context.Context //nolint:containedctx // It is the relay's lifetime.
	finish context.CancelFunc
	// dialed is closed once ce is set, or never will be.
	dialed chan struct{}

	// The proxy's mu guards the rest.
	conn record.Conn
	ce   tml.Conn
	// isHalfEnded is set while a cut link holds back the end of one side, and
	// isEnded once an end is being passed on.
	isHalfEnded, isEnded bool

	attempt inject.Decision
}

// newRelay records the attempt, in the order in which attempts came.
func (p *Proxy) newRelay(ctx context.Context, l *link, fe tml.Conn, channel decode.Channel) *relay {
	r := &relay{Proxy: p, link: l, fe: fe, dialed: make(chan struct{})}
	r.ctx, r.finish = context.WithCancel(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastConnID++
	p.relays[r] = struct{}{}
	r.conn = record.Conn{ID: p.lastConnID, Link: l.Name, Channel: channel, FE: fe.Remote()}
	r.attempt = r.judge(record.Record{Kind: record.Attempt, From: record.FE})
	return r
}

// judge decides on a record and emits it. It needs mu.
func (r *relay) judge(rec record.Record) inject.Decision {
	rec.Conn = r.conn
	decision := r.faults.Decide(rec)
	rec.DroppedBy = decision.DroppedBy
	r.emit(rec)
	return decision
}

func (r *relay) run() {
	var pumps sync.WaitGroup
	pumps.Go(func() { r.pump(record.FE, r.fe) })
	ce := r.connect()
	close(r.dialed)
	if ce != nil {
		pumps.Go(func() { r.pump(record.CE, ce) })
	} else {
		r.passEnd(record.Record{Kind: record.Refused, From: record.CE})
	}
	<-r.ctx.Done()
	r.fe.Abort()
	if ce != nil {
		ce.Abort()
	}
	pumps.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.relays, r)
}

// connect returns the channel to the CE, or nil if that is refused.
func (r *relay) connect() tml.Conn {
	r.mu.Lock()
	decision := r.attempt
	if decision.DroppedBy != "" {
		decision = r.awaitLink(record.Attempt)
	}
	isRefused := decision != inject.Decision{} || len(r.relays) > MaxChannels
	r.mu.Unlock()
	if isRefused {
		return nil
	}
	ctx, cancel := context.WithTimeout(r.ctx, dialTimeout)
	defer cancel()
	ce, err := tml.Dial(ctx, r.link.upstream, r.conn.Channel)
	if err != nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.isOver() || r.faults.Decide(record.Record{Kind: record.Open, Conn: r.conn}).RefusedBy != "" {
		ce.Abort()
		return nil
	}
	r.ce, r.conn.CE = ce, ce.Remote()
	r.emit(record.Record{Kind: record.Open, From: record.CE, Conn: r.conn})
	return ce
}

// awaitLink waits until no fault holds back an event of the given kind, or the
// relay is finished. It needs mu, and lets go of it meanwhile.
func (r *relay) awaitLink(kind record.Kind) inject.Decision {
	for {
		decision := r.faults.Decide(record.Record{Kind: kind, Conn: r.conn})
		if decision.DroppedBy == "" || r.ctx.Err() != nil {
			return decision
		}
		faultEnded := r.faultEnded
		r.mu.Unlock()
		select {
		case <-faultEnded:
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
			r.passEnd(record.Record{Kind: record.Close, From: from})
			return
		} else if err != nil {
			r.passEnd(record.Record{Kind: record.Abort, From: from})
			return
		}
		if sink := r.admit(from, packet); sink != nil {
			_ = sink.Write(packet)
		}
	}
}

// admit records a packet's messages, and returns where it is to go, or nil.
func (r *relay) admit(from record.Side, packet tml.Packet) tml.Conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ce == nil && !r.isCut() {
		r.mu.Unlock()
		<-r.dialed
		r.mu.Lock()
	}
	if r.isOver() {
		return nil
	}
	sink := r.other(from)
	for message := range decode.Split(packet.Data) {
		if r.judge(record.Record{Kind: record.Message, From: from, Data: message, Stream: packet.Stream, PPID: packet.PPID}).DroppedBy != "" {
			sink = nil
		}
	}
	return sink
}

func (r *relay) isCut() bool {
	return r.faults.Decide(record.Record{Kind: record.Close, Conn: r.conn}).DroppedBy != ""
}

func (r *relay) other(side record.Side) tml.Conn {
	if side == record.FE {
		return r.ce
	}
	return r.fe
}

// passEnd ends the other side as one side ended, once the link lets that through.
func (r *relay) passEnd(end record.Record) {
	other, isInCharge := r.admitEnd(end)
	if !isInCharge {
		return
	}
	if other != nil && end.Kind == record.Close {
		other.Close()
	}
	r.finish()
}

// admitEnd reports whether this end is the one to finish the relay.
func (r *relay) admitEnd(end record.Record) (other tml.Conn, isInCharge bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.isOver() {
		return nil, false
	}
	isHeld := r.judge(end).DroppedBy != ""
	if isHeld && !r.isHalfEnded && r.other(end.From) != nil {
		r.isHalfEnded = true
		if r.awaitLink(end.Kind); r.isOver() {
			return nil, false
		}
		r.judge(end)
	}
	r.isEnded = true
	return r.other(end.From), true
}

func (r *relay) isOver() bool { return r.isEnded || r.ctx.Err() != nil }
