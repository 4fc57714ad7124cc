package main

import (
	"encoding/xml"
	"errors"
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

func TestQuickRunHasEveryRow(t *testing.T) {
	needMachine(t, "wrk", "haproxy", "redis-server")
	docs, scratch := t.TempDir(), t.TempDir()
	page := filepath.Join(docs, "performance.md")
	if err := os.WriteFile(page, []byte("above\n"+beginMarker+"outdated\n"+endMarker+derivingMarker+"outdated\n"+endMarker+changingMarker+"outdated\n"+endMarker+findingMarker+"outdated\n"+endMarker+"below\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	r, err := run(t.Context(), options{quick: true, write: true, docs: docs, scratch: scratch}, &out, t.Output())
	if err != nil {
		t.Fatal(err)
	}

	want := []string{
		"Verify, seen before: speed against golang-jwt",
		"Verify, seen before: allocations",
		"Verify, seen before: two cores against one",
		"Verify, never seen, ES256: time against the fastest library",
		"Verify, never seen, HS256: time against the fastest library",
		"Gate: speed against the usual design",
		"Gate: speed against HAProxy",
		"Gate: speed against empty Echo",
		"Memory per revoked token",
		"A round's longest check while entries arrive",
		"A round's longest check while entries lapse",
		"An edge's peak resident memory, loaded",
		"An edge's peak resident memory, under a flood",
		"Ten times the records: a page of a list, embedded",
		"Ten times the records: a mint, embedded",
		"Ten times the records: a revocation, embedded",
		"Ten times the records: a page of a list, Redis",
		"Ten times the records: a mint, Redis",
		"Ten times the records: a revocation, Redis",
		"Ten times the records: a new edge's start",
		"Ten times the records: an edge's start from its file",
		"Ten times the records: a backup, embedded",
		"Ten times the records: a backup, Redis",
		"Receipt, 30 verifiers, embedded: p99 against bare long-polls",
		"Receipt, 30 verifiers, Redis: p99 against bare long-polls",
		"Durable mints, embedded: speed against only signing",
		"Durable mints, Redis: speed against only signing",
		"Deriving, embedded: speed against only signing",
		"Deriving, Redis: speed against only signing",
		"1,000 derived tokens, embedded: the store's growth",
		"1,000 derived tokens, Redis: the store's growth",
		"An unchanged token: time with 1,000 changed ones loaded, against none",
		"An unchanged token: allocations",
		"A changed token: allocations",
	}
	for kind := range storeKinds {
		for _, filter := range []string{
			"tokens by subject", "tokens by creator", "tokens by creator and store",
			"events by target", "a mint's event by target", "events by actor", "events by time",
		} {
			want = append(want, "10,000 records against 100: "+filter+", "+kind.String())
		}
	}
	var got []string
	for _, g := range slices.Concat(r.goals, r.deriving.goals, r.changing.goals, r.finding.goals) {
		got = append(got, g.name)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the goals are\n%s", strings.Join(got, "\n"))
	}
	for _, f := range slices.Concat(r.figures, r.deriving.figures, r.changing.figures, r.finding.figures) {
		// At these sizes, a difference in memory is mostly noise.
		if math.IsNaN(f.value) || math.IsInf(f.value, 0) || f.value < 0 && f.unit != byteCount {
			t.Errorf("%s: %s is %v", f.group, f.name, f.value)
		}
	}

	text := readFile(t, page)
	if !strings.HasPrefix(text, "above\n") || !strings.HasSuffix(text, "below\n") {
		t.Error("the prose around the figures has changed")
	}
	for _, part := range append(want, "golang-jwt", "jwx", "go-jose", "go-oidc", "every token new", "ops_listen off",
		"The gate's p99", "30 verifiers", "three edges", "idle verifier", "usage report", "A snapshot") {
		if !strings.Contains(text, part) || !strings.Contains(out.String(), part) {
			t.Errorf("the page or the output lacks %q", part)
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
		`no section "gates"`:     {only: "verify, gates"},
		"neither -only":          {only: "gate", write: true},
		"-only derive,footprint": {only: "derive", write: true},
	} {
		if _, err := run(t.Context(), o, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPageWithoutMarkersIsKept(t *testing.T) {
	for _, text := range []string{
		beginMarker + "prose",
		beginMarker + "prose" + endMarker,
		derivingMarker + "prose" + endMarker,
		beginMarker + endMarker + derivingMarker + endMarker,
		beginMarker + "prose" + derivingMarker + endMarker,
	} {
		dir := t.TempDir()
		page := filepath.Join(dir, "performance.md")
		if err := os.WriteFile(page, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := new(report).publish(dir, true); err == nil || errors.Is(err, os.ErrNotExist) || readFile(t, page) != text {
			t.Errorf("got %v, and the page %q", err, readFile(t, page))
		}
	}
}

func TestPartIsPublishedAlone(t *testing.T) {
	var row findings
	row.atLeast("A new row", 0.5, 0.8, share)
	for only, c := range map[string]struct {
		marker string
		report report
	}{
		"footprint, derive": {derivingMarker, report{deriving: row}},
		"change":            {changingMarker, report{changing: row}},
		"find":              {findingMarker, report{finding: row}},
	} {
		if _, err := (options{only: only, write: true}).choose(); err != nil {
			t.Error(err)
		}
		dir, old := t.TempDir(), readFile(t, filepath.Join(testenv.Root(), "docs", "performance.md"))
		page := filepath.Join(dir, "performance.md")
		if err := os.WriteFile(page, []byte(old), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := c.report.publish(dir, false); err != nil {
			t.Fatal(err)
		}
		before, rest, _ := strings.Cut(old, c.marker)
		_, after, _ := strings.Cut(rest, endMarker)
		if text := readFile(t, page); !strings.HasPrefix(text, before) || !strings.HasSuffix(text, after) || !strings.Contains(text, "| A new row | 50% | ≥ 80% | **missed** |") {
			t.Errorf("after -only %s, the page is\n%s", only, text)
		}
		if _, err := os.Stat(filepath.Join(dir, "performance.svg")); err == nil {
			t.Error("the chart was drawn without its figures")
		}
	}
}

func TestVerdictsAndUnits(t *testing.T) {
	var r report
	r.atLeast("", 3.99, 4, times)
	r.atLeast("", 4, 4, times)
	r.atMost("", 0, 0, count)
	r.atMost("", 101e6, 100e6, byteCount)
	r.atLeast("", 123456, 1000, perSecond)
	r.atMost("", 0.0123456, 0.01, seconds)
	r.atLeast("", 0.5, 1.0/3, share)
	want := []string{
		"3.99× ≥ 4× missed", "4× ≥ 4× met", "0 ≤ 0 met", "101 MB ≤ 100 MB missed",
		"123,000/s ≥ 1,000/s met", "12.3 ms ≤ 10 ms missed", "50% ≥ 33.3% met",
	}
	for n, g := range r.goals {
		if got := g.unit.format(g.value) + " " + g.target() + " " + g.verdict(); got != want[n] || g.met() != (g.margin() >= 1) {
			t.Errorf("got %q with a margin of %v, want %q", got, g.margin(), want[n])
		}
	}
}
