package fe_test

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

const prefixes = "IPv4UcastLPM.IPv4PrefixTable"

var prefixTable = lfb.Lookup(lfb.IPv4UcastLPM).At(lfb.PrefixTable)

func hostRoute(i uint32) lfb.PrefixRow {
	return lfb.PrefixRow{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 32), HopSelector: 2}
}

func setRow(index uint32, row lfb.PrefixRow) decode.TLV {
	return decode.Path(prefixTable.Elem.Pack(row.Value()), lfb.PrefixTable, index)
}

// fill gives the FE host routes from 10.0.0.0 on, all out of port 2.
func (s *script) fill(count uint32) *script {
	var paths []decode.TLV
	for i := range count {
		if paths = append(paths, setRow(i, hostRoute(i))); len(paths) == 500 || i == count-1 {
			s.equal(s.configure(decode.FailureACK, decode.Select(lfb.IPv4UcastLPM, 1, decode.Set, paths...)), "")
			paths = nil
		}
	}
	return s.set(hops+".2", hop(2, 0))
}

// dumped checks the form of a dump, and returns the indices of its rows.
func dumped(t *testing.T, parts []decode.Message) (indices []uint32) {
	t.Helper()
	for i, part := range parts {
		phase := decode.MiddleOfTransaction
		if i == 0 {
			phase = decode.StartOfTransaction
		} else if i == len(parts)-1 {
			phase = decode.EndOfTransaction
		}
		if part.Flags&decode.Atomic == 0 || part.Flags.Phase() != phase {
			t.Fatalf("part %d of %d has flags %s", i, len(parts), part.Flags)
		}
		for leaf := range part.Leaves() {
			if code, isResult := leaf.Result(); isResult != (phase == decode.EndOfTransaction) || code != decode.ESuccess {
				t.Fatalf("part %d ends in %v", i, leaf.Data)
			} else if !isResult && leaf.Class == lfb.IPv4UcastLPM && slices.Equal(leaf.Path, []uint32{lfb.PrefixTable}) {
				for _, row := range must(prefixTable.Unpack(leaf.Data)).Items {
					if indices = append(indices, row.ID); lfb.PrefixRowOf(row.Value) != hostRoute(row.ID) {
						t.Fatalf("row %d is %v", row.ID, lfb.PrefixRowOf(row.Value))
					}
				}
			}
		}
	}
	return indices
}

func span(indices []uint32) string {
	return fmt.Sprintf("%d rows from %d to %d, sorted: %t", len(indices), indices[0], indices[len(indices)-1], slices.IsSorted(indices))
}

func Test7391_3_1_TableRanges(t *testing.T) {
	for name, row := range map[string]string{hops: hop(1, 0), "FEPO.MulticastFEIDs": "0xc0000001"} {
		s := cold(t, 1).set(name, fmt.Sprintf("[2: %[1]s, 5: %[1]s, 9: %[1]s, 4294967295: %[1]s]", row))
		response := s.request(decode.Query, 0, ranged(decode.Get, name, 5, 9))
		s.equal(ends(response), fmt.Sprintf("[5: %[1]s, 9: %[1]s]", row)).equal(slices.Collect(response[0].Leaves())[0].Data.Type().String(), "SPARSEDATA")
		s.equal(s.query(ranged(decode.Get, name, 6, 8)), "E_EMPTY").equal(s.configure(always, ranged(decode.Del, name, 9, 5)), "E_EMPTY")
		s.equal(s.configure(always, ranged(decode.Del, name, 3, math.MaxUint32)), ok).has(name, "[2: "+row+"]")
		s.equal(s.configure(always, ranged(decode.Set, name, 0, 9)), "E_INVALID_TFLAGS").equal(s.query(ranged(decode.Get, "FEPO.CEHDI", 0, 9)), "E_INVALID_TFLAGS")
	}
}

func Test7391_3_1_ALargeRangeIsDeletedOrRolledBack(t *testing.T) {
	s := cold(t, 1).fill(5000)
	s.configure(always, ranged(decode.Del, prefixes, 10, 4000), set("FEPO.FEID", "3"))
	s.forwards("10.0.0.10", "port 2").equal(s.configure(always, ranged(decode.Del, prefixes, 10, 4000)), ok)
	s.forwards("10.0.0.9", "port 2").forwards("10.0.0.10", "exception 11").equal(fmt.Sprint(s.Status().Routes), "1009")
}

