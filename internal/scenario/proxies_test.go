package scenario_test

import (
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/scenario"
)

func TestMistakesInAScenarioWithProxies(t *testing.T) {
	const one = "proxies: [{name: a, api: 'a:1'}]\n"
	for text, want := range map[string]string{
		"proxies: []":                         ":1: want from 1 to 64 proxies",
		"proxies: [{name: a}]":                `:1: a proxy needs "api"`,
		"proxies: [{name: a.b, api: 'a:1'}]":  ":1: a proxy's name has",
		"proxies: [{name: a, api: a}]":        ":1: api: want HOST:PORT",
		"proxies: [{name: a, api: 'a:1/?t'}]": ":1: api: want HOST:PORT",
		"elements: {ce1: {link: left}}":       `:1: "link" is for a scenario with "proxies"`,
		one + "routes: 5":                     `:2: "routes" is not for a scenario with "proxies"`,
		one + "elements: {ce1: {crash: x}}":   `:2: "crash" is not for a scenario with "proxies"`,
		one + "elements: {fe1: {link: x}}":    `:2: "link" is for a CE`,
		one + "steps: [{do: teardown}]":       `:2: teardown needs a CE of fpchaos's own, or one with "admin"`,

		"proxies:\n- {name: a, api: 'a:1'}\n- {name: b, api: 'HTTP://a:1/'}": ":3: an earlier proxy has the name or the address of b",
	} {
		if _, err := scenario.Read("s.yaml", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}
