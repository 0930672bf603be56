package fe

import (
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/datapath"
	"github.com/fpchaos/fpchaos/fe/internal/store"
)

// The values of FEState (RFC 5812 section 5.3.3).
const (
	operDisable uint8 = 1
	operEnable  uint8 = 2
)

var (
	feState       = feObject(lfb.FEState)
	dispatchOn    = store.Component{Class: lfb.BasicMetadataDispatch, ID: lfb.MetadataID}
	dispatchTable = store.Component{Class: lfb.BasicMetadataDispatch, ID: lfb.DispatchTable}
)

func fepo(id uint32) store.Component     { return store.Component{Class: lfb.FEPO, ID: id} }
func feObject(id uint32) store.Component { return store.Component{Class: lfb.FEObject, ID: id} }

func text(s string) lfb.Value { return lfb.Value{Bytes: []byte(s)} }

func selector(class uint32) lfb.Value {
	return lfb.Fields(lfb.Number(class), lfb.Value{Uint: store.Instance})
}

func (m *Machine) initialComponents() map[store.Component]lfb.Value {
	var backups, selectors, supported []lfb.Value
	for _, p := range m.peers[1:] {
		backups = append(backups, lfb.Number(p.id))
	}
	zero, one, two := lfb.Value{}, lfb.Value{Uint: 1}, lfb.Value{Uint: 2}
	for _, class := range store.Classes() {
		selectors = append(selectors, selector(class.ID))
		supported = append(supported, lfb.Fields(text(class.Name), lfb.Number(class.ID), text(class.Version), one, zero, zero, zero, zero))
	}
	c := m.config
	return map[store.Component]lfb.Value{
		fepo(lfb.CurrentRunningVersion): one,
		fepo(lfb.CEHBPolicy):            lfb.Number(c.CEHBPolicy),
		fepo(lfb.CEHDI):                 lfb.Number(uint32(c.CEHDI.Milliseconds())),
		fepo(lfb.FEHBPolicy):            lfb.Number(c.FEHBPolicy),
		fepo(lfb.FEHI):                  lfb.Number(uint32(c.FEHI.Milliseconds())),
		fepo(lfb.CEID):                  lfb.Number(m.peers[0].id),
		fepo(lfb.BackupCEs):             lfb.Rows(backups...),
		fepo(lfb.CEFailoverPolicy):      lfb.Number(c.FailoverPolicy),
		fepo(lfb.CEFTI):                 lfb.Number(uint32(c.CEFTI.Milliseconds())),
		fepo(lfb.HAMode):                lfb.Number(c.HAMode),
		fepo(lfb.EResultAdmin):          one,
		fepo(lfb.SupportableVersions):   lfb.Rows(one),
		fepo(lfb.HACapabilities):        lfb.Rows(zero, one),
		fepo(lfb.EResultCapab):          lfb.Rows(one, two),
		// Both events start subscribed: Figure 3 of RFC 7121 has the FE send one
		// to a CE that has had no chance to ask for it.
		fepo(lfb.FEPOEvents): lfb.Fields(one, one),

		feObject(lfb.LFBTopology):   topology(),
		feObject(lfb.LFBSelectors):  lfb.Rows(selectors...),
		feObject(lfb.FEVendor):      text("fpchaos"),
		feObject(lfb.FEModel):       text("software FE"),
		feObject(lfb.SupportedLFBs): lfb.Rows(supported...),
		feState:                     lfb.Number(operDisable),
	}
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

func (h host) Live(c store.Component) (lfb.Value, bool) {
	switch c {
	case fepo(lfb.FEID), feObject(lfb.FEObjectFEID):
		return lfb.Number(h.id), true
	case fepo(lfb.AllCEs):
		var rows []lfb.Value
		for _, p := range h.peers {
			rows = append(rows, lfb.Fields(lfb.Number(p.id), p.stats.value(), lfb.Number(h.statusOf(p))))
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
	isStranger := func(id lfb.Value) bool { return h.peer(decode.ID(id.Uint)) == nil }
	switch {
	case c == fepo(lfb.CEID) && isStranger(v),
		c == fepo(lfb.BackupCEs) && slices.ContainsFunc(v.Items, func(row lfb.Item) bool { return isStranger(row.Value) }),
		c == feState && v.Uint == uint64(operDisable):
		return decode.EValueOutOfRange
	case c == feObject(lfb.LFBTopology), c == feObject(lfb.LFBSelectors), c == feObject(lfb.FEObjectFEID),
		c == fepo(lfb.EResultAdmin) && v.Uint != 1 && v.Uint != 2,
		c == dispatchOn && !datapath.CanDispatchOn(uint32(v.Uint)):
		return decode.ENotSupported
	}
	return decode.ESuccess
}
