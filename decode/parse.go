package decode

import (
	"errors"
	"fmt"
)

const (
	tlvHeaderSize = 4
	ilvHeaderSize = 8
)

var errTooDeep = fmt.Errorf("TLVs nest deeper than the limit of %d", MaxDepth)

func padded(size int) int { return (size + 3) &^ 3 }

// cutTLV takes the first TLV off b. Its padding may be missing if it is last.
func cutTLV(b []byte) (number uint16, value, rest []byte, err error) {
	if len(b) < tlvHeaderSize {
		return 0, nil, nil, fmt.Errorf("%d bytes are left over, too few for a TLV", len(b))
	}
	number, size := be.Uint16(b), int(be.Uint16(b[2:]))
	if size < tlvHeaderSize || size > len(b) {
		return 0, nil, nil, fmt.Errorf("TLV 0x%04x has length %d, want %d to %d", number, size, tlvHeaderSize, len(b))
	}
	return number, b[tlvHeaderSize:size:size], b[min(padded(size), len(b)):], nil
}

// within names the TLV in which err arose. The depth error is left bare: it
// would collect MaxDepth names.
func within(name fmt.Stringer, err error) error {
	if errors.Is(err, errTooDeep) {
		return err
	}
	return fmt.Errorf("%s: %w", name, err)
}

func parseTLVs(b []byte, depth int) ([]TLV, error) {
	var tlvs []TLV
	for len(b) > 0 {
		if depth > MaxDepth {
			return nil, errTooDeep
		}
		number, value, rest, err := cutTLV(b)
		if err != nil {
			return tlvs, err
		}
		tlv, err := parseValue(TLVType(number), value, depth+1)
		if err != nil {
			return tlvs, within(TLVType(number), err)
		}
		tlvs, b = append(tlvs, tlv), rest
	}
	return tlvs, nil
}

// checkSize checks that value has room for the fixed fields of its type.
func checkSize(t TLVType, value []byte) error {
	want, exact := 0, false
	switch t {
	case typeASResult, typeASTReason:
		want, exact = 4, true
	case typeTableRange:
		want, exact = 8, true
	case typePathData, typeKeyInfo, typeResult, typeExtendedResult:
		want = 4
	case typeLFBSelect:
		want = 8
	}
	if len(value) < want || exact && len(value) > want {
		return fmt.Errorf("value has %d bytes, want %d", len(value), want)
	}
	return nil
}

// parseValue reads the value of a TLV whose children are at the given depth.
func parseValue(t TLVType, value []byte, depth int) (TLV, error) {
	if err := checkSize(t, value); err != nil {
		return nil, err
	}
	switch t {
	case typeLFBSelect:
		ops, err := parseOperations(value[8:], depth)
		return LFBSelect{Class: be.Uint32(value), Instance: be.Uint32(value[4:]), Ops: ops}, err
	case typePathData:
		return parsePathData(value, depth)
	case typeKeyInfo:
		body, err := parseTLVs(value[4:], depth)
		return KeyInfo{KeyID: be.Uint32(value), Body: body}, err
	case typeTableRange:
		return TableRange{First: be.Uint32(value), Last: be.Uint32(value[4:])}, nil
	case typeFullData:
		return FullData(value), nil
	case typeSparseData:
		ilvs, err := ParseILVs(value)
		return SparseData(ilvs), err
	case typeResult:
		body, err := parseTLVs(value[4:], depth)
		return Result{Code: ResultCode(value[0]), Body: body}, err
	case typeExtendedResult:
		return ExtendedResult{Code: ResultCode(be.Uint32(value)), Cause: string(value[4:])}, nil
	case typeASResult:
		return ASResult(be.Uint32(value)), nil
	case typeASTReason:
		return ASTReason(be.Uint32(value)), nil
	case typeRedirect:
		body, err := parseTLVs(value, depth)
		return Redirect(body), err
	case typeMetadata:
		ilvs, err := ParseILVs(value)
		return Metadata(ilvs), err
	case typeRedirectData:
		return RedirectData(value), nil
	}
	return RawTLV{Number: t, Value: value}, nil
}

func parseOperations(b []byte, depth int) ([]Operation, error) {
	var ops []Operation
	for len(b) > 0 {
		if depth > MaxDepth {
			return nil, errTooDeep
		}
		number, value, rest, err := cutTLV(b)
		if err != nil {
			return nil, err
		}
		op := Operation{Type: OpType(number)}
		if !op.Type.Known() {
			op.Raw = value
		} else if op.Body, err = parseTLVs(value, depth+1); err != nil {
			return nil, within(op.Type, err)
		}
		ops, b = append(ops, op), rest
	}
	return ops, nil
}

func parsePathData(value []byte, depth int) (TLV, error) {
	path := PathData{Flags: be.Uint16(value)}
	count, rest := int(be.Uint16(value[2:])), value[4:]
	if 4*count > len(rest) {
		return nil, fmt.Errorf("ID count is %d, but there is room for %d", count, len(rest)/4)
	}
	path.IDs = make([]uint32, count)
	for i := range path.IDs {
		path.IDs[i] = be.Uint32(rest[4*i:])
	}
	var err error
	path.Body, err = parseTLVs(rest[4*count:], depth)
	return path, err
}

// ParseILVs reads a run of ILVs, such as the value of an ILV that stands for a
// struct or a table. The result shares memory with b.
func ParseILVs(b []byte) ([]ILV, error) {
	var ilvs []ILV
	for len(b) > 0 {
		if len(b) < ilvHeaderSize {
			return nil, fmt.Errorf("%d bytes are left over, too few for an ILV", len(b))
		}
		id, declared := be.Uint32(b), be.Uint32(b[4:])
		if declared < ilvHeaderSize || uint64(declared) > uint64(len(b)) {
			return nil, fmt.Errorf("ILV %d has length %d, want %d to %d", id, declared, ilvHeaderSize, len(b))
		}
		size := int(declared)
		ilvs = append(ilvs, ILV{ID: id, Value: b[ilvHeaderSize:size:size]})
		b = b[min(padded(size), len(b)):]
	}
	return ilvs, nil
}
