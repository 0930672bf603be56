package decode

// ASResult is a CE's answer to an AssociationSetup.
type ASResult uint32

// The answers of RFC 5810 section 7.5.2.
const (
	SetupAccepted ASResult = iota
	SetupInvalidFEID
	SetupDenied
)

var asResultNames = map[ASResult]string{
	SetupAccepted: "success", SetupInvalidFEID: "FE ID invalid", SetupDenied: "permission denied",
}

func (r ASResult) String() string { return nameOr(asResultNames, r, "result %d") }

// ASTReason says why an association was torn down.
type ASTReason uint32

// The reasons of RFC 5810 section 7.5.3.
const (
	TeardownNormal ASTReason = iota
	TeardownHeartbeatsLost
	TeardownOutOfBandwidth
	TeardownOutOfMemory
	TeardownCrash
	TeardownOther ASTReason = 255
)

var astReasonNames = map[ASTReason]string{
	TeardownNormal: "normal", TeardownHeartbeatsLost: "heartbeats lost",
	TeardownOutOfBandwidth: "out of bandwidth", TeardownOutOfMemory: "out of memory",
	TeardownCrash: "application crash", TeardownOther: "unspecified",
}

func (r ASTReason) String() string { return nameOr(astReasonNames, r, "reason %d") }

// ResultCode is the outcome of an operation.
type ResultCode uint32

// The codes of RFC 5810 appendix A.5 and RFC 7391 section 3.2.1.
const (
	ESuccess ResultCode = iota
	EInvalidHeader
	ELengthMismatch
	EVersionMismatch
	EInvalidDestinationPID
	ELFBUnknown
	ELFBNotFound
	ELFBInstanceIDNotFound
	EInvalidPath
	EComponentDoesNotExist
	EExists
	ENotFound
	EReadOnly
	EInvalidArrayCreation
	EValueOutOfRange
	EContentsTooLong
	EInvalidParameters
	EInvalidMessageType
	EInvalidFlags
	EInvalidTLV
	EEventError
	ENotSupported
	EMemoryError
	EInternalError
	ETimedOut
	EInvalidTFlags
	EInvalidOp
	ECongestNT
	EComponentNotATable
	EPerm
	EBusy
	EEmpty
	EUnknown
	EUnspecifiedError ResultCode = 0xFF
)

var resultNames = map[ResultCode]string{
	ESuccess:               "E_SUCCESS",
	EInvalidHeader:         "E_INVALID_HEADER",
	ELengthMismatch:        "E_LENGTH_MISMATCH",
	EVersionMismatch:       "E_VERSION_MISMATCH",
	EInvalidDestinationPID: "E_INVALID_DESTINATION_PID",
	ELFBUnknown:            "E_LFB_UNKNOWN",
	ELFBNotFound:           "E_LFB_NOT_FOUND",
	ELFBInstanceIDNotFound: "E_LFB_INSTANCE_ID_NOT_FOUND",
	EInvalidPath:           "E_INVALID_PATH",
	EComponentDoesNotExist: "E_COMPONENT_DOES_NOT_EXIST",
	EExists:                "E_EXISTS",
	ENotFound:              "E_NOT_FOUND",
	EReadOnly:              "E_READ_ONLY",
	EInvalidArrayCreation:  "E_INVALID_ARRAY_CREATION",
	EValueOutOfRange:       "E_VALUE_OUT_OF_RANGE",
	EContentsTooLong:       "E_CONTENTS_TOO_LONG",
	EInvalidParameters:     "E_INVALID_PARAMETERS",
	EInvalidMessageType:    "E_INVALID_MESSAGE_TYPE",
	EInvalidFlags:          "E_INVALID_FLAGS",
	EInvalidTLV:            "E_INVALID_TLV",
	EEventError:            "E_EVENT_ERROR",
	ENotSupported:          "E_NOT_SUPPORTED",
	EMemoryError:           "E_MEMORY_ERROR",
	EInternalError:         "E_INTERNAL_ERROR",
	ETimedOut:              "E_TIMED_OUT",
	EInvalidTFlags:         "E_INVALID_TFLAGS",
	EInvalidOp:             "E_INVALID_OP",
	ECongestNT:             "E_CONGEST_NT",
	EComponentNotATable:    "E_COMPONENT_NOT_A_TABLE",
	EPerm:                  "E_PERM",
	EBusy:                  "E_BUSY",
	EEmpty:                 "E_EMPTY",
	EUnknown:               "E_UNKNOWN",
	EUnspecifiedError:      "E_UNSPECIFIED_ERROR",
}

func (c ResultCode) String() string { return nameOr(resultNames, c, "code 0x%x") }
