package ce

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/ce/internal/tables"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// edits follows an operator's Configs to the tables of an FE in a cluster. It reads back
// the rows that they name, so the copy has what the FE made of them.
type edits struct {
	touched []rowRef
	// isWide is set if they name more than a few rows, and all must be read.
	isWide bool
	// open counts the Configs and readings that are not answered.
	open            int
	isInTransaction bool
}

type rowRef struct{ class, index uint32 }

// edit is [Machine.Request] for a Config of the FE's master in a cluster.
func (m *Machine) edit(a *association, config decode.Message, handle Handler) {
	rows, isWide := rowsIn(config)
	isAtomic, e := config.Flags&decode.Atomic != 0, &a.edits
	switch isOfTables := rows != nil || isWide; {
	case !isOfTables && (!isAtomic || !e.isInTransaction):
		m.request(a, config.Header, config.Body, m.passing(a, config, handle))
		return
	case !a.synced && isOfTables:
		handle(decode.Message{}, true, fmt.Errorf("the tables of FE %s are being synchronised: try again", a.id))
		return
	case isOfTables:
		next := m.nextStamp(a, a.held.stamp)
		if config.Body, handle = a.stamped(next, config.Body...), withoutStamp(handle); isWide {
			config.Body = slices.Concat(config.Body, a.stamped(next)) // It may delete the first.
		}
	}
	if e.touched = append(e.touched, rows...); isWide || len(e.touched) > batchRows {
		e.touched, e.isWide = nil, true
	}
	if e.open++; isAtomic {
		e.isInTransaction = config.Flags.Phase() == decode.StartOfTransaction || config.Flags.Phase() == decode.MiddleOfTransaction
	}
	m.request(a, config.Header, config.Body, func(response decode.Message, last bool, err error) {
		if handle(response, last, err); last {
			m.readBack(a)
		}
	})
}

func rowsIn(config decode.Message) (rows []rowRef, isWide bool) {
	for leaf := range config.Leaves() {
		switch {
		case !tables.Holds(leaf.Class, leaf.Path) || leaf.Op != decode.Set && leaf.Op != decode.Del:
		case len(leaf.Path) < 2 || leaf.Selector != nil:
			isWide = true
		default:
			rows = append(rows, rowRef{leaf.Class, leaf.Path[1]})
		}
	}
	return rows, isWide
}

// passing mirrors a Config once the FE has said that it worked.
func (m *Machine) passing(a *association, config decode.Message, handle Handler) Handler {
	return func(response decode.Message, last bool, err error) {
		if handle(response, last, err); last && cmp.Or(err, failure(response)) == nil && config.Flags&decode.Atomic == 0 {
			m.pass(a.id, config.Body)
		}
	}
}

func withoutStamp(handle Handler) Handler {
	return func(response decode.Message, last bool, err error) {
		response.Body = slices.DeleteFunc(slices.Clone(response.Body), func(tlv decode.TLV) bool {
			leaves := slices.Collect(decode.Message{Body: []decode.TLV{tlv}}.Leaves())
			if len(leaves) != 1 || !isStamp(leaves[0]) {
				return false
			}
			code, _ := leaves[0].Result()
			return code == decode.ESuccess || code == decode.EUnspecifiedError
		})
		handle(response, last, err)
	}
}

// readBack asks for every row that an unanswered Config may have changed too, and for
// the stamp in the same Query.
func (m *Machine) readBack(a *association) {
	e, before := &a.edits, a.syncs
	if e.isWide || !a.synced || a.ended {
		m.endEdit(a, a.master == m.id && !e.isInTransaction)
		return
	}
	body := []decode.TLV{onStamp(decode.Get, nil)}
	for _, row := range e.touched {
		body = append(body, decode.Select(row.class, instance, decode.Get, decode.Path(nil, routeTable, row.index)))
	}
	m.ask(a, decode.Query, body, func(response decode.Message, last bool, err error) {
		held, isWhole := stampIn(response), err == nil && len(response.Body) == len(body)
		if a.refusesStamp {
			held = m.nextStamp(a, a.held.stamp)
		}
		if isWhole && a.syncs == before && held.isComplete() && held != a.held.stamp && !e.isWide {
			m.publish(a, replica{held, withRows(a.held.tables, response)})
		}
		if last {
			m.endEdit(a, !isWhole && a.syncs == before)
		}
	})
}

func withRows(held *tables.Tables, response decode.Message) *tables.Tables {
	next := held.Clone()
	for leaf := range response.Leaves() {
		if len(leaf.Path) != 2 || !tables.Holds(leaf.Class, leaf.Path) || isStamp(leaf) {
			continue
		}
		var packed []byte
		rowType := lfb.Lookup(leaf.Class).At(leaf.Path...)
		if row, err := rowType.Unpack(leaf.Data); err == nil {
			packed = rowType.Pack(row)
		}
		next.Set(leaf.Class, leaf.Path[1], packed)
	}
	return next
}

// endEdit leaves what it cannot account for to a synchronisation, which reads the FE
// if its stamp is not the copy's.
func (m *Machine) endEdit(a *association, mustSync bool) {
	if a.edits.open--; a.edits.open == 0 && !a.edits.isInTransaction {
		a.edits = edits{}
	}
	if mustSync && !a.ended && a.master == m.id {
		m.startSync(a)
	}
}
