package tml

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
)

// Session is one set of three channels to a CE. Each has its own inbox, so nothing that
// is left of one can be taken for the next's.
type Session struct {
	// Inbox and Outboxes are set once it is up.
	Inbox    *Inbox
	Outboxes [3]*Outbox

	ctx     context.Context //nolint:containedctx // It is the session's lifetime.
	cancel  context.CancelFunc
	workers *sync.WaitGroup
	bell    Bell
	dialed  chan dialed
}

type dialed struct {
	conns [3]Conn
	err   error
}

// DialSession connects in the background, in the order of RFC 5811 section 5. It rings
// bell when [Session.Start] has news.
func DialSession(ctx context.Context, workers *sync.WaitGroup, address Address, bell Bell) *Session {
	s := &Session{workers: workers, bell: bell, dialed: make(chan dialed, 1)}
	s.ctx, s.cancel = context.WithCancel(ctx)
	workers.Go(func() {
		var d dialed
		for _, channel := range []decode.Channel{decode.LP, decode.MP, decode.HP} {
			if d.conns[channel], d.err = Dial(s.ctx, address, channel); d.err != nil {
				break
			}
		}
		s.dialed <- d
		bell.Ring()
		<-s.ctx.Done()
		// Unless Start has taken the channels over, they end here.
		if d.err != nil || s.reclaim() {
			for _, conn := range d.conns {
				if conn != nil {
					conn.Abort()
				}
			}
		}
	})
	return s
}

func (s *Session) reclaim() bool {
	select {
	case <-s.dialed:
		return true
	default:
		return false
	}
}

// IsUp reports whether [Session.Start] has succeeded.
func (s *Session) IsUp() bool { return s.Inbox != nil }

// Start reports whether connecting is over, and if that worked, brings the session up.
func (s *Session) Start() (isOver bool, err error) {
	select {
	case d := <-s.dialed:
		if d.err == nil {
			s.run(d.conns)
		}
		return true, d.err
	default:
		return false, nil
	}
}

func (s *Session) run(conns [3]Conn) {
	s.Inbox = NewInbox(s.bell)
	for i, conn := range conns {
		channel := decode.Channel(i)
		s.Outboxes[channel] = NewOutbox(conn, channel, s.bell)
		s.workers.Go(func() { s.Inbox.Fill(s.ctx, conn, channel, 0) })
	}
	s.workers.Go(s.Outboxes[decode.MP].Run)
	s.workers.Go(s.Outboxes[decode.LP].Run)
	s.workers.Go(func() {
		// HP closes first, so that no other close overtakes a Teardown.
		s.Outboxes[decode.HP].Run()
		s.Outboxes[decode.MP].Close()
		s.Outboxes[decode.LP].Close()
	})
}

// Close closes the channels after what was sent, or gives up connecting them.
func (s *Session) Close() {
	s.cancel()
	if s.IsUp() {
		s.Outboxes[decode.HP].Close()
	}
}

// Why says, of an arrival with an error, how its channel ended.
func (a Arrival) Why() string {
	if errors.Is(a.Err, io.EOF) {
		return fmt.Sprintf("it closed the %s channel", a.Channel)
	}
	return fmt.Sprintf("the %s channel failed: %v", a.Channel, a.Err)
}
