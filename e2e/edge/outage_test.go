package edge

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/e2e/internal/soak"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A pair of tokens shows whether a gate has its keys, and its revocations.
type pair struct{ good, revoked api.Token }

func newPair(issuer *harness.Node) pair {
	p := pair{issuer.Mint(`{}`), issuer.Mint(`{}`)}
	issuer.Revoke(p.revoked.ID)
	return p
}

func (p pair) check(t *testing.T, gate *harness.Node) {
	t.Helper()
	gate.WantCheck("ok", p.good.Token)
	gate.WantCheck("revoked", p.revoked.Token)
}

func TestEdgeOutlivesTheIssuer(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.IssuerProcess(t, flags...)
		edge := harness.EdgeProcess(t, issuer.URL)
		tokens, later := newPair(issuer), issuer.Mint(`{}`)
		issuer.Stop()

		edge.Kill()
		tokens.check(t, edge.Start())
		edge.Stop()
		tokens.check(t, edge.Start())

		edge.Stop()
		edge.Args = append(edge.Args, "--max-staleness", "3s")
		awaitCheck(t, edge.Start(), "stale", later.Token)
		edge.Do(http.MethodGet, "/v1/check", "", "X-API-Key", tokens.good.Token).Want(http.StatusServiceUnavailable)
		edge.Do(http.MethodGet, "/readyz", "").Want(http.StatusServiceUnavailable)
		edge.Do(http.MethodGet, "/healthz", "").Want(http.StatusOK)

		// Frozen, the edge is sure to have something to catch up with.
		edge.Freeze()
		issuer.Start().Revoke(later.ID)
		edge.Thaw()
		awaitCheck(t, edge, "revoked", later.Token)
		tokens.check(t, edge)
		testenv.Eventually(t, "the counts of all three runs arrive", func() bool {
			return issuer.Usage(tokens.good.ID).Count == 3 && issuer.Usage(tokens.revoked.ID).Refused == 3
		})
	})
}

func TestRunningEdgeGoesStale(t *testing.T) {
	t.Parallel()
	issuer := harness.IssuerProcess(t)
	patient, strict := harness.EdgeProcess(t, issuer.URL), harness.EdgeProcess(t, issuer.URL, "--max-staleness", "3s")
	tokens := newPair(issuer)
	issuer.Kill()
	awaitCheck(t, strict, "stale", tokens.good.Token)
	tokens.check(t, patient)
	issuer.Start()
	awaitCheck(t, strict, "ok", tokens.good.Token)
}

func TestDamagedStateFile(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func([]byte) []byte{
		"empty":          func([]byte) []byte { return nil },
		"cut in a line":  func(b []byte) []byte { return b[:len(b)-10] },
		"last line lost": func(b []byte) []byte { return b[:bytes.LastIndexByte(b[:len(b)-1], '\n')+1] },
		"bit flipped":    func(b []byte) []byte { b[len(b)-10] ^= 1; return b },
		"header flipped": func(b []byte) []byte { b[60] ^= 1; return b },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			issuer := harness.IssuerProcess(t)
			edge := harness.EdgeProcess(t, issuer.URL)
			tokens := newPair(issuer)
			issuer.Stop()
			edge.Kill()
			_, port, _ := strings.Cut(edge.Addr, ":")
			path := filepath.Join(edge.Dir, "edge-"+port+".state")
			if err := os.WriteFile(path, damage([]byte(read(t, path))), 0o600); err != nil {
				t.Fatal(err)
			}

			// Saving what is left must not make it whole for the next start.
			for range 2 {
				edge.Stop()
				edge.Start().WantCheck("stale", tokens.revoked.Token)
				edge.WantCheck("stale", tokens.good.Token)
			}
			issuer.Start()
			awaitCheck(t, edge, "ok", tokens.good.Token)
			tokens.check(t, edge)
		})
	}
}

