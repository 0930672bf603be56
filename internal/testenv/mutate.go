package testenv

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// Mutate is a short and seeded fuzzing: it gives check the samples with a few bytes
// changed, cut out, or copied from elsewhere in them.
func Mutate(t *testing.T, samples [][]byte, check func(t testing.TB, input []byte)) {
	t.Helper()
	const inputsPerCase = 20
	Property(t, func(r *rapid.T) {
		for range inputsPerCase {
			input := slices.Clone(rapid.SampledFrom(samples).Draw(r, "sample"))
			for range rapid.IntRange(1, 4).Draw(r, "changes") {
				// rapid prefers small numbers, and the end of a file matters too.
				place := func() int {
					return int(rapid.Uint64().Draw(r, "place") * 0x9e3779b97f4a7c15 >> 33 % uint64(len(input)+1))
				}
				at, from := place(), place()
				piece := slices.Clone(input[from:min(len(input), from+rapid.IntRange(0, 40).Draw(r, "size"))])
				if rapid.Bool().Draw(r, "new byte") {
					piece = []byte{rapid.Byte().Draw(r, "byte")}
				}
				input = slices.Replace(input, at, min(len(input), at+len(piece)*rapid.IntRange(0, 2).Draw(r, "replaced")), piece...)
			}
			check(t, input)
		}
	})
}
