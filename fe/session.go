package fe

import (
	"context"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// link is the way to one CE.
type link struct {
	ce      decode.ID
	address tml.Address
	// session is nil unless channels are up or being connected.
	session *session
}

// session is one set of three channels. Each has its own inbox, so nothing that
// is left of one can be taken for the next's.
type session struct {
	ctx    context.Context //nolint:containedctx // It is the session's lifetime.
	cancel context.CancelFunc
	dialed chan dialed

	inbox    *tml.Inbox
	outboxes [3]*tml.Outbox
}

type dialed struct {
	conns [3]tml.Conn
	err   error
}

// dial connects in the background, in the order of RFC 5811 section 5.
func dial(ctx context.Context, workers *sync.WaitGroup, address tml.Address, bell tml.Bell) *session {
	s := &session{dialed: make(chan dialed, 1)}
	s.ctx, s.cancel = context.WithCancel(ctx)
	workers.Go(func() {
		var d dialed
		for _, channel := range []decode.Channel{decode.LP, decode.MP, decode.HP} {
			if d.conns[channel], d.err = tml.Dial(s.ctx, address, channel); d.err != nil {
				break
			}
		}
		s.dialed <- d
		bell.Ring()
		<-s.ctx.Done()
		// Unless start has taken the channels over, they end here.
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

func (s *session) reclaim() bool {
	select {
	case <-s.dialed:
		return true
	default:
		return false
	}
}

func (s *session) isUp() bool { return s.inbox != nil }

func (s *session) start(workers *sync.WaitGroup, conns [3]tml.Conn, bell tml.Bell) {
	s.inbox = tml.NewInbox(bell)
	for i, conn := range conns {
		channel := decode.Channel(i)
		s.outboxes[channel] = tml.NewOutbox(conn, channel, bell)
		workers.Go(func() { s.inbox.Fill(s.ctx, conn, channel, 0) })
	}
	workers.Go(s.outboxes[decode.MP].Run)
	workers.Go(s.outboxes[decode.LP].Run)
	workers.Go(func() {
		// HP closes first, so that no other close overtakes a Teardown.
		s.outboxes[decode.HP].Run()
		s.outboxes[decode.MP].Close()
		s.outboxes[decode.LP].Close()
	})
}

func (s *session) close() {
	s.cancel()
	if s.isUp() {
		s.outboxes[decode.HP].Close()
	}
}
