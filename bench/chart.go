package main

import (
	"fmt"
	"html"
	"strings"
)

// The chart's columns, in pixels. Labels end where bars begin.
const (
	chartWidth = 860
	padding    = 24
	barsLeft   = 360
	rowHeight  = 22
)

// The chart has a background of its own, since a page's theme need not be the browser's.
const chartStyle = `<style>
text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.title { font-size: 15px; font-weight: 600 } .note { fill: #59636e }
.page { fill: #fff; stroke: #d1d9e0 } .ours { fill: #0b6bcb } .peer { fill: #9aa4af }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .note { fill: #9198a1 }
  .page { fill: #0d1117; stroke: #3d444d } .ours { fill: #4c9aff } .peer { fill: #656c76 }
}
</style>
`

// A canvas is drawn from the top down. y is the baseline of the current row.
type canvas struct {
	strings.Builder
	y float64
}

// chart draws the contests with peers.
func (r *report) chart() string {
	var c canvas
	c.contest(r, groupShoppers, "requests a second; longer is better")
	c.contest(r, groupGate, "requests a second; longer is better")
	c.contest(r, groupES256, "time for a call; shorter is better")
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%.0[2]f" viewBox="0 0 %[1]d %.0[2]f" role="img">`+"\n"+
		"<title>Mintmark beside its peers</title>\n%[3]s"+
		`<rect class="page" x="0.5" y="0.5" width="%[4]d" height="%.0[5]f" rx="8"/>`+"\n%[6]s</svg>\n",
		chartWidth, c.y+padding, chartStyle, chartWidth-1, c.y+padding-1, c.String())
}

func (c *canvas) text(x float64, anchor, class, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.0f" text-anchor="%s" class="%s">%s</text>`+"\n", x, c.y, anchor, class, html.EscapeString(text))
}

func (c *canvas) bar(end float64, class string) {
	fmt.Fprintf(c, `<rect x="%d" y="%.0f" width="%.1f" height="14" rx="2" class="%s"/>`+"\n", barsLeft, c.y-12, max(end-barsLeft, 2), class)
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
		c.bar(end, class)
		c.text(end+8, "start", "value", f.unit.format(f.value))
	}
}
