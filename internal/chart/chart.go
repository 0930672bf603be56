// Package chart draws lines on two logarithmic axes, as SVG.
package chart

import (
	"fmt"
	"html"
	"io"
	"math"
	"strconv"
	"strings"
)

// The frame, in pixels. Values of 0 stand on a row of their own, zeroRow below the rest.
const (
	width, height            = 720, 440
	left, right, top, bottom = 80, 670, 80, 380
	zeroRow                  = 30
)

// colours can be told apart by the colour-blind.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7"}

// Chart has X values above 0, and Y values of 0 or more.
type Chart struct {
	Title, Subtitle, X, Y string
	Lines                 []Line
}

// Line may have a Name, for the legend.
type Line struct {
	Name   string
	Points []Point
}

// Point may have a label.
type Point struct {
	X, Y  float64
	Label string
}

// Number writes three digits at most, and no exponent.
func Number(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// axis spans whole powers of ten.
type axis struct{ lowest, highest, from, to float64 }

func (c Chart) axis(value func(Point) float64, from, to float64) axis {
	a := axis{math.Inf(1), math.Inf(-1), from, to}
	for _, line := range c.Lines {
		for _, p := range line.Points {
			if v := value(p); v > 0 {
				a.lowest, a.highest = min(a.lowest, math.Floor(math.Log10(v))), max(a.highest, math.Ceil(math.Log10(v)))
			}
		}
	}
	if math.IsInf(a.lowest, 1) {
		a.lowest = 0
	}
	a.highest = max(a.highest, a.lowest+1)
	return a
}

func (a axis) place(value float64) float64 {
	if value <= 0 {
		return bottom
	}
	return a.from + (a.to-a.from)*(math.Log10(value)-a.lowest)/(a.highest-a.lowest)
}

// WriteSVG writes a file that needs nothing else.
func (c Chart) WriteSVG(w io.Writer) error {
	var svg strings.Builder
	text := func(x, y float64, style, words string) {
		fmt.Fprintf(&svg, `<text x="%.0f" y="%.0f" %s>%s</text>`+"\n", x, y, style, html.EscapeString(words))
	}
	rule := func(x1, y1, x2, y2 float64) {
		fmt.Fprintf(&svg, `<path d="M%.0f %.0fL%.0f %.0f" stroke="#ddd"/>`+"\n", x1, y1, x2, y2)
	}
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13" fill="#222" role="img">`+
		"\n<title>%s</title>\n"+`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", width, height, html.EscapeString(c.Title))
	text(left, 28, `font-size="18" font-weight="bold"`, c.Title)
	text(left, 48, `fill="#555"`, c.Subtitle)
	text((left+right)/2, bottom+44, `text-anchor="middle"`, c.X)
	text(-(top+bottom)/2, 20, `text-anchor="middle" transform="rotate(-90)"`, c.Y)
	x, y := c.axis(func(p Point) float64 { return p.X }, left, right), c.axis(func(p Point) float64 { return p.Y }, bottom-zeroRow, top)
	for power := x.lowest; power <= x.highest; power++ {
		at := x.place(math.Pow(10, power))
		rule(at, top, at, bottom)
		text(at, bottom+20, `text-anchor="middle"`, Number(math.Pow(10, power)))
	}
	rows := []float64{0}
	for power := y.lowest; power <= y.highest; power++ {
		rows = append(rows, math.Pow(10, power))
	}
	for _, value := range rows {
		rule(left, y.place(value), right, y.place(value))
		text(left-8, y.place(value)+4, `text-anchor="end"`, Number(value))
	}
	for i, line := range c.Lines {
		colour, corners := colours[i%len(colours)], ""
		for _, p := range line.Points {
			corners += fmt.Sprintf("%.0f,%.0f ", x.place(p.X), y.place(p.Y))
			fmt.Fprintf(&svg, `<circle cx="%.0f" cy="%.0f" r="4" fill="%s"/>`+"\n", x.place(p.X), y.place(p.Y), colour)
			text(x.place(p.X)+6, y.place(p.Y)-8, `fill="`+colour+`"`, p.Label)
		}
		fmt.Fprintf(&svg, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`+"\n", corners, colour)
		if line.Name != "" {
			text(left+12, float64(top+20+18*i), `font-weight="bold" fill="`+colour+`"`, "● "+line.Name)
		}
	}
	_, err := io.WriteString(w, svg.String()+"</svg>\n")
	return err
}
