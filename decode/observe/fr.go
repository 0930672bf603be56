package observe

import (
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

// maxClusterCEs bounds the CEs whose votes are followed.
const maxClusterCEs = 1024

// peering is one CE's association with another, as its HP channel shows it.
type peering struct{ backup, peer decode.ID }

// observeFr takes a message between two CEs. No rule judges those.
func (o *Observer) observeFr(c *conn, r record.Record, m decode.Message) {
	c.isFr = true
	fe, isOfFE := m.AppliesTo()
	switch {
	case m.Type == decode.AssociationTeardown && (r.DroppedBy == "" || r.From == record.FE):
		o.endPeering(c, causeOf(m))
	case m.Type == decode.ConfigResponse && isOfFE && m.Flags&decode.Atomic != 0 && m.Flags.Phase() == decode.EndOfTransaction && resultOf(m) == decode.ESuccess:
		o.emit(nil, Event{Kind: Mirrored, FE: fe, CE: m.Src, Reported: m.Dst})
	case m.Type == decode.AssociationSetupResponse && r.DroppedBy == "" && resultOf(m) == decode.ESuccess && c.peering == (peering{}):
		c.peering = peering{m.Dst, m.Src}
		o.emit(nil, Event{Kind: PeerAssociated, CE: m.Dst, Reported: m.Src})
	case m.Type == decode.Config && !isOfFE:
		for leaf := range m.Leaves() {
			id, ok := lfb.NumberAt(leaf, lfb.CEPO, lfb.MasterCEID)
			if last, isKnown := o.votes[m.Src]; ok && last != decode.ID(id) && (isKnown || len(o.votes) < maxClusterCEs) {
				if o.votes[m.Src] = decode.ID(id); id != 0 {
					o.emit(nil, Event{Kind: Elected, CE: m.Src, Reported: decode.ID(id)})
				}
			}
		}
	}
}

func (o *Observer) observeFrConn(c *conn, r record.Record) {
	if r.Kind == record.Attempt || r.Kind == record.Open {
		return
	}
	if o.endPeering(c, causeConnectionLost); r.DroppedBy == "" {
		o.forgetConn(r.Conn.ID)
	}
}

func (o *Observer) endPeering(c *conn, cause string) {
	if c.peering != (peering{}) {
		o.emit(nil, Event{Kind: PeerDisassociated, CE: c.peering.backup, Reported: c.peering.peer, Cause: cause})
		c.peering = peering{}
	}
}

// DescribeFr says in words what an event of the Fr interface is, and nothing of another.
func (e Event) DescribeFr(name func(decode.ID) string) string {
	switch e.Kind {
	case PeerAssociated:
		return "Fr: " + name(e.CE) + " is associated with " + name(e.Reported)
	case PeerDisassociated:
		return "Fr: " + name(e.CE) + " has lost " + name(e.Reported) + ": " + e.Cause
	case Elected:
		return "Fr: " + name(e.CE) + " takes " + name(e.Reported) + " for the master of the cluster"
	case Mirrored:
		return "Fr: " + name(e.CE) + " has a copy of the tables of " + name(e.FE) + ", from " + name(e.Reported)
	}
	return ""
}