func TestBrokenFeed(t *testing.T) {
	t.Parallel()
	const version, end = `{"version":1}` + "\n", `{"end":{"count":%d,"cursor":"1-1","now":1%s}}` + "\n"
	for name, reply := range map[string]string{
		"empty":        "",
		"a web page":   "<html>Please sign in</html>",
		"no end":       version,
		"wrong count":  version + fmt.Sprintf(end, 1, ""),
		"no keys":      version + fmt.Sprintf(end, 0, `,"trust":{"tag":"x","keys":[],"issuers":["x"]}`),
		"unknown kind": version + `{"entries":[{"kind":"new","id":"1"}]}` + "\n" + fmt.Sprintf(end, 1, ""),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			issuer := harness.IssuerProcess(t)
			var broken atomic.Bool
			var fedToPatient atomic.Int64
			between := relay(t, issuer, func(w http.ResponseWriter, r *http.Request, issuer http.Handler) {
				if !broken.Load() || r.URL.Path != "/v1/feed" {
					issuer.ServeHTTP(w, r)
					return
				}
				if r.URL.Query().Get("name") == "patient" {
					fedToPatient.Add(1)
				}
				_, _ = io.WriteString(w, reply)
			})
			patient := harness.EdgeProcess(t, between.URL, "--name", "patient")
			strict := harness.EdgeProcess(t, between.URL, "--max-staleness", "2s")
			tokens := newPair(issuer)

			broken.Store(true)
			between.CloseClientConnections()
			testenv.Eventually(t, "broken replies were read", func() bool { return fedToPatient.Load() > 2 })
			tokens.check(t, patient)
			patient.Kill()
			tokens.check(t, patient.Start())
			awaitCheck(t, strict, "stale", tokens.good.Token)

			broken.Store(false)
			awaitCheck(t, strict, "ok", tokens.good.Token)
			strict.WantCheck("revoked", tokens.revoked.Token)
		})
	}
}

func TestFloodOfUnknownKeys(t *testing.T) {
	t.Parallel()
	issuer := harness.IssuerProcess(t)
	var requests atomic.Int64
	between := relay(t, issuer, func(w http.ResponseWriter, r *http.Request, issuer http.Handler) {
		requests.Add(1)
		issuer.ServeHTTP(w, r)
	})
	ops := testenv.FreeAddr(t)
	edge := harness.EdgeProcess(t, between.URL, "--ops-listen", ops)
	// Large tokens, so that keeping them would show.
	_, rest, _ := strings.Cut(issuer.Mint(`{"cfg":{"pad":"`+strings.Repeat("x", 2000)+`"}}`).Token, ".")
	flood := func(from, to int) {
		for n := from; n < to; n++ {
			header := fmt.Appendf(nil, `{"alg":"ES256","kid":"%01000d","typ":"JWT"}`, n)
			edge.WantCheck("invalid_token", base64.RawURLEncoding.EncodeToString(header)+"."+rest)
		}
	}

	const warmUp = 2000
	tokens := max(5000, 200*soak.Rounds(t))
	flood(0, warmUp)
	start, requestsBefore, before := time.Now(), requests.Load(), heapGoal(t, ops)
	flood(warmUp, warmUp+tokens)
	sent, after := requests.Load()-requestsBefore, heapGoal(t, ops)
	t.Logf("%d tokens in %v: %d requests to the issuer; heap goal %.1f MB before, %.1f MB after", tokens, time.Since(start), sent, before/1e6, after/1e6)
	if polls := int64(time.Since(start)/(5*time.Second)) + 1; sent > polls {
		t.Errorf("the issuer got %d requests, and an idle edge polls %d times", sent, polls)
	}
	// Keeping only the key ids would add 1 kB for each token, and twice that to the goal.
	if after > before+6e6 {
		t.Errorf("the heap goal grew from %.0f to %.0f bytes", before, after)
	}
}

// heapGoal is about twice a process's live heap.
func heapGoal(t *testing.T, ops string) float64 {
	t.Helper()
	metrics := fetch(t, http.DefaultClient, http.MethodGet, "http://"+ops+"/metrics").body
	match := regexp.MustCompile(`(?m)^go_memstats_next_gc_bytes (.+)$`).FindStringSubmatch(metrics)
	if match == nil {
		t.Fatalf("no heap goal among the metrics:\n%s", metrics)
	}
	goal, err := strconv.ParseFloat(match[1], 64)
	if err != nil {
		t.Fatal(err)
	}
	return goal
}
