package fe_test

import (
	"fmt"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

const (
	sot = always | decode.Atomic | decode.StartOfTransaction
	mot = always | decode.Atomic | decode.MiddleOfTransaction
	eot = always | decode.Atomic | decode.EndOfTransaction
	abt = always | decode.Atomic | decode.AbortTransaction
)

var (
	commit   = decode.Select(lfb.FEPO, 1, decode.Commit)
	complete = decode.Select(lfb.FEPO, 1, decode.TransactionComplete)
)

// staged has a transaction open that moves 10.0.0.0/8 from port 2 to port 3.
func staged(t *testing.T) *script {
	t.Helper()
	s := hot(t).route("10.0.0.0/8", 2)
	s.equal(s.configure(sot, set(hops+".7", hop(9, 0))), ok)
	// The second message builds on the first.
	s.equal(s.configure(mot, set(hops+".7.L3PortID", "3"), set("IPv4UcastLPM.1.2.HopSelector", "7")), ok+" "+ok)
	return s.forwards("10.0.0.1", "port 2").has(hops+".7", "E_COMPONENT_DOES_NOT_EXIST")
}

func Test5810_4_3_1_2_CommitAndComplete(t *testing.T) {
	s := staged(t)
	response := s.request(decode.Config, eot, commit)[0]
	s.equal(fmt.Sprintf("%x", must(response.Append(nil))[20:]), "20700000"+"100000180000000200000001"+"000d000c"+"0114000800000000")
	s.forwards("10.0.0.1", "port 3").equal(s.configure(eot, complete), "")
	s.equal(s.configure(abt, commit), ok).forwards("10.0.0.1", "port 3")
}

func Test5810_4_3_1_2_AbortDiscardsOrRollsBack(t *testing.T) {
	s := staged(t)
	s.equal(s.configure(abt, commit), ok).equal(s.configure(eot, commit), "E_INVALID_FLAGS").forwards("10.0.0.1", "port 2")

	s = staged(t)
	s.equal(s.configure(eot, commit), ok).forwards("10.0.0.1", "port 3")
	s.equal(s.configure(abt, commit), ok).forwards("10.0.0.1", "port 2")
}

func Test5810_4_3_1_2_OneFailureDoomsTheTransaction(t *testing.T) {
	s := staged(t)
	s.equal(s.configure(mot, set("FEPO.FEID", "3")), "E_READ_ONLY").equal(s.configure(eot, commit), unspecified).forwards("10.0.0.1", "port 2")

	s = staged(t)
	s.equal(s.configure(mot|decode.ContinueOnFailure, set("FEPO.FEHI", "3")), "E_INVALID_FLAGS")
	s.equal(s.configure(eot, commit), "E_INVALID_FLAGS").forwards("10.0.0.1", "port 2")
}

func Test5810_4_3_1_2_OtherConfigsOutliveTheTransaction(t *testing.T) {
	s := staged(t).set("FEPO.FEHI", "7")
	s.equal(s.configure(eot, commit), ok).forwards("10.0.0.1", "port 3").has("FEPO.FEHI", "7 ms").set("FEPO.CEFTI", "8")
	s.equal(s.configure(abt, commit), ok).forwards("10.0.0.1", "port 2").has("FEPO.FEHI", "7 ms").has("FEPO.CEFTI", "8 ms")

	s = staged(t)
	s.configure(always, op(decode.Del, "IPv4UcastLPM.1.2", nil))
	s.equal(s.configure(eot, commit), unspecified).has(hops+".7", "E_COMPONENT_DOES_NOT_EXIST")
}

func Test5810_4_3_1_2_ADeadMastersTransactionIsDiscarded(t *testing.T) {
	s := staged(t).lose(ce1)
	s.equal(s.configure(eot, commit), "E_INVALID_FLAGS").forwards("10.0.0.1", "port 2")

	// One that it had committed stands, and the new master cannot undo it.
	s = staged(t)
	s.equal(s.configure(eot, commit), ok).lose(ce1).equal(s.configure(abt, commit), ok).forwards("10.0.0.1", "port 3")
}

func TestATransactionHasALimit(t *testing.T) {
	s := cold(t, 1)
	filler := op(decode.Del, hops, make(decode.FullData, 65000))
	s.configure(sot, filler)
	for size := 0; s.configure(mot, filler) == ok; size += 65000 {
		if size > 64<<20 {
			t.Fatal("the FE holds more than 64 MiB")
		}
	}
	s.equal(s.configure(eot, commit), "E_MEMORY_ERROR")
}
