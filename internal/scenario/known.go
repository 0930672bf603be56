package scenario

import (
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

// Modes are the names of HAMode's values, in order.
var Modes = []string{"none", "cold", "hot"}

// Run returns what heads the records of the scenario. Of a user's own FEs, the rules
// are told only what the file says outright.
func (s *Scenario) Run() record.Run {
	known := record.Known{
		Complete: !slices.ContainsFunc(s.FEs, func(fe Element) bool { return fe.Running }),
		Profile:  s.Profile,
		FEPO:     map[uint32]uint64{}, Tolerance: time.Duration(s.Tolerance),
	}
	areOurs := !slices.ContainsFunc(s.FEs, func(fe Element) bool { return !fe.IsOurs() })
	for _, setting := range []struct {
		key   string
		id    uint32
		value int64
	}{
		{"mode", lfb.HAMode, int64(slices.Index(Modes, s.HA.Mode))}, {"failover_policy", lfb.CEFailoverPolicy, int64(s.HA.FailoverPolicy)},
		{"cehb_policy", lfb.CEHBPolicy, int64(s.HA.CEHBPolicy)}, {"fehb_policy", lfb.FEHBPolicy, int64(s.HA.FEHBPolicy)},
		{"cehdi", lfb.CEHDI, int64(s.HA.CEHDI / millisecond)}, {"fehi", lfb.FEHI, int64(s.HA.FEHI / millisecond)}, {"cefti", lfb.CEFTI, int64(s.HA.CEFTI / millisecond)},
	} {
		if areOurs || s.HA.Node.Has(setting.key) {
			known.FEPO[setting.id] = uint64(setting.value)
		}
	}
	for i := 0; areOurs && i < len(s.CEs); i++ {
		known.CEs = append(known.CEs, s.CEs[i].ID)
	}
	return record.Run{Seed: s.Seed, Transport: string(s.Transport), Slow: s.slowdown, Simulated: s.IsSimulated, Known: known}
}
