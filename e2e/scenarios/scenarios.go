// Package scenarios holds the scenarios that are built into "fpchaos run".
package scenarios

import (
	"embed"
	"strings"
)

//go:embed *.yaml
var files embed.FS

// Names returns their names, in order.
func Names() (names []string) {
	entries, _ := files.ReadDir(".")
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".yaml"))
	}
	return names
}

// Text returns a scenario's file, or nil if there is none of that name.
func Text(name string) []byte {
	text, _ := files.ReadFile(name + ".yaml")
	return text
}
