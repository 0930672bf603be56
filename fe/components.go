package fe

import (
	"cmp"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/fe/internal/datapath"
	"github.com/fpchaos/fpchaos/fe/internal/store"
)

// The values of FEState (RFC 5812 section 5.3.3).
const (
	operDisable uint8 = 1
	operEnable  uint8 = 2
)

var (
	acceptBackupGets = store.Component{Class: lfb.FEPO, ID: lfb.AcceptBackupGets}
	feState          = feObject(lfb.FEState)
	dispatchOn       = store.Component{Class: lfb.BasicMetadataDispatch, ID: lfb.MetadataID}
	dispatchTable    = store.Component{Class: lfb.BasicMetadataDispatch, ID: lfb.DispatchTable}
)

// hidden is added to the ID of a component that the profile's FEPO lacks: the FE keeps
// its value where no CE can reach it.
const hidden = 1 << 16

// component takes an ID of RFC 7121's FEPO.
func (m *Machine) component(id uint32) store.Component {
	return store.Component{Class: lfb.FEPO, ID: cmp.Or(m.traits.Component(id), hidden+id)}
}

func feObject(id uint32) store.Component { return store.Component{Class: lfb.FEObject, ID: id} }

func text(s string) lfb.Value { return lfb.Value{Bytes: []byte(s)} }

func selector(class uint32) lfb.Value {
	return lfb.Fields(lfb.Number(class), lfb.Value{Uint: store.Instance})
}

func (m *Machine) initialComponents() map[store.Component]lfb.Value {
	var backups, selectors, supported []lfb.Value
	for _, p := range m.peers[1:] {
		if m.named(p.name()) == p && p.name() != m.peers[0].name() {
			backups = append(backups, lfb.Number(p.name()))
		}
	}
	zero, one, two := lfb.Value{}, lfb.Value{Uint: 1}, lfb.Value{Uint: 2}
	for _, class := range store.Classes() {
		selectors = append(selectors, selector(class.ID))
		supported = append(supported, lfb.Fields(text(class.Name), lfb.Number(class.ID), text(host{m}.Class(class.ID).Version), one, zero, zero, zero, zero))
	}
	c := m.config
	if m.traits.HotByPolicy && c.HAMode == HotStandby {
		c.HAMode, c.FailoverPolicy = ColdStandby, c.FailoverPolicy|hotPolicy
	}
	components := map[store.Component]lfb.Value{
		m.component(lfb.CurrentRunningVersion): one,
		m.component(lfb.CEHBPolicy):            lfb.Number(c.CEHBPolicy),
		m.component(lfb.CEHDI):                 lfb.Number(uint32(c.CEHDI.Milliseconds())),
		m.component(lfb.FEHBPolicy):            lfb.Number(c.FEHBPolicy),
		m.component(lfb.FEHI):                  lfb.Number(uint32(c.FEHI.Milliseconds())),
		m.component(lfb.CEID):                  lfb.Number(m.peers[0].name()),
		m.component(lfb.BackupCEs):             lfb.Rows(backups...),
		m.component(lfb.CEFailoverPolicy):      lfb.Number(c.FailoverPolicy),
		m.component(lfb.CEFTI):                 lfb.Number(uint32(c.CEFTI.Milliseconds())),
		m.component(lfb.HAMode):                lfb.Number(c.HAMode),
		m.component(lfb.EResultAdmin):          one,
		m.component(lfb.SupportableVersions):   lfb.Rows(one),
		m.component(lfb.HACapabilities):        lfb.Rows(zero, one),
		m.component(lfb.EResultCapab):          lfb.Rows(one, two),
		// Both events start subscribed: Figure 3 of RFC 7121 has the FE send one
		// to a CE that has had no chance to ask for it.
		m.component(lfb.FEPOEvents): lfb.Fields(one, one),

		feObject(lfb.LFBTopology):   topology(),
		feObject(lfb.LFBSelectors):  lfb.Rows(selectors...),
		feObject(lfb.FEVendor):      text("fpchaos"),
		feObject(lfb.FEModel):       text("software FE"),
		feObject(lfb.SupportedLFBs): lfb.Rows(supported...),
		feState:                     lfb.Number(operDisable),
	}
	if m.traits.Backups == profile.MayQueryIfAccepted {
		components[acceptBackupGets] = one
		components[m.component(lfb.HACapabilities)] = lfb.Rows(zero, one, two)
		components[store.Component{Class: lfb.FEPO, ID: lfb.MaximumMultipleCEAssociations}] = lfb.Value{Uint: MaxCEs}
	}
	return components
}

