package decode

import (
	"fmt"
	"iter"
)

// Message is one ForCES PDU.
type Message struct {
	Header
	Body []TLV
}

// Parse reads the one message that b holds. The result shares memory with b.
// When only the body is at fault, the result still holds the header and the
// top-level TLVs that came before the fault.
func Parse(b []byte) (Message, error) {
	header, err := ParseHeader(b)
	if err != nil {
		return Message{}, err
	}
	m := Message{Header: header}
	if size, _ := DeclaredSize(b); size != len(b) {
		return m, fmt.Errorf("header: length is %d bytes, but the message has %d", size, len(b))
	}
	m.Body, err = parseTLVs(b[HeaderSize:], 1)
	return m, err
}

// Append appends the encoding of m to b. It fails, and returns b as it was,
// if a TLV or the message outgrows its length field or TLVs nest deeper than
// [MaxDepth].
func (m Message) Append(b []byte) ([]byte, error) {
	e := encoder{buf: append(b, protocolVersion<<4, byte(m.Type), 0, 0)}
	e.uint32(uint32(m.Src))
	e.uint32(uint32(m.Dst))
	e.buf = be.AppendUint64(e.buf, m.Correlator)
	e.uint32(uint32(m.Flags))
	e.tlvs(m.Body)
	if e.err != nil {
		return b, e.err
	}
	size := len(e.buf) - len(b)
	if size > MaxMessageSize {
		return b, fmt.Errorf("message of %d bytes exceeds the limit of %d", size, MaxMessageSize)
	}
	be.PutUint16(e.buf[len(b)+2:], uint16(size/4))
	return e.buf, nil
}

// Split yields each message of a transport payload, which may hold several
// (RFC 5810 section 4.3.2.1). Bytes that are not a whole message come last,
// in one piece, so the pieces always add up to the payload.
func Split(payload []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := payload; len(rest) > 0; {
			size, err := DeclaredSize(rest)
			if err != nil || size > len(rest) {
				size = len(rest)
			}
			if !yield(rest[:size:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}
