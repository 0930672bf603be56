package fegroup

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestEachFEAssociatesUnderAnIDOfItsOwn(t *testing.T) {
	for first, want := range map[decode.ID][]decode.ID{7: {7, 8, 9}, 0: {0x10001, 0x10002, 0x10003}} {
		var running sync.WaitGroup
		ctx, stop := context.WithCancel(t.Context())
		master, err := ce.Listen(ctx, ce.Config{ID: names.CE(1), Listen: "tcp://127.0.0.1:0"})
		testenv.Check(t, err)
		group, err := New(fe.Config{ID: first, CEs: []fe.CE{{ID: names.CE(1), Address: master.Address()}}}, len(want))
		testenv.Check(t, err)
		running.Go(func() { master.Run(ctx) })
		running.Go(func() { group.Run(ctx) })
		testenv.Eventually(t, "the CE is the master of all", func() bool {
			return slices.EqualFunc(master.FEs(), want, func(got ce.FE, id decode.ID) bool { return got.ID == id && got.Master == names.CE(1) })
		})
		stop()
		running.Wait()
	}
}

func TestAGroupThatCannotBeIsRefused(t *testing.T) {
	for want, c := range map[string]struct {
		config fe.Config
		count  int
	}{
		"a count of 0 FEs":         {fe.Config{ID: 1}, 0},
		"want from 1 to 16384":     {fe.Config{ID: 1}, MaxCount + 1},
		"cannot share a data port": {fe.Config{ID: 1, Ports: []fe.Port{{ID: 1, Listen: "127.0.0.1:0"}}}, 2},
		"0x40000000 is not an FE":  {fe.Config{ID: 0x3fffffff}, 2},
	} {
		c.config.CEs = []fe.CE{{ID: names.CE(1), Address: "tcp://127.0.0.1:6704"}}
		if _, err := New(c.config, c.count); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
