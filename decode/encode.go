package decode

import (
	"errors"
	"fmt"
	"math"
)

// encoder appends TLVs to buf. After the first error it writes no more TLVs.
type encoder struct {
	buf   []byte
	depth int
	err   error
}

func (e *encoder) uint32(n uint32) { e.buf = be.AppendUint32(e.buf, n) }

func (e *encoder) bytes(b []byte) { e.buf = append(e.buf, b...) }

func (e *encoder) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

// open starts a TLV, and returns the offset to give to close.
func (e *encoder) open(number uint16) int {
	if e.depth++; e.depth > MaxDepth {
		e.fail(errTooDeep)
	}
	start := len(e.buf)
	e.uint32(uint32(number) << 16)
	return start
}

// close fills in the length of the TLV at start, and pads it.
func (e *encoder) close(start int) {
	e.depth--
	size := len(e.buf) - start
	if size > math.MaxUint16 {
		e.fail(fmt.Errorf("TLV 0x%04x of %d bytes exceeds the limit of %d", be.Uint16(e.buf[start:]), size, math.MaxUint16))
	}
	be.PutUint16(e.buf[start+2:], uint16(size))
	e.buf = appendPadding(e.buf, size)
}

func appendPadding(b []byte, size int) []byte {
	var zeros [3]byte
	return append(b, zeros[:padded(size)-size]...)
}

func (e *encoder) tlvs(tlvs []TLV) {
	for _, tlv := range tlvs {
		if tlv == nil {
			e.fail(errors.New("a TLV is nil"))
		}
		if e.err != nil {
			return
		}
		start := e.open(uint16(tlv.Type()))
		tlv.encodeValue(e)
		e.close(start)
	}
}

// AppendILVs is the inverse of [ParseILVs].
func AppendILVs(b []byte, ilvs []ILV) []byte {
	for _, ilv := range ilvs {
		size := ilvHeaderSize + len(ilv.Value)
		b = be.AppendUint32(b, ilv.ID)
		b = be.AppendUint32(b, uint32(size))
		b = appendPadding(append(b, ilv.Value...), size)
	}
	return b
}

func (t LFBSelect) encodeValue(e *encoder) {
	e.uint32(t.Class)
	e.uint32(t.Instance)
	for _, op := range t.Ops {
		start := e.open(uint16(op.Type))
		e.tlvs(op.Body)
		e.bytes(op.Raw)
		e.close(start)
	}
}

func (t PathData) encodeValue(e *encoder) {
	// A count that overflows makes the TLV too long, which close reports.
	e.uint32(uint32(t.Flags)<<16 | uint32(uint16(len(t.IDs))))
	for _, id := range t.IDs {
		e.uint32(id)
	}
	e.tlvs(t.Body)
}

func (t KeyInfo) encodeValue(e *encoder) {
	e.uint32(t.KeyID)
	e.tlvs(t.Body)
}

func (t TableRange) encodeValue(e *encoder) {
	e.uint32(t.First)
	e.uint32(t.Last)
}

func (t Result) encodeValue(e *encoder) {
	if t.Code > math.MaxUint8 {
		e.fail(fmt.Errorf("RESULT cannot hold %s; it needs an EXTENDEDRESULT", t.Code))
	}
	e.uint32(uint32(t.Code) << 24)
	e.tlvs(t.Body)
}

func (t ExtendedResult) encodeValue(e *encoder) {
	e.uint32(uint32(t.Code))
	e.buf = append(e.buf, t.Cause...)
}

func (t FullData) encodeValue(e *encoder)     { e.bytes(t) }
func (t SparseData) encodeValue(e *encoder)   { e.buf = AppendILVs(e.buf, t) }
func (t Redirect) encodeValue(e *encoder)     { e.tlvs(t) }
func (t Metadata) encodeValue(e *encoder)     { e.buf = AppendILVs(e.buf, t) }
func (t RedirectData) encodeValue(e *encoder) { e.bytes(t) }
func (t ASResult) encodeValue(e *encoder)     { e.uint32(uint32(t)) }
func (t ASTReason) encodeValue(e *encoder)    { e.uint32(uint32(t)) }
func (t RawTLV) encodeValue(e *encoder)       { e.bytes(t.Value) }
