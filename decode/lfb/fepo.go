package lfb

// The components and capabilities of FEPO (RFC 7121 appendix A; 16 and 32 are
// from RFC 7391). Versions 1.0 to 1.2 differ only in how many of them there are.
const (
	CurrentRunningVersion uint32 = iota + 1
	FEID
	MulticastFEIDs
	CEHBPolicy
	CEHDI
	FEHBPolicy
	FEHI
	CEID
	BackupCEs
	CEFailoverPolicy
	CEFTI
	FERestartPolicy
	LastCEID
	HAMode
	AllCEs
	EResultAdmin

	SupportableVersions uint32 = 30
	HACapabilities      uint32 = 31
	EResultCapab        uint32 = 32
)

// The values of HAMode.
const (
	NoHA = iota
	ColdStandby
	HotStandby
)

// StatusAssociated is the CEStatus of a backup.
const StatusAssociated = 2

// The path of an FEPO event is FEPOEvents, then the event.
const (
	FEPOEvents       uint32 = 61
	PrimaryCEDown    uint32 = 1
	PrimaryCEChanged uint32 = 2
)

var (
	allCEsRow = structOf(
		rw(1, "CEID", idType),
		rw(2, "Statistics", counters(
			"RecvPackets", "RecvErrPackets", "RecvBytes", "RecvErrBytes",
			"TxmitPackets", "TxmitErrPackets", "TxmitBytes", "TxmitErrBytes")),
		rw(3, "CEStatus", enum("Disconnected", "Connected", "Associated", "IsMaster", "LostConnection", "Unreachable")),
	)

	fepoClass = &Class{
		ID: FEPO, Name: "FEPO", Version: "1.2",
		Components: structOf(
			ro(CurrentRunningVersion, "CurrentRunningVersion", uchar),
			ro(FEID, "FEID", idType),
			rw(MulticastFEIDs, "MulticastFEIDs", arrayOf(&Type{Kind: Uint, Size: 4, Min: 0xC0000000, Max: 0xFFFFFFEF, style: styleID})),
			rw(CEHBPolicy, "CEHBPolicy", upTo(1)),
			rw(CEHDI, "CEHDI", timer),
			rw(FEHBPolicy, "FEHBPolicy", upTo(1)),
			rw(FEHI, "FEHI", timer),
			rw(CEID, "CEID", idType),
			rw(BackupCEs, "BackupCEs", arrayOf(idType)),
			rw(CEFailoverPolicy, "CEFailoverPolicy", upTo(1)),
			rw(CEFTI, "CEFTI", timer),
			rw(FERestartPolicy, "FERestartPolicy", enum("FromScratch")),
			rw(LastCEID, "LastCEID", idType),
			rw(HAMode, "HAMode", enum("NoHA", "ColdStandby", "HotStandby")),
			ro(AllCEs, "AllCEs", arrayOf(allCEsRow)),
			rw(EResultAdmin, "EResultAdmin", uchar),
			ro(SupportableVersions, "SupportableVersions", arrayOf(uchar)),
			ro(HACapabilities, "HACapabilities", arrayOf(enum("GracefulRestart", "HA"))),
			ro(EResultCapab, "EResultCapab", arrayOf(uchar)),
		),
		EventBase: FEPOEvents,
		Events:    structOf(ro(PrimaryCEDown, "PrimaryCEDown", idType), ro(PrimaryCEChanged, "PrimaryCEChanged", idType)),
		reports:   map[uint32]string{PrimaryCEDown: "LastCEID", PrimaryCEChanged: "CEID"},
	}
)
