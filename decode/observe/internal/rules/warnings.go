package rules

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/decode/verdict"
	"github.com/fpchaos/fpchaos/internal/mapping"
)

const splitNE = "split-ne"

// warn makes the finding only for the first of its name.
func (c *Checker) warn(name string, find func() verdict.Finding) {
	i := slices.IndexFunc(c.warnings, func(w verdict.Warning) bool { return w.Warning == name })
	if i < 0 {
		i, c.warnings = len(c.warnings), append(c.warnings, verdict.Warning{Warning: name, First: find()})
	}
	c.warnings[i].Count++
	c.breaches = append(c.breaches, Breach{Name: name, Finding: c.warnings[i].First})
}

func (e *element) checkMapping(r record.Record, h decode.Header) {
	if !h.Type.Known() {
		return
	}
	for name, err := range mapping.Breaches(h, r.Conn.Channel, r.PPID) {
		e.warn(name, func() verdict.Finding {
			return e.finding(fmt.Sprintf("%s breaks RFC 5811: %v", h.Type, err), []sighting{{e.now, h}})
		})
	}
}

// split watches for FEs that disagree about the master for longer than a failover
// may take them.
type split struct {
	// masters counts the FEs of each.
	masters map[decode.ID]int
	// splitAt is when it becomes a split, or zero.
	splitAt   time.Time
	dissenter *element
}

func (e *element) countMaster(old, next *peer) {
	if old != nil {
		if e.masters[old.id]--; e.masters[old.id] == 0 {
			delete(e.masters, old.id)
		}
	}
	if len(e.masters) < 2 {
		e.splitAt, e.dissenter = time.Time{}, nil
	}
	if next == nil {
		return
	}
	if e.masters[next.id]++; len(e.masters) > 1 && e.dissenter == nil {
		cehdi, _ := e.timer(lfb.CEHDI)
		e.splitAt, e.dissenter = e.now.Add(cehdi+patience), e
	}
}

func (c *Checker) checkSplit() {
	if !c.splitAt.IsZero() && c.now.After(c.splitAt) && !c.isPartial() {
		c.warn(splitNE, func() verdict.Finding {
			f := c.dissenter.finding(fmt.Sprintf("the FEs disagree about the master: %s", slices.Sorted(maps.Keys(c.masters))), nil)
			f.Time = c.splitAt
			return f
		})
		c.splitAt = time.Time{}
	}
}