func topology() lfb.Value {
	var links []lfb.Value
	link := func(from uint32, output string, to uint32) {
		links = append(links, lfb.Fields(selector(from), text(output), lfb.Value{}, selector(to), text("PktsIn"), lfb.Value{}))
	}
	for _, family := range [][2]uint32{{lfb.IPv4UcastLPM, lfb.IPv4NextHop}, {lfb.IPv6UcastLPM, lfb.IPv6NextHop}} {
		link(family[0], "NormalOut", family[1])
		link(family[0], "ExceptionOut", lfb.RedirectOut)
		link(family[1], "SuccessOut", lfb.BasicMetadataDispatch)
		link(family[1], "ExceptionOut", lfb.RedirectOut)
	}
	link(lfb.BasicMetadataDispatch, "ExceptionOut", lfb.RedirectOut)
	return lfb.Rows(links...)
}

// host is the machine as its store sees it.
type host struct{ *Machine }

func (h host) Class(id uint32) *lfb.Class {
	if id == lfb.FEPO {
		return h.traits.FEPO
	}
	return lfb.Lookup(id)
}

// row has no statistics in the drafts, and no status for the master.
func (h host) row(p *peer) lfb.Value {
	status := h.statusOf(p)
	if h.traits.Component(lfb.AllCEs) == lfb.AllCEs {
		return lfb.Fields(lfb.Number(p.id), p.stats.value(), lfb.Number(status))
	} else if status >= IsMaster {
		status--
	}
	return lfb.Fields(lfb.Number(p.id), lfb.Number(status))
}

func (h host) Live(c store.Component) (lfb.Value, bool) {
	switch c {
	case h.component(lfb.FEID), feObject(lfb.FEObjectFEID):
		return lfb.Number(h.id), true
	case h.component(lfb.AllCEs):
		var rows []lfb.Value
		for _, p := range h.peers {
			rows = append(rows, h.row(p))
		}
		return lfb.Rows(rows...), true
	case store.Component{Class: lfb.IPv4UcastLPM, ID: lfb.UcastLPMStats}, store.Component{Class: lfb.IPv6UcastLPM, ID: lfb.UcastLPMStats}:
		return h.path.Stats(c.Class), true
	case store.Component{Class: lfb.RedirectIn, ID: lfb.NumPackets}:
		return lfb.Number(h.redirectedIn), true
	case store.Component{Class: lfb.RedirectOut, ID: lfb.NumPackets}:
		return lfb.Number(h.redirectedOut), true
	}
	return lfb.Value{}, false
}

func (h host) Vet(c store.Component, v lfb.Value) decode.ResultCode {
	isStranger := func(id lfb.Value) bool { return h.named(decode.ID(id.Uint)) == nil }
	switch {
	case c == h.component(lfb.CEID) && isStranger(v),
		c == h.component(lfb.BackupCEs) && slices.ContainsFunc(v.Items, func(row lfb.Item) bool { return isStranger(row.Value) }),
		c == feState && v.Uint == uint64(operDisable):
		return decode.EValueOutOfRange
	case c == feObject(lfb.LFBTopology), c == feObject(lfb.LFBSelectors), c == feObject(lfb.FEObjectFEID),
		c == h.component(lfb.EResultAdmin) && v.Uint != 1 && v.Uint != 2,
		c == dispatchOn && !datapath.CanDispatchOn(uint32(v.Uint)):
		return decode.ENotSupported
	}
	return decode.ESuccess
}
