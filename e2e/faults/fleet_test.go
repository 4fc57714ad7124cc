//go:build unix

package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/e2e/internal/soak"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// hang is how long a request may take, whatever the fault.
const hang = 15 * time.Second

// A member is a replica or an edge. Its node is nil if it is no process.
type member struct {
	name, url string
	*harness.Node
}

// A fleet is the members under test, and what they have acknowledged.
type fleet struct {
	t               *testing.T
	rng             *rand.Rand
	client          *http.Client
	replicas, edges []member
	// losesRecords says that the store may lose data, and restarts that members may not answer.
	losesRecords, restarts bool

	ledger
	unavailable atomic.Int64 // answers with 503
	slowest     time.Duration
	slowestMu   sync.Mutex
}

func newFleet(t *testing.T) *fleet {
	t.Helper()
	t.Parallel()
	f := &fleet{t: t, rng: rand.New(rand.NewPCG(soak.Seed(t), 0)), client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}}}
	t.Cleanup(f.client.CloseIdleConnections)
	return f
}

func startReplica(t *testing.T, name string, flags []string) member {
	t.Helper()
	n := harness.IssuerProcess(t, slices.Concat(flags, []string{"--name", name, "--issuer", "https://auth.example.com"})...)
	return member{name, n.URL, n}
}

func startEdge(t *testing.T, name, server string) member {
	t.Helper()
	n := harness.EdgeProcess(t, server, "--name", name)
	testenv.Eventually(t, name+" is ready", func() bool { return n.Do(http.MethodGet, "/readyz", "").Status == http.StatusOK })
	return member{name, n.URL, n}
}

// start runs two edges, and two replicas on Redis or, with no flags, one on the embedded store.
func (f *fleet) start(flags []string) {
	f.t.Helper()
	f.replicas = []member{startReplica(f.t, "replica-1", flags)}
	if flags != nil {
		f.replicas = append(f.replicas, startReplica(f.t, "replica-2", flags))
	}
	f.edges = []member{startEdge(f.t, "edge-1", f.replicas[0].url), startEdge(f.t, "edge-2", f.replicas[len(f.replicas)-1].url)}
}

func (f *fleet) members() []member { return slices.Concat(f.replicas, f.edges) }

// send returns nil if there was no answer.
func (f *fleet) send(m member, bearer, method, path, body string) (*http.Response, []byte) {
	ctx, cancel := context.WithTimeout(context.Background(), hang)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, m.url+path, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	req.Header.Set("Authorization", "Bearer "+bearer)
	start := time.Now()
	resp, err := f.client.Do(req)
	var text []byte
	if err == nil {
		defer resp.Body.Close()
		text, err = io.ReadAll(resp.Body)
	}
	if err != nil {
		if !f.restarts || errors.Is(err, context.DeadlineExceeded) {
			f.t.Errorf("%s did not answer: %v", m.name, err)
		}
		return nil, nil
	}
	f.slowestMu.Lock()
	defer f.slowestMu.Unlock()
	f.slowest = max(f.slowest, time.Since(start))
	return resp, text
}

// admin makes a request as root, and reports whether it was acknowledged. The
// only failures allowed are a 503 that says so, and the statuses given.
func admin[T any](f *fleet, m member, method, path, body string, allowed ...int) (answer T, ok bool) {
	resp, text := f.send(m, harness.RootSecret, method, path, body) //nolint:bodyclose // send has
	switch {
	case resp == nil || slices.Contains(allowed, resp.StatusCode):
	case resp.StatusCode == http.StatusServiceUnavailable && strings.Contains(string(text), `"code":"unavailable"`):
		f.unavailable.Add(1)
	case resp.StatusCode/100 == 2 && json.Unmarshal(text, &answer) == nil:
		return answer, true
	default:
		f.t.Errorf("%s answered %s %s with %d %s", m.name, method, path, resp.StatusCode, text)
	}
	return answer, false
}

// insist repeats a request to the first replica until it is acknowledged.
func insist[T any](f *fleet, method, path, body string) (answer T) {
	f.t.Helper()
	f.await(method+" "+path+" succeeds", func() (ok bool) {
		answer, ok = admin[T](f, f.replicas[0], method, path, body)
		return ok
	})
	return answer
}

// await waits for a condition, and ends the test as soon as it has failed.
func (f *fleet) await(what string, cond func() bool) {
	f.t.Helper()
	testenv.Eventually(f.t, what, func() bool {
		if f.t.Failed() {
			f.t.FailNow()
		}
		return cond()
	})
}

// check returns "ok", a refusal's code, or nothing if there was no answer.
func (f *fleet) check(m member, token string) string {
	verdict, _ := f.checkLimit(m, token)
	return verdict
}

// checkLimit is check, and also gives the rate limit of a token that passes.
func (f *fleet) checkLimit(m member, token string) (verdict, limit string) {
	resp, _ := f.send(m, token, http.MethodGet, "/v1/check", "") //nolint:bodyclose // send has
	switch {
	case resp == nil:
		return "", ""
	case resp.StatusCode == http.StatusOK:
		return "ok", resp.Header.Get("X-RateLimit-Limit")
	case resp.Header.Get("X-Token-Error") == "":
		return resp.Status, ""
	}
	return resp.Header.Get("X-Token-Error"), ""
}

// settle waits until each replica can revoke, and every member follows by itself.
func (f *fleet) settle() {
	f.t.Helper()
	for _, r := range f.replicas {
		f.await("every member confirms a revocation by "+r.name, func() bool {
			receipt, ok := admin[api.Receipt](f, r, http.MethodPost, "/v1/revocations", `{"store_id": "nobody"}`)
			return ok && len(f.confirmedBy(receipt)) == len(f.members())
		})
	}
}

// confirmedBy names the members that a receipt answers for.
func (f *fleet) confirmedBy(r api.Receipt) (names []string) {
	for _, m := range f.members() {
		if !slices.Contains(r.Pending, m.name) {
			names = append(names, m.name)
		}
	}
	if r.Confirmed < len(names) {
		f.t.Errorf("the receipt %+v leaves a member out", r)
	}
	return names
}

// run deals a fault in each round, in the midst of load, and audits the round.
// The fault ends with its cause removed; the fleet must recover by itself.
func (f *fleet) run(fault func()) {
	f.t.Helper()
	f.settle()
	for round := range soak.Rounds(f.t) {
		func() {
			defer f.load(fmt.Sprint("round-", round))()
			f.progress()
			fault()
			f.settle()
			f.progress()
		}()
		f.settle()
		f.audit(f.take(), f.members()...)
	}
	f.audit(f.all(), f.members()...)
	f.t.Logf("%d rounds: %d mints, %d changes and %d revocations acknowledged, %d requests answered 503, the slowest answer took %s",
		soak.Rounds(f.t), len(f.all()), f.changes.Load(), f.revocations.Load(), f.unavailable.Load(), f.slowest.Round(time.Millisecond))
}

// progress waits until the load has had a few more revocations and changes acknowledged.
func (f *fleet) progress() {
	f.t.Helper()
	revocations, changes := f.revocations.Load()+5+f.rng.Int64N(10), f.changes.Load()+3
	f.await("the load makes progress", func() bool { return f.revocations.Load() >= revocations && f.changes.Load() >= changes })
}
