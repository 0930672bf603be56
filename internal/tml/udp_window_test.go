package tml

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/sctp"
)

// pairInMemory returns the two ends of an association that uses no socket.
func pairInMemory(t *testing.T) (from, to *udpConn) {
	t.Helper()
	var near, far *udpPath
	near = newUDPPath(1, 2, func(packet []byte) error { far.deliver(packet); return nil }, func() {})
	far = newUDPPath(2, 1, func(packet []byte) error { near.deliver(packet); return nil }, func() {})
	accepted := make(chan *sctp.Association)
	go func() {
		_, options := pionOptions(far)
		association, _ := sctp.ServerWithOptions(options...)
		accepted <- association
	}()
	options, _ := pionOptions(near)
	association, err := sctp.ClientContext(t.Context(), options...)
	if err != nil {
		t.Fatal(err)
	}
	return newUDPConn(association, near, netip.Addr{}), newUDPConn(<-accepted, far, netip.Addr{})
}

func TestAReaderThatFallsBehindSetsThePace(t *testing.T) {
	const count = 100
	for _, pause := range []time.Duration{5 * time.Millisecond, 3 * maxHold} {
		synctest.Test(t, func(t *testing.T) {
			from, to := pairInMemory(t)
			defer from.Abort()
			defer to.Abort()
			go func() {
				for n := range count {
					_ = from.Write(Packet{Data: append(make([]byte, 30_000), byte(n))})
				}
			}()
			start := time.Now()
			for n := range count {
				if p, err := to.Read(); err != nil || p.Data[len(p.Data)-1] != byte(n) {
					t.Fatalf("message %d is wrong: %v", n, err)
				}
				time.Sleep(pause)
			}
			if took := time.Since(start); took > count*pause*11/10 {
				t.Errorf("reading every %s took %s in all", pause, took)
			}
		})
	}
}
