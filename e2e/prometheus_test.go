//go:build !race

package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

type promReply struct {
	Error string
	Data  struct {
		Result []struct{ Value []json.RawMessage }
	}
}

// value returns the first that is a number, or "".
func value(t *testing.T, prometheus, query string) string {
	t.Helper()
	var reply promReply
	if json.Unmarshal([]byte(get(t, prometheus, "/api/v1/query?query="+url.QueryEscape(query))), &reply) == nil && reply.Error != "" {
		t.Fatalf("%s: %s", query, reply.Error)
	}
	for _, series := range reply.Data.Result {
		if number := strings.Trim(string(series.Value[1]), `"`); number != "NaN" {
			return number
		}
	}
	return ""
}

// queriesOf returns a dashboard's by their panels' titles, as Grafana would send them.
func queriesOf(t *testing.T, path string) map[string][]string {
	t.Helper()
	type query struct{ Name, Expr, Query string }
	var board struct {
		Panels []struct {
			Title   string
			Targets []query
		}
		Annotations, Templating struct{ List []query }
	}
	testenv.Check(t, json.Unmarshal(readFile(t, path), &board))
	expand := strings.NewReplacer("$fe", "0x00000001", "$ce", ".*", "$__rate_interval", "5m", "$__range", "15m").Replace
	queries := map[string][]string{}
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			queries[panel.Title] = append(queries[panel.Title], expand(target.Expr))
		}
	}
	for _, annotation := range board.Annotations.List {
		queries["annotation "+annotation.Name] = []string{expand(annotation.Expr)}
	}
	for _, variable := range board.Templating.List[1:] {
		match := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(variable.Query)
		queries["variable "+variable.Name] = []string{fmt.Sprintf("count by (%s) (%s)", match[2], expand(match[1]))}
	}
	return queries
}

func TestEveryPanelHasDataInARealPrometheus(t *testing.T) {
	program := testenv.Program(t, "prometheus")
	t.Parallel()
	scenario := launchScenario(t, `{routes: 10, probe_rate: 100, transport: tcp, duration: 1h, ha: {fehb_policy: 0},
  steps: [{when: PrimaryCEChanged, after: 100ms, do: split_brain}]}`, "--api", "127.0.0.1:0")
	api := scenario.await(`are at http://(\S+)\n`)
	scenario.await("time 0")

	dir, listener := t.TempDir(), listen(t)
	address := listener.Addr().String()
	writeFile(t, filepath.Join(dir, "rules.yml"), string(readFile(t, "../dashboards/prometheus/rules.yml")))
	writeFile(t, filepath.Join(dir, "prometheus.yml"), strings.NewReplacer("127.0.0.1:8474", api, "evaluation_interval: 5s", "evaluation_interval: 1s").
		Replace(string(readFile(t, "../dashboards/prometheus/prometheus.yml"))))
	testenv.Check(t, listener.Close())
	launchProgram(t, dir, program, "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address="+address, "--enable-feature=exemplar-storage").await("Server is ready")
	await := func(query string) (got string) {
		t.Helper()
		testenv.Eventually(t, "there is data for "+query, func() bool {
			if got = value(t, address, query); got == "" {
				time.Sleep(100 * time.Millisecond)
			}
			return got != ""
		})
		return got
	}
	await("fpchaos_master == 1")
	run(t, "fault", "add", "crash", "master", "--api", api)
	await(`fpchaos_configs_fenced_total{ce="0x40000003"} == 1`)
	await(`ALERTS{alertname="ForcesFailover", cause="crash", to_ce="0x40000002"}`)

	paths, _ := filepath.Glob("../dashboards/grafana/*.json")
	got := map[string]string{}
	for _, path := range paths {
		for title, queries := range queriesOf(t, path) {
			for _, query := range queries {
				got[title] = await(query)
			}
		}
	}
	for title, want := range map[string]string{"FEs with no master": "0", "Master": "1", "Failovers": "1", "Configs fenced": "1", "Faults in force": "1", "Associated CEs": "2"} {
		if got[title] != want {
			t.Errorf("%s shows %q", title, got[title])
		}
	}
	// The rules may name no metric that the proxy lacks.
	for _, name := range slices.Compact(regexp.MustCompile(`[\w:]*fpchaos_[\w:]+`).FindAllString(string(readFile(t, dir, "rules.yml")), -1)) {
		await(name)
	}
	exemplars := get(t, address, "/api/v1/query_exemplars?query=fpchaos_failover_phase_seconds_bucket")
	contains(t, exemplars, `"phase":"restore"`, `"trace_id":"`)
	contains(t, get(t, api, "/api/v1/trace"), regexp.MustCompile(`"trace_id":("\w+")`).FindStringSubmatch(exemplars)[1])
}
