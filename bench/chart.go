package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// The chart's columns, in pixels. Labels end where bars begin.
const (
	chartWidth = 950
	padding    = 24
	barsLeft   = 450
	barsWidth  = 280
	rowHeight  = 22
	// widestMargin is the factor from a target at which a bar is cut off.
	widestMargin = 4
)

// The chart has a background of its own, since a page's theme need not be the browser's.
const chartStyle = `<style>
text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.title { font-size: 15px; font-weight: 600 } .note { fill: #59636e } .loss { fill: #c2410c; font-weight: 600 }
.page { fill: #fff; stroke: #d1d9e0 } .ours { fill: #0b6bcb } .peer { fill: #9aa4af }
.axis { stroke: #59636e } .grid { stroke: #d1d9e0 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .note { fill: #9198a1 } .loss { fill: #fb923c }
  .page { fill: #0d1117; stroke: #3d444d } .ours { fill: #4c9aff } .peer { fill: #656c76 }
  .axis { stroke: #9198a1 } .grid { stroke: #3d444d }
}
</style>
`

// A canvas is drawn from the top down. y is the baseline of the current row.
type canvas struct {
	strings.Builder
	y float64
}

// chart draws the contests with peers, and every goal against its target.
func (r *report) chart() string {
	var c canvas
	c.contest(r, groupGate, "requests a second; longer is better")
	c.contest(r, groupES256, "time for a call; shorter is better")
	c.contest(r, groupHS256, "time for a call; shorter is better")
	c.goals(r.goals)
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%.0[2]f" viewBox="0 0 %[1]d %.0[2]f" role="img">`+"\n"+
		"<title>Mintmark beside its peers, and against each target</title>\n%[3]s"+
		`<rect class="page" x="0.5" y="0.5" width="%[4]d" height="%.0[5]f" rx="8"/>`+"\n%[6]s</svg>\n",
		chartWidth, c.y+padding, chartStyle, chartWidth-1, c.y+padding-1, c.String())
}

func (c *canvas) text(x float64, anchor, class, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.0f" text-anchor="%s" class="%s">%s</text>`+"\n", x, c.y, anchor, class, html.EscapeString(text))
}

func (c *canvas) bar(from, to float64, class string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.0f" width="%.1f" height="14" rx="2" class="%s"/>`+"\n", min(from, to), c.y-12, max(math.Abs(to-from), 2), class)
}

func (c *canvas) heading(title, note string) {
	c.y += 40
	c.text(padding, "start", "title", title)
	c.text(barsLeft, "start", "note", note)
	c.y += 4
}

func (c *canvas) row(label string) {
	c.y += rowHeight
	c.text(barsLeft-12, "end", "label", label)
}

// contest draws a group of figures to one scale, from zero.
func (c *canvas) contest(r *report, group, note string) {
	c.heading(group, note)
	var most float64
	for _, f := range r.figures {
		if f.group == group {
			most = max(most, f.value)
		}
	}
	for _, f := range r.figures {
		if f.group != group {
			continue
		}
		class, end := "peer", barsLeft+(chartWidth-barsLeft-100)*f.value/most
		if strings.HasPrefix(f.name, "Mintmark") {
			class = "ours"
		}
		c.row(f.name)
		c.bar(barsLeft, end, class)
		c.text(end+8, "start", "value", f.unit.format(f.value))
	}
}

// goals draws margins on a logarithmic scale, so that a loss by some factor is
// as long as a win by it.
func (c *canvas) goals(goals []goal) {
	c.heading("Against each target", "worse to the left, better to the right")
	at := func(margin float64) float64 {
		return barsLeft + barsWidth/2*(1+min(max(math.Log(margin)/math.Log(widestMargin), -1), 1))
	}
	c.y += rowHeight
	for _, tick := range []struct {
		margin       float64
		class, label string
	}{{1.0 / widestMargin, "grid", "≥ 4×"}, {0.5, "grid", "2×"}, {1, "axis", "target"}, {2, "grid", "2×"}, {widestMargin, "grid", "≥ 4×"}} {
		c.text(at(tick.margin), "middle", "note", tick.label)
		fmt.Fprintf(c, `<path d="M%.1f %.0fv%d" class="%s"/>`+"\n", at(tick.margin), c.y+6, len(goals)*rowHeight, tick.class)
	}
	for _, g := range goals {
		bar, text := "ours", "value"
		if !g.met() {
			bar, text = "loss", "loss"
		}
		c.row(g.name)
		c.bar(at(1), at(g.margin()), bar)
		c.text(barsLeft+barsWidth+70, "end", text, g.unit.format(g.value))
		c.text(barsLeft+barsWidth+78, "start", "note", g.target())
		c.text(chartWidth-padding, "end", text, g.verdict())
	}
}
