package inject

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/quota"
)

// maxFEs bounds each table whose keys come from the wire, and maxIDs is the quota of FEs
// and CEs that are followed.
const maxFEs, maxIDs = 1 << 14, 1 << 15

// maxFEsPerChannel keeps one channel from filling those tables. It should have one FE.
const maxFEsPerChannel = 1024

// network knows whose each channel is and who is master. The observer knows
// more, but later, and at the price of parsing every message.
type network struct {
	channels map[uint64]*channel
	// attempts counts the channels of each link.
	attempts map[streamKey]uint64
	// hosts has the FE at each address, or 0 if there are several.
	hosts map[netip.Addr]decode.ID
	// links has the link on which each CE was last addressed.
	links map[decode.ID]string
	// masters has each FE's master, and setups the channel of each association.
	masters map[decode.ID]string
	setups  map[streamKey]uint64
	// announcers has the FEs that have named a new master in an event.
	announcers map[decode.ID]bool
	// followed has the IDs for which there was room.
	followed map[decode.ID]bool
	room     quota.Quota
}

type channel struct {
	fe   decode.ID
	link string
	// ordinal does not depend on other links, as the ID does.
	ordinal uint64
	// named counts the changes of fe.
	named int
}

// subject finds out what every filter needs to know of r.
func (n *network) subject(r *record.Record) subject {
	s := subject{Record: r}
	if r.Kind == record.Message {
		s.header, _ = decode.ParseHeader(r.Data)
		if s.fe = s.header.Src; r.From == record.CE {
			s.fe = s.header.Dst
		}
	}
	if s.isFr = s.header.IsFr() || names.IsFrLink(r.Conn.Link); s.isFr {
		s.fe = 0
		return s
	} else if s.fe != 0 && s.fe.IsFE() {
		return s
	}
	if c := n.channels[r.Conn.ID]; c != nil && c.fe != 0 {
		s.fe = c.fe
	} else {
		s.fe = n.hosts[r.Conn.FE.Addr()]
	}
	return s
}

func (n *network) channel(conn record.Conn) *channel {
	if n.channels == nil {
		*n = network{map[uint64]*channel{}, map[streamKey]uint64{}, map[netip.Addr]decode.ID{}, map[decode.ID]string{}, map[decode.ID]string{}, map[streamKey]uint64{}, map[decode.ID]bool{}, map[decode.ID]bool{}, quota.Quota{}}
	}
	c := n.channels[conn.ID]
	if c == nil {
		key := streamKey{link: conn.Link, channel: conn.Channel}
		put(n.attempts, key, n.attempts[key]+1)
		c = &channel{link: conn.Link, ordinal: n.attempts[key]}
		n.channels[conn.ID] = c
	}
	return c
}

// put adds nothing to a table that is full.
func put[K comparable, V any](table map[K]V, key K, value V) {
	if _, exists := table[key]; exists || len(table) < 4*maxIDs {
		table[key] = value
	}
}

func (n *network) learn(s *subject) {
	c := n.channel(s.Conn)
	switch {
	case s.Kind == record.Message && s.header.Type != 0 && s.fe != 0:
		if c.fe != s.fe && (c.named == maxFEsPerChannel || !n.follows(c.link, s.fe)) {
			return
		} else if c.fe != s.fe {
			c.named++
			n.identify(c, s)
		}
		n.learnMaster(s)
	case s.Kind == record.Close || s.Kind == record.Abort:
		if s.From == record.FE || s.DroppedBy == "" {
			n.endAssociation(s.Conn.ID)
		}
	}
}

func (n *network) follows(link string, id decode.ID) bool {
	if !n.followed[id] && n.room.Take(link, maxIDs) {
		n.followed[id] = true
	}
	return n.followed[id]
}

func (n *network) identify(c *channel, s *subject) {
	c.fe = s.fe
	if known, exists := n.hosts[s.Conn.FE.Addr()]; exists && known != s.fe {
		n.hosts[s.Conn.FE.Addr()] = 0
	} else {
		put(n.hosts, s.Conn.FE.Addr(), s.fe)
	}
	for _, id := range []decode.ID{s.header.Src, s.header.Dst} {
		if id.IsCE() && n.follows(c.link, id) {
			put(n.links, id, c.link)
		}
	}
}

func (n *network) learnMaster(s *subject) {
	switch s.header.Type {
	case decode.AssociationSetupResponse:
		if body := s.body().Body; s.DroppedBy == "" && len(body) > 0 && body[0] == decode.TLV(decode.SetupAccepted) {
			put(n.setups, streamKey{link: s.Conn.Link, fe: s.fe}, s.Conn.ID)
			n.presumeMaster(s)
		}
	case decode.ConfigResponse:
		n.presumeMaster(s) // An FE answers only its master.
	case decode.AssociationTeardown:
		if s.From == record.FE || s.DroppedBy == "" {
			n.endAssociation(s.Conn.ID)
		}
	case decode.EventNotification:
		for leaf := range s.body().Leaves() {
			if link := n.links[newMasterIn(leaf)]; link != "" {
				put(n.masters, s.fe, link)
				put(n.announcers, s.fe, true)
			}
		}
	case decode.QueryResponse:
		n.readMaster(s)
	}
}

// newMasterIn takes HAPrimaryCEDown for PrimaryCEChanged, whose number it has.
func newMasterIn(leaf decode.Leaf) decode.ID {
	if both, _ := leaf.Data.(decode.FullData); len(both) == 8 {
		leaf.Data = both[:4]
	}
	id, _ := lfb.NumberAt(leaf, lfb.FEPO, lfb.FEPOEvents, lfb.PrimaryCEChanged)
	return decode.ID(id)
}

// readMaster follows an FE that has no event for its new master, but tells it if asked.
func (n *network) readMaster(s *subject) {
	const longest = 512
	if n.announcers[s.fe] || len(s.Data) > longest || n.setups[streamKey{link: s.Conn.Link, fe: s.fe}] == 0 {
		return
	}
	for leaf := range s.body().Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && decode.ID(id) == s.header.Dst {
			put(n.masters, s.fe, s.Conn.Link)
		}
	}
}

func (n *network) presumeMaster(s *subject) {
	if n.masters[s.fe] == "" && n.setups[streamKey{link: s.Conn.Link, fe: s.fe}] != 0 {
		put(n.masters, s.fe, s.Conn.Link)
	}
}

// endAssociation ignores a channel that carries no association, or an old one.
func (n *network) endAssociation(id uint64) {
	c := n.channels[id]
	if c == nil || n.setups[streamKey{link: c.link, fe: c.fe}] != id {
		return
	}
	delete(n.setups, streamKey{link: c.link, fe: c.fe})
	if n.masters[c.fe] == c.link {
		delete(n.masters, c.fe)
	}
}

// resolve returns the link that is meant now, which is empty for all.
func (n *network) resolve(link, ce string, fe decode.ID) (name string, isKnown bool) {
	switch {
	case ce == "" || ce == All:
		return link, true
	case ce != Master:
		var id decode.ID
		_ = id.UnmarshalText([]byte(ce))
		name = n.links[id]
	case fe != 0:
		name = n.masters[fe]
	default:
		votes := map[string]int{}
		for _, master := range n.masters {
			votes[master]++
		}
		for _, master := range slices.Sorted(maps.Keys(votes)) {
			if votes[master] > votes[name] {
				name = master
			}
		}
	}
	return name, name != ""
}
