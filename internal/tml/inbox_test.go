package tml_test

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// playback is a Conn that has some messages to read, and then waits.
type playback struct {
	tml.Conn
	t       *testing.T
	types   []decode.MessageType
	drained chan struct{}
}

func (p *playback) Read() (tml.Packet, error) {
	if len(p.types) == 0 {
		close(p.drained)
		<-p.t.Context().Done()
		return tml.Packet{}, io.EOF
	}
	wire, err := decode.Message{Header: decode.Header{Type: p.types[0]}}.Append(nil)
	p.types = p.types[1:]
	return tml.Packet{Data: wire}, err
}

func Test5811_4_2_1_ChannelsAreServedInStrictPriority(t *testing.T) {
	inbox := tml.NewInbox(tml.NewBell())
	fill := func(types ...decode.MessageType) {
		conn := &playback{t: t, types: types, drained: make(chan struct{})}
		go inbox.Fill(t.Context(), conn, types[0].Channel(), 0)
		testenv.Receive(t, "the channel to be read", conn.drained)
	}
	// More redirects than fit do not hold up the heartbeat behind them.
	fill(append(slices.Repeat([]decode.MessageType{decode.PacketRedirect}, 1000), decode.Heartbeat)...)
	fill(decode.EventNotification, decode.EventNotification)
	fill(decode.Config, decode.Query)

	var got []decode.MessageType
	take := func(a tml.Arrival, _ bool) {
		header, _ := decode.ParseHeader(a.Data)
		got = append(got, header.Type)
	}
	take(inbox.TakeHeartbeat())
	take(inbox.Take(decode.MP))
	for range 4 {
		take(inbox.Take(decode.HP))
	}
	if fmt.Sprintf("%v", got) != "[Heartbeat EventNotification Config Query EventNotification PacketRedirect]" {
		t.Errorf("got %v", got)
	}
}

// recorder is a Conn that passes on what is written, once someone takes it.
type recorder struct {
	tml.Conn
	written chan tml.Packet
}

func (r recorder) Write(p tml.Packet) error { r.written <- p; return nil }
func (r recorder) Close()                   { close(r.written) }
func (r recorder) Abort()                   {}

func Test5811_4_2_1_EachChannelHasItsPPIDAndLifetime(t *testing.T) {
	for channel, want := range map[decode.Channel]string{decode.HP: "21 0s", decode.MP: "22 5s", decode.LP: "23 1s"} {
		synctest.Test(t, func(t *testing.T) {
			conn := recorder{written: make(chan tml.Packet)}
			outbox := tml.NewOutbox(conn, channel, nil)
			go outbox.Run()
			outbox.Send(tmltest.Message(t, 1, 24))
			outbox.Send(tmltest.Message(t, 2, 24))
			time.Sleep(time.Minute) // in virtual time
			first := <-conn.written
			outbox.Close()
			_, secondCame := <-conn.written
			if got := fmt.Sprint(first.PPID, " ", first.Lifetime); got != want || secondCame != (channel == decode.HP) {
				t.Errorf("%s: got %s; the stale message was sent: %t", channel, got, secondCame)
			}
			if losses := outbox.TakeLosses(); secondCame == (losses == tml.Losses{Messages: 1, Bytes: 24}) {
				t.Errorf("%s: the losses are %+v", channel, losses)
			}
		})
	}
}
