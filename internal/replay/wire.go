package replay

import (
	"context"
	"fmt"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// wire is the three channels to the live peer.
type wire struct {
	conns [3]tml.Conn
	// arrivals has a nil for each channel that ends.
	arrivals chan []byte
	done     chan struct{}
	readers  sync.WaitGroup
}

// connect gets each channel from next. After an error, none is left open.
func connect(next func(decode.Channel) (tml.Conn, decode.Channel, error)) (*wire, error) {
	w := &wire{arrivals: make(chan []byte), done: make(chan struct{})}
	// RFC 5811 section 5 has the FE connect LP first.
	for wanted := decode.LP; w.conns[0] == nil || w.conns[1] == nil || w.conns[2] == nil; wanted-- {
		conn, channel, err := next(wanted)
		if err != nil {
			w.close()
			return nil, err
		}
		if old := w.conns[channel]; old != nil {
			old.Abort()
		}
		w.conns[channel] = conn
	}
	for _, conn := range w.conns {
		w.readers.Go(func() { w.read(conn) })
	}
	return w, nil
}

func dial(ctx context.Context, address tml.Address) (*wire, error) {
	return connect(func(channel decode.Channel) (tml.Conn, decode.Channel, error) {
		conn, err := tml.Dial(ctx, address, channel)
		return conn, channel, err
	})
}

func accept(ctx context.Context, listener *tml.Listener) (*wire, error) {
	return connect(func(decode.Channel) (tml.Conn, decode.Channel, error) {
		conn, channel, err := listener.Accept(ctx)
		if err != nil {
			err = fmt.Errorf("no FE has connected to %s: %w", listener.Address(), err)
		}
		return conn, channel, err
	})
}

func (w *wire) read(conn tml.Conn) {
	offer := func(message []byte) {
		select {
		case w.arrivals <- message:
		case <-w.done:
		}
	}
	for packet, err := conn.Read(); err == nil; packet, err = conn.Read() {
		for message := range decode.Split(packet.Data) {
			offer(message)
		}
	}
	offer(nil)
}

// close may be called on nil.
func (w *wire) close() {
	if w == nil {
		return
	}
	close(w.done)
	for _, conn := range w.conns {
		if conn != nil {
			conn.Close()
		}
	}
	w.readers.Wait()
}
