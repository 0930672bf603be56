package tml

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

func TestPathGivesUpOnlyOnAPeerThatStopsAnswering(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var path *udpPath
		peerDies := time.Now().Add(time.Hour)
		path = newUDPPath(1000, 6704, func(packet []byte) error {
			chunk := slices.Collect(sctpwire.Chunks(packet))[0]
			if chunk.Type == sctpwire.Heartbeat && time.Now().Before(peerDies) {
				path.deliver(sctpwire.Build(sctpwire.Header{}, sctpwire.Chunk{Type: sctpwire.HeartbeatAck, Value: chunk.Value}))
			}
			return nil
		}, func() {})
		path.peerTag.Store(1)
		go path.watchPeer()

		err := path.outcome()
		if after := time.Since(peerDies); !errors.Is(err, errPeerSilent) || after < 20*time.Second || after > 35*time.Second {
			t.Errorf("ended with %v, %s after the peer died", err, after)
		}
	})
}
