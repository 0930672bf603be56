// Command generate writes the Grafana dashboards. Run it from the project's root:
//
//	go run ./dashboards/generate
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

var source = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

// board is a dashboard. Its panels fill rows of 24 columns.
type board struct {
	name, title, description string
	panels                   []panel
}

var boards = []board{overview, drillDown, experiment}

func main() {
	for _, b := range boards {
		text, err := b.render()
		if err == nil {
			err = os.WriteFile(filepath.Join("dashboards", "grafana", b.name+".json"), text, 0o644) //nolint:gosec // Grafana's user reads it.
		}
		if err != nil {
			log.Fatal(err)
		}
	}
}

func (b board) render() ([]byte, error) {
	//nolint:staticcheck // Its successor's schema is newer than most Grafanas in use.
	builder := dashboard.NewDashboardBuilder("fpchaos: "+b.title).Uid("fpchaos-"+b.name).Description(b.description).Tags([]string{"fpchaos"}).
		Time("now-15m", "now").Refresh("5s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("fpchaos").Type(dashboard.DashboardLinkTypeDashboards).Tags([]string{"fpchaos"}).IncludeVars(true).KeepTime(true)).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Data source").Type("prometheus")).
		WithVariable(variable("fe", "FE", "fpchaos_ce_status")).
		WithVariable(variable("ce", "CE", `fpchaos_ce_status{fe=~"$fe"}`)).
		Annotation(annotation("Faults", "orange", "fpchaos_last_fault_timestamp_seconds", "Fault: {{kind}}", "link {{link}}")).
		Annotation(annotation("Failovers", "red", `fpchaos_last_failover_timestamp_seconds{fe=~"$fe"}`, "Failover of {{fe}}", "{{from_ce}} to {{to_ce}}: {{cause}}"))
	for i, p := range b.panels {
		p.id = uint32(i + 1)
		builder.WithPanel(p)
	}
	built, err := builder.Build()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", b.name, err)
	}
	// The SDK's default would hide these in a menu.
	built.Links[0].Placement = nil
	for i := range built.Annotations.List {
		built.Annotations.List[i].Placement = nil
	}
	text, err := json.MarshalIndent(built, "", " ")
	return append(text, '\n'), err
}

func variable(name, label, series string) *dashboard.QueryVariableBuilder {
	query := fmt.Sprintf("label_values(%s, %s)", series, name)
	return dashboard.NewQueryVariableBuilder(name).Label(label).Datasource(source).Query(dashboard.StringOrMap{String: &query}).
		Multi(true).IncludeAll(true).AllValue(".*").Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc).
		Current(dashboard.VariableOption{Text: dashboard.StringOrArrayOfString{String: new("All")}, Value: dashboard.StringOrArrayOfString{String: new("$__all")}})
}

// annotation stands at the time that a gauge holds, so that what is shorter than a scrape
// is still shown, and in its place.
func annotation(name, color, gauge, title, text string) *dashboard.AnnotationQueryBuilder {
	return dashboard.NewAnnotationQueryBuilder().Name(name).Datasource(source).Enable(true).IconColor(color).UseValueForTime(true).
		Expr(gauge + " * 1000").Step("1s").TitleFormat(title).TextFormat(text)
}
