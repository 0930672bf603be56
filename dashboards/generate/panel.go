package main

import (
	"cmp"

	"github.com/grafana/grafana-foundation-sdk/go/bargauge"
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// look is a kind of panel.
type look struct {
	builder   func() cog.Builder[dashboard.Panel]
	height    uint32
	isInstant bool
}

func lastValue() *common.ReduceDataOptionsBuilder {
	return common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"})
}

func figureOf(mode common.BigValueTextMode) look {
	return look{height: 4, isInstant: true, builder: func() cog.Builder[dashboard.Panel] {
		return stat.NewPanelBuilder().ReduceOptions(lastValue()).TextMode(mode).Orientation(common.VizOrientationAuto).
			GraphMode(common.BigValueGraphModeNone).ColorMode(common.BigValueColorModeValue)
	}}
}

var (
	figure, named, nameOnly = figureOf(common.BigValueTextModeValue), figureOf(common.BigValueTextModeValueAndName), figureOf(common.BigValueTextModeName)

	graph = look{height: 8, builder: func() cog.Builder[dashboard.Panel] {
		return timeseries.NewPanelBuilder().FillOpacity(10).Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending)).
			Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom))
	}}
	lanes = look{height: 7, builder: func() cog.Builder[dashboard.Panel] {
		return statetimeline.NewPanelBuilder().MergeValues(true).ShowValue(common.VisibilityModeAuto).PerPage(20).
			Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeSingle).Sort(common.SortOrderNone)).
			ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdPaletteClassic))
	}}
	bars = look{height: 7, isInstant: true, builder: func() cog.Builder[dashboard.Panel] {
		return bargauge.NewPanelBuilder().ReduceOptions(lastValue()).Orientation(common.VizOrientationHorizontal).DisplayMode(common.BarGaugeDisplayModeBasic).Min(0)
	}}
	list = look{height: 7, isInstant: true, builder: func() cog.Builder[dashboard.Panel] {
		return table.NewPanelBuilder().WithTransformation(dashboard.DataTransformerConfig{Id: "organize", Options: organize{
			Exclude: map[string]bool{"Time": true}, Order: map[string]int{"Value": 0, "fe": 1, "from_ce": 2, "to_ce": 3, "cause": 4, "trace_id": 5},
			Rename: map[string]string{"Value": "Began", "fe": "FE", "from_ce": "From", "to_ce": "To", "cause": "Cause", "trace_id": "Trace"},
		}}).OverrideByName("Trace", []dashboard.DynamicConfigValue{
			{Id: "unit", Value: "string"}, {Id: "links", Value: []link{{"Open the trace", "http://localhost:16686/trace/${__value.raw}", true}}},
		})
	}}
)

type organize struct {
	Exclude map[string]bool   `json:"excludeByName"`
	Order   map[string]int    `json:"indexByName"`
	Rename  map[string]string `json:"renameByName"`
}

type link struct {
	Title    string `json:"title"`
	URL      string `json:"url"`
	IsNewTab bool   `json:"targetBlank"`
}

// query is an expression and the name of its series. With no name, it gives a table.
type query struct{ expr, legend string }

// state is what a value means.
type state struct{ text, color string }

type panel struct {
	look
	id                 uint32
	width              uint32
	title, description string
	unit               string
	queries            []query
	// isCount is set if anything but 0 is bad.
	isCount      bool
	states       map[string]state
	hasExemplars bool
	// empty stands in for no data.
	empty string
}

// Build adds what all kinds of panel have in common.
func (p panel) Build() (dashboard.Panel, error) {
	built, err := p.builder().Build()
	if err != nil {
		return built, err
	}
	built.Id, built.Title, built.Description, built.Datasource = &p.id, &p.title, &p.description, &source
	built.GridPos = &dashboard.GridPos{W: p.width, H: p.height}
	for i, q := range p.queries {
		builder := prometheus.NewDataqueryBuilder().RefId(string(rune('A' + i))).Expr(q.expr).LegendFormat(q.legend).Exemplar(p.hasExemplars).Range()
		if p.isInstant {
			builder.Instant()
		}
		if q.legend == "" {
			builder.Format(prometheus.PromQueryFormatTable)
		}
		target, err := builder.Build()
		if err != nil {
			return built, err
		}
		built.Targets = append(built.Targets, target)
	}
	built.FieldConfig = cmp.Or(built.FieldConfig, dashboard.NewFieldConfigSource())
	p.describeValues(&built.FieldConfig.Defaults)
	return built, nil
}

func (p panel) describeValues(field *dashboard.FieldConfig) {
	steps := []dashboard.Threshold{{Color: "blue"}}
	if p.isCount {
		steps, field.Decimals = []dashboard.Threshold{{Color: "green"}, {Color: "red", Value: new(0.5)}}, new(0.0)
	}
	field.Unit, field.Thresholds = &p.unit, &dashboard.ThresholdsConfig{Mode: dashboard.ThresholdsModeAbsolute, Steps: steps}
	if p.empty != "" {
		field.NoValue = &p.empty
	}
	if p.states != nil {
		values := map[string]dashboard.ValueMappingResult{}
		for value, s := range p.states {
			values[value] = dashboard.ValueMappingResult{Text: &s.text, Color: &s.color}
		}
		field.Mappings = []dashboard.ValueMapping{{ValueMap: &dashboard.ValueMap{Type: dashboard.MappingTypeValueToText, Options: values}}}
	}
}
