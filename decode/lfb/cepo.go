package lfb

// CEPO is the class by which CEs tell each other how they stand (draft-ogawa-forces-ceha-00
// section 5.1.2). The draft defines none, so its ID is from the private range. A CE has an
// instance for each peer that it associates with, which that peer writes.
const CEPO uint32 = 0x8000CE00

// The components of CEPO; docs/cluster.md says what they mean.
const (
	DeadInterval uint32 = iota + 1
	MasterCEID
	Backlog
	Basis
	Target
)

var (
	stampType = structOf(rw(1, "Digest", uint32T), rw(2, "Edition", uint64T), rw(3, "Serial", uint64T))

	cepoClass = &Class{ID: CEPO, Name: "CEPO", Version: "1.0", Components: structOf(
		ro(DeadInterval, "DeadInterval", timer), rw(MasterCEID, "MasterCEID", idType), rw(Backlog, "Backlog", uint32T),
		rw(Basis, "Basis", stampType), rw(Target, "Target", stampType),
	)}
)
