package rig

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
)

// Say prints a line.
func (r *Rig) Say(text string) { _, _ = fmt.Fprintln(r.out, text) }

// Skip says why something is left out.
func (r *Rig) Skip(what string, why error) { r.Say("skipped  " + what + ": " + why.Error()) }

// Table prints rows whose cells have tabs between them.
func (r *Rig) Table(rows []string) {
	table := tabwriter.NewWriter(r.out, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprint(table, strings.Join(rows, "\n"), "\n\n")
	_ = table.Flush()
}

// AtMost judges a figure. One that is NaN could not be measured.
func (r *Rig) AtMost(what string, got, limit float64) {
	r.judge(what, got, got <= limit, fmt.Sprint("at most ", limit))
}

// AtLeast is the converse of [Rig.AtMost].
func (r *Rig) AtLeast(what string, got, limit float64) {
	r.judge(what, got, got >= limit, fmt.Sprint("at least ", limit))
}

func (r *Rig) judge(what string, got float64, holds bool, target string) {
	verdict := "held   "
	if math.IsNaN(got) {
		r.Say("skipped  " + what + ": there is no figure to compare")
		return
	} else if !holds {
		verdict = "MISSED "
		r.missed++
	}
	r.Say(fmt.Sprintf("%s  %s: %.3g, wanted %s", verdict, what, got, target))
}

// Ratio is NaN unless the base is a figure above 0.
func Ratio(figure, base float64) float64 {
	if base <= 0 {
		return math.NaN()
	}
	return figure / base
}

// Percentile returns the least sample that so many percent do not exceed.
func Percentile[T cmp.Ordered](samples []T, percent int) T {
	return slices.Sorted(slices.Values(samples))[max(0, (len(samples)*percent+99)/100-1)]
}

// Interleave gives each entrant one turn a round, each round starting with the next,
// so that whatever else the host does falls on all alike.
func Interleave[T any](entrants []T, rounds int, turn func(T) error) error {
	for round := range rounds {
		for i := range entrants {
			if err := turn(entrants[(round+i)%len(entrants)]); err != nil {
				return err
			}
		}
	}
	return nil
}
