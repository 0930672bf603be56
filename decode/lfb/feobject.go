package lfb

// The components and capabilities of FEObject (RFC 5812 section 5).
const (
	LFBTopology uint32 = iota + 1
	LFBSelectors
	FEName
	FEObjectFEID
	FEVendor
	FEModel
	FEState
	FENeighbors

	ModifiableLFBTopology uint32 = 30
	SupportedLFBs         uint32 = 31
)

var (
	lfbSelector = structOf(rw(1, "LFBClassID", uint32T), rw(2, "LFBInstanceID", uint32T))

	adjacencyLimits = arrayOf(structOf(rw(1, "NeighborLFB", uint32T), rw(2, "ViaPorts", arrayOf(anyText))))

	feObjectClass = &Class{
		ID: FEObject, Name: "FEObject", Version: "1.0",
		Components: structOf(
			rw(LFBTopology, "LFBTopology", arrayOf(structOf(
				rw(1, "FromLFBID", lfbSelector), rw(2, "FromPortGroup", anyText), rw(3, "FromPortIndex", uint32T),
				rw(4, "ToLFBID", lfbSelector), rw(5, "ToPortGroup", anyText), rw(6, "ToPortIndex", uint32T)))),
			rw(LFBSelectors, "LFBSelectors", arrayOf(lfbSelector)),
			rw(FEName, "FEName", text(40)),
			rw(FEObjectFEID, "FEID", idType),
			ro(FEVendor, "FEVendor", text(40)),
			ro(FEModel, "FEModel", text(40)),
			// Writable by erratum 3487.
			rw(FEState, "FEState", enum("AdminDisable", "OperDisable", "OperEnable")),
			rw(FENeighbors, "FENeighbors", arrayOf(structOf(
				rw(1, "NeighborID", idType), rw(2, "InterfaceToNeighbor", anyText), rw(3, "NeighborInterface", anyText)))),
			ro(ModifiableLFBTopology, "ModifiableLFBTopology", boolean),
			ro(SupportedLFBs, "SupportedLFBs", arrayOf(structOf(
				rw(1, "LFBName", anyText), rw(2, "LFBClassID", uint32T), rw(3, "LFBVersion", anyText),
				rw(4, "LFBOccurrenceLimit", uint32T),
				rw(5, "PortGroupLimits", arrayOf(structOf(
					rw(1, "PortGroupName", anyText), rw(2, "MinPortCount", uint32T), rw(3, "MaxPortCount", uint32T)))),
				rw(6, "CanOccurAfters", adjacencyLimits), rw(7, "CanOccurBefores", adjacencyLimits),
				rw(8, "UseableParentLFBClasses", arrayOf(uint32T))))),
		),
	}
)
