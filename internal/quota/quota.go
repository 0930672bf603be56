// Package quota bounds a table whose keys come from the wire, so that a flood of IDs on
// one link leaves room for the others.
package quota

// Spare is how many entries a link may have once the table is past its limit.
const Spare = 1024

// Quota counts the entries that each link has brought. The zero value has none.
type Quota struct {
	total  int
	byLink map[string]int
}

// Take reports whether a link may add an entry, and counts it if so. The table never
// grows past twice its limit.
func (q *Quota) Take(link string, limit int) bool {
	if q.total >= limit && (q.byLink[link] >= Spare || q.total >= 2*limit) {
		return false
	} else if q.byLink == nil {
		q.byLink = map[string]int{}
	}
	q.total++
	q.byLink[link]++
	return true
}

// Release is for an entry that is gone.
func (q *Quota) Release(link string) {
	q.total--
	if q.byLink[link]--; q.byLink[link] == 0 {
		delete(q.byLink, link)
	}
}
