package decode

import "fmt"

// TLVType is the type field of any TLV other than an operation.
type TLVType uint16

const (
	typeRedirect       TLVType = 0x0001
	typeASResult       TLVType = 0x0010
	typeASTReason      TLVType = 0x0011
	typePathData       TLVType = 0x0110
	typeKeyInfo        TLVType = 0x0111
	typeFullData       TLVType = 0x0112
	typeSparseData     TLVType = 0x0113
	typeResult         TLVType = 0x0114
	typeMetadata       TLVType = 0x0115
	typeRedirectData   TLVType = 0x0116
	typeTableRange     TLVType = 0x0117
	typeExtendedResult TLVType = 0x0118
	typeLFBSelect      TLVType = 0x1000
)

var tlvNames = map[TLVType]string{
	typeRedirect:       "REDIRECT",
	typeASResult:       "ASResult",
	typeASTReason:      "ASTreason",
	typePathData:       "PATH-DATA",
	typeKeyInfo:        "KEYINFO",
	typeFullData:       "FULLDATA",
	typeSparseData:     "SPARSEDATA",
	typeResult:         "RESULT",
	typeMetadata:       "METADATA",
	typeRedirectData:   "REDIRECTDATA",
	typeTableRange:     "TABLERANGE",
	typeExtendedResult: "EXTENDEDRESULT",
	typeLFBSelect:      "LFBselect",
}

func (t TLVType) String() string { return nameOr(tlvNames, t, "TLV(0x%04x)") }

func nameOr[N ~uint16 | ~uint32](names map[N]string, n N, fallback string) string {
	if name, ok := names[n]; ok {
		return name
	}
	return fmt.Sprintf(fallback, uint32(n))
}

// TLV is a value of one of the TLV types in this package, never a pointer to
// one. [RawTLV] stands for all others.
type TLV interface {
	Type() TLVType
	encodeValue(e *encoder)
}

// LFBSelect holds the operations on one LFB instance.
type LFBSelect struct {
	Class, Instance uint32
	Ops             []Operation
}

// PathData extends the path of the TLVs around it by IDs. Its Body is a
// selector if Flags announces one, then data, a result or further paths.
type PathData struct {
	Flags uint16
	IDs   []uint32
	Body  []TLV
}

// The flags of a [PathData].
const (
	SelectKey   uint16 = 0x0001 // a KeyInfo follows
	SelectRange uint16 = 0x0002 // a TableRange follows
)

// KeyInfo selects a table row by content. Its Body is one [FullData].
type KeyInfo struct {
	KeyID uint32
	Body  []TLV
}

// TableRange selects the rows from First to Last, both included.
type TableRange struct{ First, Last uint32 }

// FullData is a packed value (RFC 5810 section 7.1.8).
type FullData []byte

// SparseData is some of the fields of a struct or rows of a table.
type SparseData []ILV

// Result is the outcome of an operation; its Code must be below 256. Body is
// normally empty, but may hold a [FullData].
type Result struct {
	Code ResultCode
	Body []TLV
}

// ExtendedResult is an outcome with a text for people (RFC 7391 section 3.2).
type ExtendedResult struct {
	Code  ResultCode
	Cause string
}

// Redirect carries one packet: a [Metadata], then a [RedirectData].
type Redirect []TLV

// Metadata describes a redirected packet.
type Metadata []ILV

// RedirectData is a redirected packet.
type RedirectData []byte

// RawTLV is a TLV of a type that this package does not know.
type RawTLV struct {
	Number TLVType
	Value  []byte
}

// ILV is an identifier with a value (RFC 5810 section 6.3).
type ILV struct {
	ID    uint32
	Value []byte
}

// Type returns the number of LFBselect.
func (LFBSelect) Type() TLVType { return typeLFBSelect }

// Type returns the number of PATH-DATA.
func (PathData) Type() TLVType { return typePathData }

// Type returns the number of KEYINFO.
func (KeyInfo) Type() TLVType { return typeKeyInfo }

// Type returns the number of TABLERANGE.
func (TableRange) Type() TLVType { return typeTableRange }

// Type returns the number of FULLDATA.
func (FullData) Type() TLVType { return typeFullData }

// Type returns the number of SPARSEDATA.
func (SparseData) Type() TLVType { return typeSparseData }

// Type returns the number of RESULT.
func (Result) Type() TLVType { return typeResult }

// Type returns the number of EXTENDEDRESULT.
func (ExtendedResult) Type() TLVType { return typeExtendedResult }

// Type returns the number of REDIRECT.
func (Redirect) Type() TLVType { return typeRedirect }

// Type returns the number of METADATA.
func (Metadata) Type() TLVType { return typeMetadata }

// Type returns the number of REDIRECTDATA.
func (RedirectData) Type() TLVType { return typeRedirectData }

// Type returns the number of ASResult.
func (ASResult) Type() TLVType { return typeASResult }

// Type returns the number of ASTreason.
func (ASTReason) Type() TLVType { return typeASTReason }

// Type returns t.Number.
func (t RawTLV) Type() TLVType { return t.Number }
