package soak

import (
	"slices"
	"testing"
)

func TestALeakInAnyProcessIsPastWhatIsAllowed(t *testing.T) {
	baseline := []float64{90, 20, 8, 40, 700}
	leaks := []float64{10, 10, 22, 22, 70}
	for gauge, leak := range leaks {
		leaky := slices.Clone(baseline)
		leaky[gauge] += leak
		first, last := reading{{"proxy", baseline}, {"fe", baseline}}, reading{{"proxy", baseline}, {"fe", leaky}}
		for i, g := range gauges {
			if got := growth(first, last, i); got > 1 != (i == gauge) {
				t.Errorf("with a leak of %s, %s has grown by %.2g of what it may", gauges[gauge].name, g.name, got)
			}
		}
	}
}
