package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	beginMarker    = "<!-- Begin: written by the benchmark. -->\n"
	derivingMarker = "<!-- Begin: written by the benchmark, on deriving. -->\n"
	changingMarker = "<!-- Begin: written by the benchmark, on changes. -->\n"
	findingMarker  = "<!-- Begin: written by the benchmark, on filters. -->\n"
	endMarker      = "<!-- End: written by the benchmark. -->\n"
)

// publish rewrites the marked parts of performance.md that r has findings for and, after
// a whole run, the main part and the chart.
func (r *report) publish(dir string, whole bool) error {
	path := filepath.Join(dir, "performance.md")
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(text)
	for marker, part := range map[string]findings{derivingMarker: r.deriving, changingMarker: r.changing, findingMarker: r.finding} {
		if err == nil && (whole || len(part.goals) > 0) {
			page, err = rewrite(page, marker, r.conditions+"\n", part.goalTable(), part.figureTable())
		}
	}
	if err == nil && whole {
		page, err = rewrite(page, beginMarker, r.conditions+"\n",
			"![Mintmark beside its peers, and against each target](performance.svg)\n",
			"## Targets\n", r.goalTable(), "## Figures\n", r.figureTable(),
			"## 1,000 edges and 100 million tokens\n", r.costs.needs())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := os.WriteFile(path, []byte(page), 0o644); err != nil || !whole {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "performance.svg"), []byte(r.chart()), 0o644)
}

// rewrite puts paragraphs in place of what stands between begin and its end.
func rewrite(page, begin string, paragraphs ...string) (string, error) {
	before, rest, _ := strings.Cut(page, begin)
	old, after, ok := strings.Cut(rest, endMarker)
	if !ok || strings.Contains(old, "<!-- Begin") {
		return "", fmt.Errorf("it needs the line %q, and later %q", begin, endMarker)
	}
	return before + begin + "\n" + strings.TrimSpace(strings.Join(paragraphs, "\n")) + "\n\n" + endMarker + after, nil
}

func (r *findings) goalTable() string {
	var rows [][]string
	for _, g := range r.goals {
		verdict := g.verdict()
		if !g.met() {
			verdict = "**" + verdict + "**"
		}
		rows = append(rows, []string{g.name, g.unit.format(g.value), g.target(), verdict})
	}
	return table([]string{"What", "Measured", "Target", "Result"}, rows)
}

func (r *findings) figureTable() string { return table([]string{"What", "Of", "Measured"}, r.rows()) }

func table(head []string, rows [][]string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "| %s |\n%s|\n", strings.Join(head, " | "), strings.Repeat("|---", len(head)))
	for _, row := range rows {
		fmt.Fprintf(&b, "| %s |\n", strings.Join(row, " | "))
	}
	return b.String()
}
