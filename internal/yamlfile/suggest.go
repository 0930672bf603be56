package yamlfile

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Choice is an error about a name that is none of the right ones.
type Choice interface {
	error
	Choice() (value string, choices []string)
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// fold makes failover_policy, Failover-Policy and failoverPolicy the same.
func fold(name string) string { return separators.Replace(strings.ToLower(name)) }

// Nearest returns the choice that value is a slip for, or nothing.
func Nearest(value string, choices []string) (nearest string) {
	value = fold(fmt.Sprintf("%.64s", value))
	least := max(2, len(value)/3) + 1
	for _, choice := range choices {
		distance := levenshtein.ComputeDistance(value, fold(choice))
		if len(value) > 2 && strings.HasPrefix(fold(choice), value) {
			distance = min(distance, 2)
		}
		if distance < least && distance < len(value) {
			nearest, least = choice, distance
		}
	}
	return nearest
}

// Suggest returns the end of a sentence that says that value is unknown.
func Suggest(value string, choices []string) string {
	if nearest := Nearest(value, choices); nearest != "" {
		return fmt.Sprintf(": did you mean %q?", nearest)
	}
	return fmt.Sprintf(": want one of %.600s", strings.Join(choices, ", "))
}

// Pick returns the choice that value spells, or an error with a suggestion. what
// is the word for a choice.
func Pick[T ~string](what string, value T, choices ...T) (T, error) {
	names := make([]string, len(choices))
	for i, choice := range choices {
		if names[i] = string(choice); fold(names[i]) == fold(string(value)) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("unknown %s %.40q%s", what, value, Suggest(string(value), names))
}
