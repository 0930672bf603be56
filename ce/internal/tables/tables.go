// Package tables holds a copy of an FE's prefix and next-hop tables, row by row as they
// are packed. Versions share the pages in which they do not differ, so a small change to
// a large table is cheap to make and to find.
package tables

import (
	"cmp"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/packedrow"
)

const (
	firstClass, classCount = lfb.IPv4UcastLPM, 4
	pageBits               = 8
)

// Tables is one version. The zero value has no rows.
type Tables struct {
	pages [classCount][]*page
	rows  int
	// token marks the pages that are this version's alone.
	token *int
}

type page struct {
	number uint32
	rows   []row
	token  *int
}

type row struct {
	index uint32
	data  string
}

// Holds reports whether a path is in one of the tables, or has one in it.
func Holds(class uint32, path []uint32) bool {
	return class-firstClass < classCount && (len(path) == 0 || path[0] == lfb.PrefixTable)
}

// Len returns the number of rows.
func (t *Tables) Len() int { return t.rows }

// Clone returns the next version. t must not change from then on.
func (t *Tables) Clone() *Tables {
	next := &Tables{rows: t.rows, token: new(int)}
	for i, pages := range t.pages {
		next.pages[i] = slices.Clone(pages)
	}
	return next
}

func findPage(pages []*page, number uint32) (int, bool) {
	return slices.BinarySearchFunc(pages, number, func(p *page, number uint32) int { return cmp.Compare(p.number, number) })
}

func (p *page) find(index uint32) (int, bool) {
	return slices.BinarySearchFunc(p.rows, index, func(r row, index uint32) int { return cmp.Compare(r.index, index) })
}

// Set adds or replaces a row of a class that [Holds] is true of, or with no data deletes it.
func (t *Tables) Set(class, index uint32, data []byte) {
	pages := &t.pages[class-firstClass]
	at, exists := findPage(*pages, index>>pageBits)
	if !exists {
		*pages = slices.Insert(*pages, at, &page{number: index >> pageBits, token: t.token})
	} else if shared := (*pages)[at]; shared.token != t.token {
		(*pages)[at] = &page{shared.number, slices.Clone(shared.rows), t.token}
	}
	p := (*pages)[at]
	t.rows -= len(p.rows)
	switch i, exists := p.find(index); {
	case exists && len(data) == 0:
		p.rows = slices.Delete(p.rows, i, i+1)
	case exists:
		p.rows[i].data = string(data)
	case len(data) > 0:
		p.rows = slices.Insert(p.rows, i, row{index, string(data)})
	}
	if t.rows += len(p.rows); len(p.rows) == 0 {
		*pages = slices.Delete(*pages, at, at+1)
	}
}

// Apply carries out a SET or a DEL of a whole row, and reports whether the leaf is one.
func (t *Tables) Apply(leaf decode.Leaf) bool {
	if !Holds(leaf.Class, leaf.Path) || len(leaf.Path) != 2 {
		return false
	}
	data, _ := leaf.Data.(decode.FullData)
	if leaf.Op == decode.Del {
		data = nil
	} else if leaf.Op != decode.Set || len(data) != packedrow.Size(leaf.Class) {
		return false
	}
	t.Set(leaf.Class, leaf.Path[1], data)
	return true
}
