//go:build !race

package e2e

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestPrometheusMakesOneFailoverOfWhatTwoProxiesSee(t *testing.T) {
	program := testenv.Program(t, "prometheus")
	t.Parallel()
	r, listener := newRacks(t), listen(t)
	writeFile(t, r.tokenFile(1), tokenOfRack(0))
	here := func(args ...string) *process { return launch(t, args...) }
	here(hotFE(r.start(0, "127.0.0.1", here), r.start(1, "127.0.0.1", here))...)

	address := listener.Addr().String()
	writeFile(t, filepath.Join(r.dir, "rules.yml"), string(readFile(t, "../dashboards/prometheus/rules.yml")))
	writeFile(t, filepath.Join(r.dir, "prometheus.yml"), strings.NewReplacer(
		`"127.0.0.1:8474"`, strings.ReplaceAll(fmt.Sprintf("%q, %q", r.apis[0], r.apis[1]), "http://", ""), "evaluation_interval: 5s", "evaluation_interval: 1s",
		"# authorization: {credentials_file: token}", "authorization: {credentials_file: token1}").Replace(string(readFile(t, "../dashboards/prometheus/prometheus.yml"))))
	testenv.Check(t, listener.Close())
	launchProgram(t, r.dir, program, "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address="+address).await("Server is ready")
	await := func(query string) {
		t.Helper()
		testenv.Eventually(t, "there is data for "+query, func() bool {
			time.Sleep(100 * time.Millisecond)
			return value(t, address, query) != ""
		})
	}
	await("sum(fpchaos_associated) == 2 and sum(fpchaos_master) == 1")
	run(t, "fault", "add", "blackhole", "ce1", "--api", r.apis[0], "--token-file", r.tokenFile(0))
	await(`ALERTS{alertname="ForcesFailover", cause="blackhole", from_ce="0x40000001", to_ce="0x40000002"}`)

	panels := queriesOf(t, "../dashboards/grafana/overview.json")
	for query, want := range map[string]string{
		"count(" + panels["Master"][0] + ")": "1", panels["FEs with no master"][0]: "0", panels["Associated CEs"][0]: "1",
		"count(" + panels["Each FE's last failover"][0] + ")": "1", "count by (cause) (" + panels["Last failover"][0] + `) and on (cause) ALERTS{cause="blackhole"}`: "1",
		"sum(fpchaos_failovers_total)": "1", "sum(fpchaos_rule_failures_total)": "0", `count(fpchaos_ce_status)`: "2",
		`max_over_time(ALERTS{alertname=~"ForcesSplitNE|ForcesRuleFailed"}[1h])`: "",
	} {
		if got := value(t, address, query); got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
	// The cut came within a heartbeat, a third of CEHDI, of the master's last message.
	for _, query := range []string{panels["Phases of the last failover"][0], panels["It took"][0]} {
		if got, _ := strconv.ParseFloat(value(t, address, query), 64); got < cehdi.Seconds()/3 || got > 5*cehdi.Seconds() {
			t.Errorf("%s gives %v s, with a CEHDI of %s", query, got, cehdi)
		}
	}
}
