package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	beginMarker = "<!-- Begin: %s, written by the benchmark. -->\n"
	endMarker   = "<!-- End -->\n"
)

// publish rewrites the marked parts of performance.md, and the chart.
func (r *report) publish(dir string) error {
	path := filepath.Join(dir, "performance.md")
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(text)
	for part, text := range map[string]string{
		"headline": r.headline.table() + "\n" + r.conditions, "targets": r.table(), "sizing": r.costs.needs(),
	} {
		if page, err = rewrite(page, fmt.Sprintf(beginMarker, part), text); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "performance.svg"), []byte(r.chart()), 0o644)
}

// rewrite puts text in place of what stands between begin and its end.
func rewrite(page, begin, text string) (string, error) {
	before, rest, _ := strings.Cut(page, begin)
	old, after, ok := strings.Cut(rest, endMarker)
	if !ok || strings.Contains(old, "<!-- Begin") {
		return "", fmt.Errorf("it needs the line %q, and later %q", begin, endMarker)
	}
	return before + begin + "\n" + strings.TrimSpace(text) + "\n\n" + endMarker + after, nil
}

func (l *goals) table() string {
	var rows [][]string
	for _, g := range *l {
		verdict := g.verdict()
		if !g.met() {
			verdict = "**" + verdict + "**"
		}
		rows = append(rows, []string{g.name, g.unit.format(g.value), g.target(), verdict})
	}
	return table([]string{"What", "Measured", "Target", "Result"}, rows)
}

func table(head []string, rows [][]string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "| %s |\n%s|\n", strings.Join(head, " | "), strings.Repeat("|---", len(head)))
	for _, row := range rows {
		fmt.Fprintf(&b, "| %s |\n", strings.Join(row, " | "))
	}
	return b.String()
}
