package e2e

import (
	"context"
	"errors"
	"testing"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAnEmbeddedCEWritesAllOrNothing(t *testing.T) {
	for name, write := range map[string]func(*ce.CE, context.Context, decode.ID, ...ce.Change) error{
		"Configure": (*ce.CE).Configure, "Transact": (*ce.CE).Transact,
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t, loopbackUDP, ce.Config{}, "")
			n.addFE(fe.Config{ID: 1})
			n.awaitSynced(1, 1)
			master, cefti := n.ces[0], ref(t, "FEPO.CEFTI")
			set := func(ms uint64) ce.Change { return ce.Change{Ref: cefti, Value: lfb.Value{Uint: ms}} }

			testenv.Check(t, write(master, t.Context(), 1, set(7000)))
			readOnly := ce.Change{Ref: ref(t, "FEPO.FEID"), Value: lfb.Value{Uint: 2}}
			if err := write(master, t.Context(), 1, set(8000), readOnly); !errors.As(err, new(*ce.ResultError)) {
				t.Errorf("writing FEID: %v", err)
			}
			if got, err := master.Get(t.Context(), 1, cefti); err != nil || got.Uint != 7000 {
				t.Errorf("CEFTI is %d, %v", got.Uint, err)
			}
		})
	}
}
