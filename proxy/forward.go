package proxy

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// headersPerBlock is how many messages without a body share one allocation.
const headersPerBlock = 4096 / decode.HeaderSize

// reader takes what one side of a relay sends. A write that fails is left to the
// other reader, which learns why after that side's last message.
type reader struct {
	*relay
	from record.Side
}

// adopt leaves a channel to the poller if both sides are TCP. SCTP would show that
// messages had been joined, and cannot tell beforehand that a write will block.
func (r *relay) adopt(conn tml.Conn) tml.Sender {
	if r.isTCP {
		return r.poller.Adopt(conn)
	}
	return conn
}

// read relays what one side sends, in the background.
func (r *relay) read(from record.Side, source tml.Sender) {
	r.goroutines.Add(1)
	switch source := source.(type) {
	case tml.Polled:
		source.Serve(reader{r, from})
	case tml.Conn:
		go reader{r, from}.pump(source)
	}
}

func (r reader) pump(source tml.Conn) {
	for {
		packet, err := source.Read()
		if err != nil {
			r.End(err)
			return
		}
		r.forward(packet)
	}
}

// End passes on the end of the side.
func (r reader) End(err error) {
	defer r.goroutines.Done()
	if errors.Is(err, io.EOF) {
		r.passEnd(record.Close, r.from)
	} else {
		r.passEnd(record.Abort, r.from)
	}
}

// forward waits for whatever it has to.
func (r reader) forward(packet tml.Packet) {
	r.mu.Lock()
	if r.ce == nil && !r.isHeldBack(record.Attempt, record.FE) {
		r.mu.Unlock()
		<-r.dialed
		r.mu.Lock()
	}
	fate := r.admit(packet, false)
	r.mu.Unlock()
	r.complete(fate, packet)
}

// Take does what needs no waiting. Within reach of a fault it goes message by message,
// since each may end the channel or a process before the next.
func (r reader) Take(run tml.Packet) (wait func()) {
	for rest := run.Data; len(rest) > 0; {
		packet := run
		r.mu.Lock()
		if r.ce == nil {
			r.mu.Unlock()
			return r.later(fate{}, tml.Packet{}, rest)
		}
		r.poller.Share(!r.faults.IsEmpty())
		if packet.Data = rest; !r.faults.Spares(r.conn.Link) {
			for packet.Data = range decode.Split(rest) {
				break
			}
		}
		fate := r.admit(packet, true)
		r.mu.Unlock()
		rest = rest[len(packet.Data):]
		if sink, isPolled := fate.sink.(tml.Polled); isPolled && fate.caused == nil {
			packet.Data = packet.Data[sink.TryWrite(packet.Data):]
		}
		if fate.sink != nil && len(packet.Data) > 0 || fate.caused != nil || fate.isFull {
			return r.later(fate, packet, rest)
		}
	}
	return nil
}

// later returns what is left to do for a packet, and for the messages after it.
func (r reader) later(fate fate, packet tml.Packet, rest []byte) (wait func()) {
	packet.Data, rest = bytes.Clone(packet.Data), bytes.Clone(rest)
	return func() {
		r.complete(fate, packet)
		for message := range decode.Split(rest) {
			r.forward(tml.Packet{Data: bytes.Clone(message), PPID: r.channel.PPID()})
		}
	}
}

// fate is what is left to do for a packet that has been recorded.
type fate struct {
	// isFull is set if it was queued, and there is no room for more.
	isFull bool
	// caused is what a process is to suffer first.
	caused *action
	// sink is where the packet is to go as it is, if anywhere.
	sink tml.Sender
}

func (r reader) complete(fate fate, packet tml.Packet) {
	if fate.isFull {
		w := r.way(r.from)
		r.mu.Lock()
		r.await(w.progress, func() bool { return r.hasRoom(w) })
		r.mu.Unlock()
	}
	if fate.caused != nil {
		fate.caused.awaitBriefly()
	}
	if fate.sink != nil {
		_ = fate.sink.Write(packet)
	}
}

// admit records a packet's messages, and queues them if a fault touches any or one
// waits ahead. It needs mu.
func (r reader) admit(packet tml.Packet, isBorrowed bool) fate {
	if r.isOver() {
		return fate{}
	}
	w, now := r.way(r.from), time.Now()
	r.lastAction = nil
	isQueueing, untouched := w.isDraining || r.ce == nil, 0
	for message := range decode.Split(packet.Data) {
		rec := record.Record{Time: now, Kind: record.Message, Conn: r.conn, From: r.from, Data: message, Stream: packet.Stream, PPID: packet.PPID}
		if isBorrowed {
			rec.Data = r.keep(message)
		}
		r.count(w, message)
		earlier := rec
		if r.severed != "" {
			rec.DroppedBy = r.crash[0].By
		} else {
			r.faults.Judge(&rec)
		}
		if isQueueing = isQueueing || rec.DroppedBy != "" || rec.Effects != nil; !isQueueing {
			untouched += len(message)
		} else {
			for earlier.Data = range decode.Split(packet.Data[:untouched]) {
				r.enqueue(w, new(earlier))
			}
			if untouched = 0; rec.DroppedBy == "" {
				r.enqueue(w, &rec)
			}
		}
		r.report(rec)
		r.scheduleEnds(rec.Effects)
	}
	switch {
	case r.isOver():
		return fate{}
	case isQueueing:
		return fate{isFull: !r.hasRoom(w), caused: r.lastAction}
	}
	return fate{caused: r.lastAction, sink: r.other(r.from)}
}

// keep returns a copy of a message. It needs mu.
func (p *Proxy) keep(message []byte) []byte {
	if len(message) != decode.HeaderSize {
		return bytes.Clone(message)
	}
	if len(p.headers) == 0 {
		p.headers = make([]byte, headersPerBlock*decode.HeaderSize)
	}
	kept := p.headers[:len(message):len(message)]
	p.headers = p.headers[copy(kept, message):]
	return kept
}
