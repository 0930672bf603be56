package rules

import (
	"net/netip"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// view is how the records fall short of one host's, with all links.
type view struct {
	// skew is how far apart two records may be, and still be in the wrong order.
	skew               time.Duration
	isMerged, lacksOne bool
}

func (c *Checker) merged(merge *record.Merge) {
	if merge == nil {
		return
	}
	if c.lacksOne && !merge.Partial {
		for _, e := range c.elements {
			e.doubt()
		}
	}
	c.view, c.known.Complete = view{merge.Skew(), true, merge.Partial}, false
}

func (c *Checker) isPartial() bool { return c.known.Partial || c.lacksOne }

// canJudge leaves out, with only some of the links or in a muddle, each rule that depends on
// who the master is or on what it has written.
func (e *element) canJudge(r rule) bool {
	return e.muddledAt.IsZero() && !e.isPartial() || r == eventOrder || r == backupServed || r == ceSetupDropped
}

// hostOf takes all FEs of merged records for one host, since each proxy may see an FE at
// another address.
func (c *Checker) hostOf(conn record.Conn) netip.Addr {
	if c.isMerged {
		return netip.Addr{}
	}
	return conn.FE.Addr()
}

// Standing takes an association that was made before the records.
func (c *Checker) Standing(conn record.Conn, fe, ce decode.ID, isMaster bool) {
	e, p := c.pair(conn, fe, ce)
	if p.epoch == 0 {
		e.reveal(p, sighting{at: c.now})
	}
	if isMaster {
		e.take(p, sighting{at: c.now}, true)
	}
}
