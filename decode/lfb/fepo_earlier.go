package lfb

import "slices"

// The components, capability and event that draft-ietf-forces-ceha-05 numbers in its own way.
const (
	Draft05AllCEs                 uint32 = 14
	Draft05HAMode                 uint32 = 15
	AcceptBackupGets              uint32 = 16
	MaximumMultipleCEAssociations uint32 = 32
	HAPrimaryCEDown               uint32 = 2
)

var (
	draftCEs = arrayOf(structOf(
		rw(1, "CEID", idType),
		rw(2, "CEStatus", enum("Disconnected", "Connected", "Associated", "Lost_Connection", "Unreachable")),
	))

	// FEPO10 is FEPO as RFC 5810 has it.
	FEPO10 = earlierFEPO("1.0", nil)

	// FEPODraft01 is that of draft-ietf-forces-ceha-01.
	FEPODraft01 = earlierFEPO("2.0", nil, ro(BackupCEs, "AllCEs", draftCEs), rw(CEFailoverPolicy, "CEFailoverPolicy", upTo(3)))

	// FEPODraft05 is that of draft-ietf-forces-ceha-05.
	FEPODraft05 = earlierFEPO("2.0",
		[]Field{ro(HAPrimaryCEDown, "HAPrimaryCEDown", structOf(ro(1, "CEID", idType), ro(2, "LastCEID", idType)))},
		ro(Draft05AllCEs, "AllCEs", draftCEs), rw(Draft05HAMode, "HAMode", fepoClass.At(HAMode)), rw(AcceptBackupGets, "AcceptBackupGets", boolean),
		ro(HACapabilities, "HACapabilities", arrayOf(enum("GracefulRestart", "ColdStandby", "HotStandby"))),
		ro(MaximumMultipleCEAssociations, "MaximumMultipleCEAssociations", uint32T))
)

// earlierFEPO is version 1.0 with more events, and with components added or replaced.
func earlierFEPO(version string, events []Field, changed ...Field) *Class {
	fields := slices.DeleteFunc(slices.Clone(fepoClass.Components.Fields), func(f Field) bool {
		isLater := f.ID > LastCEID && f.ID != SupportableVersions && f.ID != HACapabilities
		return isLater || slices.ContainsFunc(changed, func(other Field) bool { return other.ID == f.ID })
	})
	fields = append(fields, changed...)
	slices.SortFunc(fields, func(a, b Field) int { return int(a.ID) - int(b.ID) })
	return &Class{
		ID: FEPO, Name: "FEPO", Version: version, Components: structOf(fields...), EventBase: FEPOEvents,
		Events: structOf(slices.Concat(fepoClass.Events.Fields[:1], events)...), reports: map[uint32]string{PrimaryCEDown: "LastCEID"},
	}
}
