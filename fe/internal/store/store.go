// Package store holds an FE's LFB instances, and runs Config and Query on them
// (RFC 5810 sections 4.3.1 and 7, RFC 7391 section 3). The models of package
// lfb drive it; what a component means is its host's business.
package store

import (
	"maps"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// The limits, past which a write gets E_MEMORY_ERROR.
const (
	// MaxTableRows bounds each prefix and next-hop table.
	MaxTableRows = 1 << 21
	// MaxRowsPerPrefix bounds the rows that hold the same prefix.
	MaxRowsPerPrefix = 16
	// MaxRows and MaxValueSize bound every other component.
	MaxRows      = 256
	MaxValueSize = 16 << 10
	// MaxTransactionSize bounds the messages of a transaction, in bytes.
	MaxTransactionSize = 64 << 20
)

// Instance is the ID of the only instance of each class.
const Instance = 1

// Component names a top-level component, or with a class's event base the
// registrations of its events.
type Component struct{ Class, ID uint32 }

// Host gives components their meaning.
type Host interface {
	// Class returns the model of a class.
	Class(id uint32) *lfb.Class
	// Live returns the value of a component that the host keeps itself. A write
	// to a live counter is stored as an offset.
	Live(Component) (lfb.Value, bool)
	// Vet says whether a component may change to a value of its type.
	Vet(Component, lfb.Value) decode.ResultCode
}

// Store is the LFB instances of one FE.
type Store struct {
	current     *state
	transaction *transaction
}

// New returns a store in which components have their initial values, or zero.
func New(host Host, initial map[Component]lfb.Value) *Store {
	s := &state{host: host, values: maps.Clone(initial)}
	for i := range s.tables {
		s.tables[i] = newTable(firstTableClass + uint32(i))
	}
	return &Store{current: s}
}

// Get returns a component other than a prefix or next-hop table.
func (s *Store) Get(c Component) lfb.Value { return s.current.value(c) }

// Put sets such a component, unchecked. No transaction may be open.
func (s *Store) Put(c Component, v lfb.Value) { s.current.values[c] = v }

// state is one version of all components. Copies are cheap, which is what
// makes rollback, transactions and consistent dumps simple.
type state struct {
	host   Host
	values map[Component]lfb.Value
	tables [tableClasses]*table
}

func (s *state) copy() *state {
	copied := &state{host: s.host, values: maps.Clone(s.values)}
	for i, t := range s.tables {
		copied.tables[i] = t.copy()
	}
	return copied
}

// table returns the table that c is, or nil.
func (s *state) table(c Component) *table {
	if i := c.Class - firstTableClass; i < tableClasses && c.ID == lfb.PrefixTable {
		return s.tables[i]
	}
	return nil
}

func (s *state) value(c Component) lfb.Value {
	stored, isStored := s.values[c]
	if live, ok := s.host.Live(c); ok {
		return subtract(live, stored)
	}
	if !isStored {
		return s.host.Class(c.Class).At(c.ID).Zero()
	}
	return stored
}

// subtract takes the numbers of b from those of a.
func subtract(a, b lfb.Value) lfb.Value {
	difference := lfb.Value{Uint: a.Uint - b.Uint}
	for _, item := range a.Items {
		other, _ := b.At(item.ID)
		difference.Items = append(difference.Items, lfb.Item{ID: item.ID, Value: subtract(item.Value, other)})
	}
	return difference
}

// view returns the component that path starts in. Of a table it holds only the
// row that path goes on to.
func (s *state) view(class uint32, path []uint32) lfb.Value {
	c := Component{class, path[0]}
	t := s.table(c)
	if t == nil {
		return s.value(c)
	}
	if len(path) > 1 {
		if row, ok := t.get(path[1]); ok {
			return lfb.Value{}.With(path[1], row)
		}
	}
	return lfb.Value{}
}

// at returns the value at path, which must not be a whole table.
func (s *state) at(class uint32, path []uint32) (lfb.Value, bool) {
	return s.view(class, path).At(path[1:]...)
}

// outcome is the result of one path; the zero value is success.
type outcome = decode.ExtendedResult

func fault(code decode.ResultCode, cause string) outcome { return outcome{Code: code, Cause: cause} }

var (
	success     = outcome{}
	noSuchPath  = fault(decode.EInvalidPath, "no such path")
	noSuchRow   = fault(decode.EComponentDoesNotExist, "no such row")
	noRows      = fault(decode.EEmpty, "no row is in the range")
	readOnly    = fault(decode.EReadOnly, "read-only")
	tooManyRows = fault(decode.EMemoryError, "too many rows")
)
