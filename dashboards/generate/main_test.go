package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestTheDashboardsAreCurrentAndFillTheirRows(t *testing.T) {
	for _, b := range boards {
		want, err := b.render()
		testenv.Check(t, err)
		if got, _ := os.ReadFile(filepath.Join("..", "grafana", b.name+".json")); !bytes.Equal(bytes.ReplaceAll(got, []byte("\r"), nil), want) {
			t.Errorf("%s is out of date: go run ./dashboards/generate", b.name)
		}
		var column uint32
		for _, p := range b.panels {
			if column = column%24 + p.width; column > 24 || p.unit == "" || p.description == "" {
				t.Errorf("%s: %q overflows its row, or has no unit or description", b.name, p.title)
			}
		}
	}
}

func TestPromtoolAcceptsTheConfigAndTestsTheRules(t *testing.T) {
	testenv.Output(t, nil, "promtool", "check", "config", "--lint=all", "../prometheus/prometheus.yml")
	testenv.Output(t, nil, "promtool", "test", "rules", "../prometheus/rules_test.yml")
}
