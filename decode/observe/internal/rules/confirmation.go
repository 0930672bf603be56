package rules

import (
	"fmt"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// beginProbation is for a change of master that the FE has announced.
func (e *element) beginProbation(s sighting) {
	if e.Traits().ConfirmWithin != 0 && !e.isCold() {
		e.onProbation = s
	}
}

// confirm is for the answer to a Config that wrote CEID.
func (e *element) confirm(p *peer, leaf decode.Leaf) {
	if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && decode.ID(id) == p.id && e.onProbation.Type != 0 {
		e.onProbation = sighting{}
		e.pass(confirmation)
	}
}

// checkProbation is for a message from the FE that says nothing of a change of master.
func (e *element) checkProbation(s sighting) {
	if e.onProbation.Type == 0 {
		return
	}
	within := e.Traits().ConfirmWithin
	limit, ok := e.timer(within)
	if waited := e.now.Sub(latest(e.onProbation.at, e.values[within].since)); ok && e.isHot() && e.subscribed[lfb.PrimaryCEDown] && waited > limit+e.tolerance(limit) {
		e.fail(confirmation, fmt.Sprintf("it has held for %s to a new master that has not written CEID, with a limit of %s", ms(waited), limit), e.onProbation, s)
		e.onProbation = sighting{}
	}
}
