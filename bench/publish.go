package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	beginMarker = "<!-- Begin: written by the benchmark. -->\n"
	endMarker   = "<!-- End: written by the benchmark. -->\n"
)

// publish rewrites the marked part of performance.md, and the chart.
func (r *report) publish(dir string) error {
	path := filepath.Join(dir, "performance.md")
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(page), beginMarker)
	_, after, ok := strings.Cut(rest, endMarker)
	if !ok {
		return fmt.Errorf("%s needs the line %q, and later %q", path, beginMarker, endMarker)
	}
	return errors.Join(
		os.WriteFile(path, []byte(before+beginMarker+r.markdown()+endMarker+after), 0o644),
		os.WriteFile(filepath.Join(dir, "performance.svg"), []byte(r.chart()), 0o644))
}

func (r *report) markdown() string {
	var goals [][]string
	for _, g := range r.goals {
		verdict := g.verdict()
		if !g.met() {
			verdict = "**" + verdict + "**"
		}
		goals = append(goals, []string{g.name, g.unit.format(g.value), g.target(), verdict})
	}
	return strings.Join([]string{
		"", r.conditions + "\n",
		"![Mintmark beside its peers, and against each target](performance.svg)\n",
		"## Targets\n", table([]string{"What", "Measured", "Target", "Result"}, goals),
		"## Figures\n", table([]string{"What", "Of", "Measured"}, r.rows()),
		"## 1,000 edges and 100 million tokens\n", r.costs.needs(),
	}, "\n")
}

func table(head []string, rows [][]string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "| %s |\n%s|\n", strings.Join(head, " | "), strings.Repeat("|---", len(head)))
	for _, row := range rows {
		fmt.Fprintf(&b, "| %s |\n", strings.Join(row, " | "))
	}
	return b.String()
}
