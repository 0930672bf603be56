package explore

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/chart"
)

const barWidth = 20

func inMillis(m observe.Millis) float64 { return time.Duration(m).Seconds() * 1000 }

// rate gives, where there was none, the bound that holds with 95% confidence.
func (p Point) rate() (perHour float64, text string) {
	if p.FalseFailovers == 0 {
		return 0, "< " + chart.Number(-math.Log(0.05)/time.Duration(p.Watched).Hours())
	}
	return p.FalsePerHour, chart.Number(p.FalsePerHour)
}

func (t *Tradeoff) heading() string {
	return fmt.Sprintf("%.4g%% of heartbeats lost, jitter %s, %d runs for each value", 100*t.Loss, time.Duration(t.Jitter), t.Runs)
}

// WriteText writes a table, with bars.
func (t *Tradeoff) WriteText(w io.Writer) error {
	var slowest, most float64
	for _, p := range t.Points {
		slowest, most = max(slowest, inMillis(p.DetectP50)), max(most, p.FalsePerHour)
	}
	bar := func(value, full float64) string {
		if value == 0 {
			return ""
		}
		return strings.Repeat("#", int(math.Ceil(barWidth*(value/full))))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "SIMULATED: %s.\n\n%s\tdetect p50\tmax\t\tfalse failovers\tin\tan hour\n", t.heading(), strings.ToUpper(t.Timer))
	for _, p := range t.Points {
		perHour, rate := p.rate()
		detect := "-\t-"
		if p.Detections > 0 {
			detect = fmt.Sprintf("%.0f ms\t%.0f ms", inMillis(p.DetectP50), inMillis(p.DetectMax))
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\t%s\t%s\n", time.Duration(p.Value), detect, bar(inMillis(p.DetectP50), slowest),
			p.FalseFailovers, time.Duration(p.Watched).Round(time.Second), rate, bar(perHour, most))
	}
	return table.Flush()
}

// WriteSVG draws false failovers against the time to detect a true one.
func (t *Tradeoff) WriteSVG(w io.Writer) error {
	line := chart.Line{}
	for _, p := range t.Points {
		if perHour, _ := p.rate(); p.Detections > 0 {
			line.Points = append(line.Points, chart.Point{X: inMillis(p.DetectP50), Y: perHour, Label: time.Duration(p.Value).String()})
		}
	}
	return chart.Chart{
		Title: "The price of quick detection, by " + strings.ToUpper(t.Timer), Subtitle: "Simulated: " + t.heading(),
		X: "Median time to detect a master that is cut off, ms", Y: "False failovers an hour", Lines: []chart.Line{line},
	}.WriteSVG(w)
}
