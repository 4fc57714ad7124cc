package main

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	if isChild() {
		main()
		return
	}
	m.Run()
}

func needMachine(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range append(programs, "taskset") {
		testenv.Program(t, program)
	}
	if cores, err := allowedCores(); err != nil || len(cores) < 2 {
		t.Skip("the benchmark needs two cores")
	}
}

func part(name string) string { return fmt.Sprintf(beginMarker, name) + "outdated\n" + endMarker }

func TestQuickRunHasEveryRow(t *testing.T) {
	needMachine(t, "wrk", "haproxy", "redis-server")
	docs, scratch := t.TempDir(), t.TempDir()
	page := filepath.Join(docs, "performance.md")
	if err := os.WriteFile(page, []byte("above\n"+part("headline")+part("targets")+part("sizing")+"below\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	r, err := run(t.Context(), options{quick: true, write: true, docs: docs, scratch: scratch}, &out, t.Output())
	if err != nil {
		t.Fatal(err)
	}

	want := []string{
		"The gate, 2,000 shoppers' tokens, uniform: speed against HAProxy",
		"The same at the gate, Zipf",
		"That edge's peak resident memory",
		"Known shoppers during a flood of forged tokens: speed against their usual",
		"Their cache entries that the flood displaced",
		"In process, 2,000 shoppers' tokens, uniform: speed against golang-jwt",
		"The same in process, Zipf",
		"The gate, 100 tokens: speed against empty Echo",
		"The gate, every token new: speed against HAProxy",
		"The gate, every token new: p99 against HAProxy",
		"In process, a known token: speed against golang-jwt",
		"A snapshot of 10,000 revocations, on the wire",
		"The longest check while it merges, against the longest with nothing changing",
		"From revoke to receipt, 30 verifiers, embedded: p99 against bare long-polls",
		"From revoke to receipt, 30 verifiers, Redis: p99 against bare long-polls",

		"The gate, 100 tokens: speed against Echo with golang-jwt and Redis",
		"The gate, 100 tokens: speed against HAProxy",
		"A known token, changed or not: allocations",
		"A known token: two cores against one",
		"A new ES256 token: time against the fastest library",
		"A new HS256 token: time against the fastest library",
		"The longest check while a snapshot's entries lapse",
		"Memory per revoked token",
		"An unchanged token: time with 1,000 changed ones loaded, against none",
		"10,000 records against 100: a filter's page, at worst",
		"Ten times the records: a page, a mint or a revocation, at worst",
		"Ten times the records: an edge's start or a backup, at worst",
		"Durable mints, embedded: speed against only signing",
		"Durable mints, Redis: speed against only signing",
		"Deriving, embedded: speed against only signing",
		"Deriving, Redis: speed against only signing",
		"1,000 derived tokens: the store's growth, at worst",
	}
	var got []string
	for _, g := range slices.Concat(r.headline, r.goals) {
		got = append(got, g.name)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the goals are\n%s", strings.Join(got, "\n"))
	}
	for _, f := range r.figures {
		// At these sizes, a difference in memory is mostly noise.
		if math.IsNaN(f.value) || math.IsInf(f.value, 0) || f.value < 0 && f.unit != byteCount {
			t.Errorf("%s: %s is %v", f.group, f.name, f.value)
		}
	}

	text := readFile(t, page)
	if !strings.HasPrefix(text, "above\n") || !strings.HasSuffix(text, "below\n") {
		t.Error("the prose around the figures has changed")
	}
	for _, goal := range want {
		if strings.Count(text, "| "+goal+" |") != 1 || !strings.Contains(out.String(), goal) {
			t.Errorf("the page or the output does not have %q once", goal)
		}
	}
	for _, figure := range []string{"jwx", "go-jose", "go-oidc", "The gate's p99", "Forgeries refused", "three edges", "idle verifier", "usage report"} {
		if !strings.Contains(out.String(), figure) {
			t.Errorf("the output lacks %q", figure)
		}
	}
	chart := readFile(t, filepath.Join(docs, "performance.svg"))
	if err := xml.Unmarshal([]byte(chart), new(struct{})); err != nil {
		t.Errorf("the chart is malformed: %v", err)
	}
	for _, bad := range []string{"outdated", "NaN", "Inf"} {
		if strings.Contains(text+chart, bad) {
			t.Errorf("the page or the chart holds %q", bad)
		}
	}
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("the run left %v behind (%v)", left, err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestVoidRounds(t *testing.T) {
	needMachine(t, "wrk")
	for name, c := range map[string]struct {
		first int // the status of the first answer
		once  bool
		want  string
	}{
		"one refusal":                 {first: http.StatusUnauthorized, want: "such as 401 instead of 200"},
		"one success of a wrong kind": {first: http.StatusNoContent, want: "such as 204 instead of 200"},
		"a new token sent again":      {first: http.StatusOK, once: true, want: "too few"},
	} {
		t.Run(name, func(t *testing.T) {
			var answers atomic.Int64
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				if answers.Add(1) == 1 {
					w.WriteHeader(c.first)
				}
			}))
			defer server.Close()
			l, err := openLab(options{quick: true, scratch: t.TempDir()})
			if err != nil {
				t.Fatal(err)
			}
			defer l.close()
			d := l.checks(&process{addr: server.Listener.Addr().String()}, []string{"token"})
			d.once, d.server = c.once, nil
			if err := l.wrk(t.Context(), d); err == nil || !strings.Contains(err.Error(), c.want) || len(d.rounds) > 0 {
				t.Errorf("got %v and %d rounds, want %q and none", err, len(d.rounds), c.want)
			}
		})
	}
}

func TestEachRequestHasItsOwnSubject(t *testing.T) {
	needMachine(t, "wrk")
	var seen sync.Map
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if _, again := seen.LoadOrStore(string(body), true); again || len(body) != len(shopper) {
			w.WriteHeader(http.StatusConflict)
		}
	}))
	defer server.Close()
	l, err := openLab(options{quick: true, scratch: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer l.close()
	d := &load{core: l.otherCore, url: server.URL, method: http.MethodPost, body: shopper, bearers: []string{"secret"}, want: http.StatusOK}
	for range 2 {
		if err := l.wrk(t.Context(), d); err != nil {
			t.Fatal(err)
		}
	}
}

func TestUsageMustMatch(t *testing.T) {
	d := &load{rounds: []outcome{{Sent: 60, Answered: 50}, {Sent: 50, Answered: 50}}}
	for counted, ok := range map[int]bool{99: false, 100: true, 110: true, 111: false} {
		if err := matchUsage(counted, d); (err == nil) != ok {
			t.Errorf("%d counted: %v", counted, err)
		}
	}
}

func TestLaxContenderIsCaught(t *testing.T) {
	tokens, err := newTokens(quickPlan())
	if err != nil {
		t.Fatal(err)
	}
	parse := golangParser("ES256", &tokens.private.PublicKey)
	lax := library{"lax", func(raw string) error {
		_, err := parse(raw)
		return err
	}}
	err = tokens.proveChecks(lax.name, tokens.es256, lax.accepts, "revocation", "origin", "address")
	if err == nil || !strings.Contains(err.Error(), "does not check the scope") {
		t.Errorf("got %v", err)
	}
}

func TestWrongOptions(t *testing.T) {
	for want, o := range map[string]options{
		`no section "gates"`: {only: "verify, gates"},
		"neither -only":      {only: "gate", write: true},
	} {
		if _, err := run(t.Context(), o, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPageWithoutMarkersIsKept(t *testing.T) {
	for _, text := range []string{
		part("headline") + part("targets"),
		part("headline") + part("targets") + strings.TrimSuffix(part("sizing"), endMarker),
		strings.TrimSuffix(part("headline"), endMarker) + part("targets") + part("sizing"),
	} {
		dir := t.TempDir()
		page := filepath.Join(dir, "performance.md")
		if err := os.WriteFile(page, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := new(report).publish(dir); err == nil || errors.Is(err, os.ErrNotExist) || readFile(t, page) != text {
			t.Errorf("got %v, and the page %q", err, readFile(t, page))
		}
	}
}

func TestThePageTakesTheFigures(t *testing.T) {
	dir := t.TempDir()
	page := filepath.Join(dir, "performance.md")
	if err := os.WriteFile(page, []byte(readFile(t, filepath.Join(testenv.Root(), "docs", "performance.md"))), 0o600); err != nil {
		t.Fatal(err)
	}
	var r report
	for _, value := range []float64{0.9, 0.5, 0.7} {
		r.atLeast("A floor", value, 0.8, share)
		r.headline.atMost("A ceiling", value, 1, times)
	}
	if err := r.publish(dir); err != nil {
		t.Fatal(err)
	}
	// Of rows with one name, the worst is shown.
	if text := readFile(t, page); !strings.Contains(text, "| A floor | 50% | ≥ 80% | **missed** |\n\n") || !strings.Contains(text, "| A ceiling | 0.9× | ≤ 1× | met |\n\n") {
		t.Errorf("the page is\n%s", text)
	}
}

func TestVerdictsAndUnits(t *testing.T) {
	var r report
	r.atLeast("a", 3.99, 4, times)
	r.atLeast("b", 4, 4, times)
	r.atMost("c", 0, 0, count)
	r.atMost("d", 101e6, 100e6, byteCount)
	r.atLeast("e", 123456, 1000, perSecond)
	r.atMost("f", 0.0123456, 0.01, seconds)
	r.atLeast("g", 0.5, 1.0/3, share)
	want := []string{
		"3.99× ≥ 4× missed", "4× ≥ 4× met", "0 ≤ 0 met", "101 MB ≤ 100 MB missed",
		"123,000/s ≥ 1,000/s met", "12.3 ms ≤ 10 ms missed", "50% ≥ 33.3% met",
	}
	for n, g := range r.goals {
		if got := g.unit.format(g.value) + " " + g.target() + " " + g.verdict(); got != want[n] {
			t.Errorf("got %q, want %q", got, want[n])
		}
	}
}
