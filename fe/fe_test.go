package fe_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// associate plays a CE on real sockets until the FE has it as master.
func associate(t *testing.T, element *fe.FE, listener *tml.Listener) (conns [3]tml.Conn) {
	t.Helper()
	for range conns {
		conn, channel, err := listener.Accept(tmltest.Context(t))
		testenv.Check(t, err)
		t.Cleanup(conn.Abort)
		conns[channel] = conn
	}
	packet, err := tmltest.Read(t, conns[decode.HP])
	testenv.Check(t, err)
	if packet.PPID != decode.HP.PPID() {
		t.Errorf("the setup has PPID %d", packet.PPID)
	}
	response := decode.Header{Type: decode.AssociationSetupResponse, Src: ce1, Dst: theFE, Correlator: must(decode.Parse(packet.Data)).Correlator}
	testenv.Check(t, conns[decode.HP].Write(tml.Packet{Data: must(decode.Message{Header: response, Body: []decode.TLV{decode.SetupAccepted}}.Append(nil))}))
	testenv.Eventually(t, "the FE has a master", func() bool { return element.Status().Master == ce1 })
	return conns
}

func Test5811_TheLossOfOneChannelEndsAllThree(t *testing.T) {
	tmltest.EachTransport(t, func(t *testing.T, address tml.Address) {
		listener := tmltest.Listen(t, address)
		element, err := fe.New(fe.Config{ID: theFE, CEs: []fe.CE{{ID: ce1, Address: listener.Address().String()}}, CEHDI: time.Hour})
		testenv.Check(t, err)
		var running sync.WaitGroup
		defer running.Wait()
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		running.Go(func() { element.Run(ctx) })

		for lost := range 3 {
			conns := associate(t, element, listener)
			conns[lost].Abort()
			for _, conn := range conns {
				// Events may come before the end.
				for err := error(nil); err == nil; {
					_, err = tmltest.Read(t, conn)
				}
			}
		}
		conns := associate(t, element, listener)
		stop()
		if packet, err := tmltest.Read(t, conns[decode.HP]); err != nil || must(decode.Parse(packet.Data)).Type != decode.AssociationTeardown {
			t.Errorf("a stopped FE sent %x, %v", packet.Data, err)
		}
	})
}
