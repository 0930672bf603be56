package store

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"github.com/tidwall/btree"
)

// match is a row that holds some prefix. Of several, the lowest index counts.
type match struct{ index, hopSelector uint32 }

// prefixIndex finds the rows of a prefix table by prefix. Copies share memory until written.
type prefixIndex struct {
	// trie has the row that counts. Its values hold no pointers, which keeps the garbage
	// collector from delaying heartbeats.
	trie *bart.Table[match]
	// ownsTrie is set while no copy shares it.
	ownsTrie bool
	// added, if set, lies over trie until the next copy. A batch of rows thus copies
	// each shared node once, and not once for each row.
	added *bart.Table[match]
	// shadowed has the further rows of a prefix, in order.
	shadowed *btree.Map[string, []match]
}

func newPrefixIndex() prefixIndex {
	return prefixIndex{trie: new(bart.Table[match]), ownsTrie: true, shadowed: new(btree.Map[string, []match])}
}

func (x *prefixIndex) copy() prefixIndex {
	if x.added != nil {
		x.trie, x.added = x.trie.UnionPersist(x.added), nil
	}
	x.ownsTrie = false
	return prefixIndex{trie: x.trie, shadowed: x.shadowed.Copy()}
}

// own makes the one deep copy that spares many small ones.
func (x *prefixIndex) own() {
	if !x.ownsTrie {
		x.copy()
		x.trie, x.ownsTrie = x.trie.Clone(), true
	}
}

// others returns the rows that hold prefix, but for that at index.
func (x *prefixIndex) others(prefix netip.Prefix, index uint32) []match {
	first, found := x.trie.Get(prefix)
	if x.added != nil {
		if added, isAdded := x.added.Get(prefix); isAdded {
			first, found = added, true
		}
	}
	if !found {
		return nil
	}
	further, _ := x.shadowed.Get(prefix.Masked().String())
	return slices.DeleteFunc(append([]match{first}, further...), func(m match) bool { return m.index == index })
}

func (x *prefixIndex) add(prefix netip.Prefix, m match) {
	if others := x.others(prefix, m.index); len(others) > 0 {
		x.set(prefix, slices.SortedFunc(slices.Values(append(others, m)), func(a, b match) int { return cmp.Compare(a.index, b.index) }))
	} else {
		x.setFirst(prefix, m)
	}
}

func (x *prefixIndex) remove(prefix netip.Prefix, index uint32) {
	if others := x.others(prefix, index); len(others) > 0 {
		x.set(prefix, others)
		return
	}
	if x.added != nil {
		x.added.Delete(prefix)
	}
	if x.ownsTrie {
		x.trie.Delete(prefix)
	} else {
		x.trie = x.trie.DeletePersist(prefix)
	}
}

func (x *prefixIndex) set(prefix netip.Prefix, matches []match) {
	if x.setFirst(prefix, matches[0]); len(matches) > 1 {
		x.shadowed.Set(prefix.Masked().String(), matches[1:])
	} else {
		x.shadowed.Delete(prefix.Masked().String())
	}
}

func (x *prefixIndex) setFirst(prefix netip.Prefix, m match) {
	if x.ownsTrie {
		x.trie.Insert(prefix, m)
		return
	}
	if x.added == nil {
		x.added = new(bart.Table[match])
	}
	x.added.Insert(prefix, m)
}
