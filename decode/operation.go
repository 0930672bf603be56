package decode

// OpType is the type field of an operation TLV. Operations have a number
// space of their own (RFC 5810 section 7.1.6).
type OpType uint16

// The operations.
const (
	Set OpType = iota + 1
	SetProp
	SetResponse
	SetPropResponse
	Del
	DelResponse
	Get
	GetProp
	GetResponse
	GetPropResponse
	Report
	Commit
	CommitResponse
	TransactionComplete
)

var opNames = map[OpType]string{
	Set: "SET", SetResponse: "SET-RESPONSE",
	SetProp: "SET-PROP", SetPropResponse: "SET-PROP-RESPONSE",
	Del: "DEL", DelResponse: "DEL-RESPONSE",
	Get: "GET", GetResponse: "GET-RESPONSE",
	GetProp: "GET-PROP", GetPropResponse: "GET-PROP-RESPONSE",
	Commit: "COMMIT", CommitResponse: "COMMIT-RESPONSE",
	Report: "REPORT", TransactionComplete: "TRCOMP",
}

// Known reports whether RFC 5810 defines t.
func (t OpType) Known() bool { return t >= Set && t <= TransactionComplete }

func (t OpType) String() string { return nameOr(opNames, t, "Operation(0x%04x)") }

// Operation is one operation of an [LFBSelect]. A known one has a Body; the
// value of any other is kept in Raw.
type Operation struct {
	Type OpType
	Body []TLV
	Raw  []byte
}