func Test7391_3_3_ALargeTableComesInParts(t *testing.T) {
	s := cold(t, 1).fill(10_000)
	s.equal(span(dumped(t, s.request(decode.Query, 0, op(decode.Get, prefixes, nil)))), "10000 rows from 0 to 9999, sorted: true")
	s.equal(span(dumped(t, s.request(decode.Query, 0, ranged(decode.Get, prefixes, 100, 5099)))), "5000 rows from 100 to 5099, sorted: true")
	s.equal(span(dumped(t, s.request(decode.Query, 0, op(decode.Get, "FEPO", nil), op(decode.Get, "IPv4UcastLPM", nil), op(decode.Get, "FEObject", nil)))),
		"10000 rows from 0 to 9999, sorted: true")
}

func Test7391_3_3_ADumpShowsOneMoment(t *testing.T) {
	s := hot(t).fill(10_000).send(ce2, decode.Header{Type: decode.Query}, op(decode.Get, prefixes, nil))
	s.equal(s.configure(always, ranged(decode.Del, prefixes, 5000, 9000)), ok)
	for s.Replying(ce2) {
		s.note(s.Continue(s.now, ce2))
	}
	s.equal(span(dumped(t, s.sent)), "10000 rows from 0 to 9999, sorted: true")
}

func TestAResponseThatOutgrowsItsRequestIsSplit(t *testing.T) {
	s := cold(t, 1).fill(4000)
	var paths []decode.TLV
	for i := range uint32(4000) {
		paths = append(paths, decode.Path(nil, lfb.PrefixTable, i))
	}
	count := func(parts []decode.Message) (leaves int) {
		for _, part := range parts {
			leaves += len(slices.Collect(part.Leaves()))
		}
		return leaves
	}
	get := decode.Select(lfb.IPv4UcastLPM, 1, decode.Get, paths...)
	s.equal(fmt.Sprint(count(s.request(decode.Query, 0, get, get, get, get))), "16001")
	s.equal(fmt.Sprint(count(s.request(decode.Config, always, decode.Select(lfb.IPv4UcastLPM, 1, decode.Del, paths...))), s.Status().Routes), "4000 0")
}

// Forwarding is checked against a search of every row.
func TestForwardingFollowsAnySeriesOfWrites(t *testing.T) {
	testenv.Property(t, func(r *rapid.T) {
		s, rows := cold(t, 1).set(hops, "[1: {1=1}, {1=2}, {1=3}]"), map[uint32]lfb.PrefixRow{}
		address := rapid.Custom(func(r *rapid.T) netip.Addr {
			return netip.AddrFrom4([4]byte{10, rapid.ByteMax(3).Draw(r, "b") << 6, rapid.ByteMax(1).Draw(r, "c"), 1})
		})
		for range rapid.IntRange(1, 30).Draw(r, "writes") {
			body, after := []decode.TLV{}, maps.Clone(rows)
			for range rapid.IntRange(1, 5).Draw(r, "paths") {
				index := rapid.Uint32Max(7).Draw(r, "index")
				if _, exists := after[index]; exists && rapid.Bool().Draw(r, "deletion") {
					body = append(body, ranged(decode.Del, prefixes, index, index))
					delete(after, index)
					continue
				}
				after[index] = lfb.PrefixRow{Prefix: netip.PrefixFrom(address.Draw(r, "prefix"), rapid.SampledFrom([]int{0, 8, 9, 10, 24}).Draw(r, "bits")), HopSelector: 1 + index%3}
				body = append(body, decode.Select(lfb.IPv4UcastLPM, 1, decode.Set, setRow(index, after[index])))
			}
			if rapid.Bool().Draw(r, "undone") {
				body = append(body, set("FEPO.FEID", "3"))
			} else {
				rows = after
			}
			s.configure(always, body...)

			destination, want, bits := address.Draw(r, "destination"), "exception 11", -1
			for i := range uint32(8) {
				if row, ok := rows[i]; ok && row.Prefix.Contains(destination) && row.Prefix.Bits() > bits {
					want, bits = fmt.Sprint("port ", row.HopSelector), row.Prefix.Bits()
				}
			}
			if got := fate(s.Forward(1, packetTo(destination.String()))); got != want {
				r.Fatalf("%s goes to %s, want %s", destination, got, want)
			}
		}
	})
}

func BenchmarkWriteRoutes(b *testing.B) {
	const routes = 100_000
	for b.Loop() {
		cold(b, 1).fill(routes)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*routes), "ns/route")
}

func BenchmarkForward(b *testing.B) {
	s, original := cold(b, 1).fill(100_000), packetTo("10.1.2.3")
	b.ReportAllocs()
	for packet := slices.Clone(original); b.Loop(); copy(packet, original) {
		if s.Forward(1, packet).Port != 2 {
			b.Fatal("the packet was not forwarded")
		}
	}
}
