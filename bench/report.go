package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"
)

// A report is what a run found.
type report struct {
	conditions string
	// headline holds the goals that the page begins with, and goals the others.
	headline goals
	goals
	// figures are printed, and the page has only those in its chart.
	figures []figure
	costs   costs
}

type goals []goal

// A figure is an absolute measurement.
type figure struct {
	group, name string
	value       float64
	unit        unit
}

// A goal is a measurement with a target.
type goal struct {
	name         string
	value, bound float64
	unit         unit
	// floor says that value must be at least bound, rather than at most.
	floor bool
}

func (r *report) figure(group, name string, value float64, u unit) {
	r.figures = append(r.figures, figure{group, name, value, u})
}

func (l *goals) atLeast(name string, value, bound float64, u unit) {
	l.add(goal{name, value, bound, u, true})
}

func (l *goals) atMost(name string, value, bound float64, u unit) {
	l.add(goal{name, value, bound, u, false})
}

// add keeps the worst of the goals with one name.
func (l *goals) add(g goal) {
	switch n := slices.IndexFunc(*l, func(held goal) bool { return held.name == g.name }); {
	case n < 0:
		*l = append(*l, g)
	case g.floor == (g.value < (*l)[n].value):
		(*l)[n] = g
	}
}

func (g goal) met() bool { return g.floor && g.value >= g.bound || !g.floor && g.value <= g.bound }

func (g goal) verdict() string {
	if g.met() {
		return "met"
	}
	return "missed"
}

func (g goal) target() string {
	if g.floor {
		return "≥ " + g.unit.format(g.bound)
	}
	return "≤ " + g.unit.format(g.bound)
}

func (r *report) print(out io.Writer) {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	defer w.Flush()
	for n, f := range r.figures {
		if n == 0 || f.group != r.figures[n-1].group {
			fmt.Fprintf(w, "\n%s\n", f.group)
		}
		fmt.Fprintf(w, "  %s\t%s\n", f.name, f.unit.format(f.value))
	}
	fmt.Fprint(w, "\nWhat\tMeasured\tTarget\n")
	for _, g := range slices.Concat(r.headline, r.goals) {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", g.name, g.unit.format(g.value), g.target(), g.verdict())
	}
	fmt.Fprintf(w, "\n%s\n", r.conditions)
}

type unit int

const (
	count unit = iota
	times
	share
	perSecond
	seconds
	byteCount
)

// format gives three significant digits, or for a count all of them.
func (u unit) format(v float64) string {
	type scale struct {
		size   float64
		suffix string
	}
	scales := [...][]scale{
		count:     {{1, ""}},
		times:     {{1, "×"}},
		share:     {{0.01, "%"}},
		perSecond: {{1, "/s"}},
		seconds:   {{1e-9, " ns"}, {1e-6, " µs"}, {1e-3, " ms"}, {1, " s"}, {60, " min"}, {3600, " h"}},
		byteCount: {{1, " B"}, {1e3, " kB"}, {1e6, " MB"}, {1e9, " GB"}, {1e12, " TB"}},
	}[u]
	s := scales[0]
	for _, larger := range scales {
		if v >= larger.size {
			s = larger
		}
	}
	if v /= s.size; u != count || v != math.Trunc(v) {
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64) // reads all that it writes
	}
	text := strconv.FormatFloat(v, 'f', -1, 64)
	for at := len(text) - 3; v >= 1000 && at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text + s.suffix
}
