package store

import (
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

const (
	// maxDataSize is the most data that surely fits one LFBselect.
	maxDataSize = 65000
	// partSize is what each part of a long reply is filled to. A part then fits
	// one IP packet, which tcpdump needs to read it.
	partSize = 30000

	extendedResults = 2 // a value of EResultAdmin
)

// Reply is the answer to one request: one message in the request's shape if it
// fits, and else parts that are made as they are sent (RFC 7391 section 3.3).
type Reply struct {
	whole []byte

	header decode.Header
	pieces []piece
	// end closes the parts of a QueryResponse.
	end     decode.TLV
	started bool
}

type selection struct {
	class, instance uint32
	op              decode.OpType
}

// piece is a flat path, and the data that it ends in each time it is repeated.
type piece struct {
	selection
	path []uint32
	next func() (data decode.TLV, more bool)
}

func (s *state) reply(header decode.Header, body []decode.TLV, later []piece) *Reply {
	extended := s.values[Component{lfb.FEPO, lfb.EResultAdmin}].Uint == extendedResults
	inForm := func(end decode.TLV) decode.TLV {
		if result, ok := end.(outcome); ok && !extended {
			return decode.Result{Code: result.Code}
		}
		return end
	}
	m := decode.Message{Header: header, Body: mapEnds(body, inForm)}
	if len(later) == 0 {
		if whole, err := m.Append(nil); err == nil {
			return &Reply{whole: whole}
		}
	}
	r := &Reply{header: header}
	for leaf := range m.Leaves() {
		path := leaf.Path[:min(len(leaf.Path), maxPathLength+1)]
		r.pieces = append(r.pieces, piece{selection{leaf.Class, leaf.Instance, leaf.Op}, path, func() (decode.TLV, bool) { return leaf.Data, false }})
	}
	if r.pieces = append(r.pieces, later...); header.Type == decode.QueryResponse {
		last := r.pieces[len(r.pieces)-1]
		r.end = decode.Select(last.class, last.instance, last.op, decode.Path(inForm(success), last.path...))
	}
	return r
}

// Done reports whether every message has been taken.
func (r *Reply) Done() bool { return r.whole == nil && len(r.pieces) == 0 && r.end == nil }

// Next returns the next message.
func (r *Reply) Next() []byte {
	if whole := r.whole; whole != nil {
		r.whole = nil
		return whole
	}
	m := decode.Message{Header: r.header}
	switch {
	case len(r.pieces) == 0:
		m.Flags |= decode.Atomic | decode.EndOfTransaction
		m.Body, r.end = []decode.TLV{r.end}, nil
	case r.end != nil && r.started:
		m.Flags |= decode.Atomic | decode.MiddleOfTransaction
	case r.end != nil:
		m.Flags |= decode.Atomic | decode.StartOfTransaction
	}
	if r.started = true; m.Body == nil {
		m.Body = []decode.TLV{r.nextPart()}
	}
	wire, _ := m.Append(nil) // A part is never too large.
	return wire
}

func (r *Reply) nextPart() decode.LFBSelect {
	part := r.pieces[0].selection
	var paths []decode.TLV
	for size := 0; len(r.pieces) > 0 && r.pieces[0].selection == part && size < partSize; {
		p := &r.pieces[0]
		data, more := p.next()
		if size += 8 + 4*len(p.path) + sizeOf(data); size > maxDataSize && len(paths) > 0 {
			rest := p.next
			p.next = func() (decode.TLV, bool) { p.next = rest; return data, more }
			break
		}
		if part.op != decode.CommitResponse {
			data = decode.Path(data, p.path...)
		}
		if paths = append(paths, data); more {
			break
		}
		r.pieces = r.pieces[1:]
	}
	return decode.Select(part.class, part.instance, part.op, paths...)
}

// sizeOf returns at least the encoded size of data or a result.
func sizeOf(data decode.TLV) int {
	size := 12
	switch data := data.(type) {
	case decode.FullData:
		size += len(data)
	case decode.ExtendedResult:
		size += len(data.Cause)
	case decode.SparseData:
		for _, ilv := range data {
			size += 8 + (len(ilv.Value)+3)&^3
		}
	}
	return size
}
