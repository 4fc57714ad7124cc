package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
)

// output prints a result: as JSON with --json, else through show.
func output[T any](cmd *cobra.Command, result T, show func(*printer, T)) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	if wantsJSON(cmd) {
		text, err := json.Marshal(result, jsontext.WithIndent("  "), json.Deterministic(true))
		if err != nil {
			return err
		}
		for line := range strings.SplitSeq(string(text), "\n") {
			fmt.Fprintln(out, printable(line))
		}
		return out.Flush()
	}
	p := &printer{out: out}
	show(p, result)
	err := out.Flush()
	cmd.PrintErr(p.notes.String())
	return err
}

func wantsJSON(cmd *cobra.Command) bool { return cmd.Flag("json").Value.String() == "true" }

// printable escapes, as JSON does, whatever could steer a terminal, reorder a
// line or hide in it. The joiners stay, as emoji and several scripts need them.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r) {
			b.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}

// A printer writes for people. Whatever passes through it stays text.
type printer struct {
	out   io.Writer
	notes strings.Builder
}

func (p *printer) line(format string, args ...any) {
	fmt.Fprintln(p.out, printable(fmt.Sprintf(format, args...)))
}

// note is a line for standard error, which a pipe does not capture.
func (p *printer) note(format string, args ...any) {
	fmt.Fprintln(&p.notes, printable(fmt.Sprintf(format, args...)))
}

func (p *printer) warn(warnings []string) {
	for _, w := range warnings {
		p.note("Warning: %s", w)
	}
}

func (p *printer) table(rows [][]string) {
	w := tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for n, cell := range row {
			row[n] = printable(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	w.Flush()
}

// fields prints labels and values, leaving out those with no value.
func (p *printer) fields(pairs [][2]string) {
	var rows [][]string
	for _, pair := range pairs {
		if pair[1] != "" {
			rows = append(rows, pair[:])
		}
	}
	p.table(rows)
}

// list prints a table under headings that commas separate, and how to get more.
func list[T any](p *printer, what, headings string, items []T, next *string, row func(T) []string) {
	if len(items) == 0 {
		p.note("No %s.", what)
		return
	}
	rows := [][]string{strings.Split(headings, ",")}
	for _, item := range items {
		rows = append(rows, row(item))
	}
	if p.table(rows); next != nil {
		p.note("There may be more: add --cursor %s, or --limit 0 for all.", *next)
	}
}

// receipt returns a way to show a receipt, after a sentence on what was done.
func receipt(done string) func(*printer, client.Receipt) {
	return func(p *printer, r client.Receipt) { tell(p.line, done, r) }
}

func tell(say func(string, ...any), done string, r client.Receipt) {
	if len(r.Pending) == 0 {
		say("%s Confirmed by %s, with none pending.", done, count(r.Confirmed, "verifier"))
		return
	}
	say("%s Confirmed by %s, but NOT by: %s.", done, count(r.Confirmed, "verifier"), strings.Join(r.Pending, ", "))
	say(`A pending verifier may act on what it knew before, until it reaches the issuer or goes stale. See "mintmark verifiers".`)
}

// tellRotation is for a receipt that a failing store may have kept back.
func tellRotation(p *printer, done string, r *client.Receipt) {
	if r == nil {
		p.note("%s The issuer could not tell which verifiers know.", done)
	} else {
		tell(p.note, done, *r)
	}
}

// tellChange is tell for what an old verifier cannot honour, however well it keeps in touch.
func tellChange(say func(string, ...any), done string, r client.Receipt) {
	if tell(say, done, r); len(r.Pending) > 0 {
		say("One that is too old honours no change or suspension until it is upgraded.")
	}
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// number is empty for zero.
func number(n int64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatInt(n, 10)
}

func orZero[T any](p *T) T { return *cmp.Or(p, new(T)) }
