package store

import (
	"encoding/binary"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// Query runs a Query, and returns what from is to answer. However long sending
// that takes, it shows the state of this moment.
func (s *Store) Query(m decode.Message, from decode.ID) *Reply {
	q := query{state: s.current, room: decode.MaxMessageSize, read: map[Component]lfb.Value{}}
	body := s.current.mirror(m, q.serve)
	flags := decode.Priority(m.Flags.Priority()) | m.Flags.Mode()
	return s.current.reply(decode.Header{Type: decode.QueryResponse, Src: from, Dst: m.Src, Correlator: m.Correlator, Flags: flags}, body, q.later)
}

// query gathers data until one message is full, and leaves the rest for later.
type query struct {
	*state
	room  int
	later []piece
	// read holds each component or whole instance that has been worked out, which
	// keeps thousands of paths to the same one from stalling the FE.
	read map[Component]lfb.Value
}

// once returns what work gave the first time that it was asked for c.
func (q *query) once(c Component, work func(Component) lfb.Value) lfb.Value {
	v, isRead := q.read[c]
	if !isRead {
		v = work(c)
		q.read[c] = v
	}
	return v
}

// lookUp returns the value at path, which must not be a whole table.
func (q *query) lookUp(class uint32, path []uint32) (lfb.Value, bool) {
	if c := (Component{class, path[0]}); q.table(c) == nil {
		return q.once(c, q.value).At(path[1:]...)
	}
	return q.at(class, path)
}

func (q *query) serve(t target) decode.TLV {
	switch {
	case t.fault != success:
		return t.fault
	case t.data != nil:
		return fault(decode.EInvalidTLV, "a query holds no data")
	case t.Type == decode.GetProp:
		return q.getProperties(t)
	case t.class.Components.At(t.path...) == nil:
		return noSuchPath
	case len(t.path) == 0:
		return q.getInstance(t)
	}
	if rows := q.table(Component{t.classID, t.path[0]}); rows != nil && len(t.path) == 1 {
		return q.getTable(t, rows)
	}
	v, exists := q.lookUp(t.classID, t.path)
	if !exists {
		return noSuchRow
	}
	if t.span == nil {
		return q.fit(t, func() decode.TLV { return t.class.At(t.path...).Pack(v) })
	}
	var selected lfb.Value
	for _, row := range v.Items {
		if inSpan(*t.span, row.ID) {
			selected.Items = append(selected.Items, row)
		}
	}
	if len(selected.Items) == 0 {
		return noRows
	}
	return q.fit(t, func() decode.TLV { return t.class.At(t.path...).PackSparse(selected) })
}

// fit returns the data if there is room for it, and else nil.
func (q *query) fit(t target, pack func() decode.TLV) decode.TLV {
	if q.room <= 0 {
		q.postpone(t, func() (decode.TLV, bool) { return pack(), false })
		return nil
	}
	data := pack()
	q.room -= sizeOf(data)
	return data
}

func (q *query) postpone(t target, next func() (data decode.TLV, more bool)) {
	q.room = 0
	q.later = append(q.later, piece{selection{t.classID, t.instance, decode.GetResponse}, t.path, next})
}

// getInstance returns all components as one struct, or if they are too many for
// that, each under its own path.
func (q *query) getInstance(t target) decode.TLV {
	rows := q.table(Component{t.classID, lfb.PrefixTable})
	if rows != nil && (q.room <= 0 || rows.rows.Len()*(4+rows.rowSize) > partSize) {
		q.room = 0
		for _, field := range t.class.Components.Fields {
			t.path = []uint32{field.ID}
			q.serve(t)
		}
		return nil
	}
	// No component has the ID 0.
	all := q.once(Component{Class: t.classID}, func(Component) (all lfb.Value) {
		for _, field := range t.class.Components.Fields {
			all = all.With(field.ID, q.value(Component{t.classID, field.ID}))
		}
		if rows != nil {
			packed, _ := (&dump{table: rows, span: allRows}).take(partSize)
			v, _ := rows.array.Unpack(packed)
			all = all.With(lfb.PrefixTable, v)
		}
		return all
	})
	return q.fit(t, func() decode.TLV { return t.class.Components.Pack(all) })
}

func (q *query) getTable(t target, rows *table) decode.TLV {
	d := dump{table: rows, span: allRows}
	if t.span != nil {
		d.span, d.sparse = *t.span, true
		isEmpty := true
		if rows.each(d.span, func(uint32, packedRow) bool { isEmpty = false; return false }); isEmpty {
			return noRows
		}
	}
	if trial := d; q.room > 0 {
		if data, more := trial.take(maxDataSize); !more {
			return q.fit(t, func() decode.TLV { return data })
		}
	}
	d.table = rows.copy()
	q.postpone(t, func() (decode.TLV, bool) { return d.take(partSize) })
	return nil
}

// dump is the rows of a table that are still to be sent.
type dump struct {
	table *table
	span  decode.TableRange
	// sparse is the form of a range (RFC 7391 section 3.1).
	sparse bool
}

// take returns the next rows, in at most limit bytes.
func (d *dump) take(limit int) (data decode.TLV, more bool) {
	var (
		full   decode.FullData
		sparse decode.SparseData
	)
	if !d.sparse {
		full = make(decode.FullData, 0, min(limit, d.table.rows.Len()*(4+d.table.rowSize)))
	}
	d.table.each(d.span, func(index uint32, row packedRow) bool {
		var value []byte
		size := 4 + d.table.rowSize
		if d.sparse {
			value = decode.AppendILVs(nil, d.table.array.Elem.PackSparse(d.table.unpack(row)))
			size = 8 + len(value)
		}
		switch limit -= size; {
		case limit < 0:
			d.span.First, more = index, true
		case d.sparse:
			sparse = append(sparse, decode.ILV{ID: index, Value: value})
		default:
			full = append(binary.BigEndian.AppendUint32(full, index), row[:d.table.rowSize]...)
		}
		return !more
	})
	if d.sparse {
		return sparse, more
	}
	return full, more
}
