package edge

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A load sends checks, and counts their verdicts.
type load struct {
	sync.WaitGroup
	accepted, limited atomic.Int64
}

func (l *load) send(t *testing.T, gate *harness.Node, token string, times int) {
	l.Go(func() {
		for range times {
			switch r, err := gate.Try(http.MethodGet, "/v1/check", "", "X-API-Key", token); {
			case err != nil:
				t.Error(err)
			case r.Status == http.StatusOK:
				l.accepted.Add(1)
			case r.Status == http.StatusTooManyRequests && r.Header.Get("Retry-After") != "":
				l.limited.Add(1)
			default:
				t.Errorf("the gate answered %d %s", r.Status, r.Body)
			}
		}
	})
}

func TestBurstGetsExactlyTheLimit(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.IssuerProcess(t, flags...)
		edge := harness.EdgeProcess(t, issuer.URL)
		token := issuer.Mint(`{"rate_limit_per_minute":600}`)
		var l load
		for range 16 {
			l.send(t, edge, token.Token, 100)
		}
		l.Wait()
		if got := l.accepted.Load(); got != 600 {
			t.Errorf("%d of 1600 requests passed a limit of 600", got)
		}
	})
}

func TestFleetStaysNearTheLimit(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.IssuerProcess(t, flags...)
		edges := []*harness.Node{harness.EdgeProcess(t, issuer.URL), harness.EdgeProcess(t, issuer.URL), harness.EdgeProcess(t, issuer.URL)}
		token := issuer.Mint(`{"rate_limit_per_minute":600}`)

		// Ten times the limit reaches it in six seconds, and goes on for as long again.
		// Each request waits for the last, so that a stall does not end in a burst.
		// On a slow machine the load ends early, before the limit's minute is over.
		var l load
		tick := time.NewTicker(time.Minute / 6000)
		defer tick.Stop()
		for n, start := 0, time.Now(); n < 1200 && time.Since(start) < 55*time.Second; n++ {
			<-tick.C
			l.send(t, edges[n%len(edges)], token.Token, 1)
			l.Wait()
		}
		accepted := l.accepted.Load()
		t.Logf("three edges admitted %d requests, %.1f%% of the limit", accepted, float64(accepted)/6)
		if accepted < 600 || accepted > 660 {
			t.Errorf("%d requests passed, want 600 to 660", accepted)
		}
	})
}

func TestCountsAreExactThoughRepliesAreLost(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.IssuerProcess(t, flags...)
		var reports atomic.Int64
		var lossy atomic.Bool
		lossy.Store(true)
		between := relay(t, issuer, func(w http.ResponseWriter, r *http.Request, issuer http.Handler) {
			if r.URL.Path == "/v1/usage" && lossy.Load() && reports.Add(1)%3 != 0 {
				issuer.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			}
			issuer.ServeHTTP(w, r)
		})
		edges := []*harness.Node{harness.EdgeProcess(t, between.URL), harness.EdgeProcess(t, between.URL)}
		token := issuer.Mint(`{"rate_limit_per_minute":300}`)

		var l load
		testenv.Eventually(t, "many replies were lost, and the limit was reached", func() bool {
			for _, gate := range []*harness.Node{issuer, edges[0], edges[1]} {
				l.send(t, gate, token.Token, 1)
			}
			l.Wait()
			return reports.Load() >= 9 && l.limited.Load() > 0
		})
		// The last report may lose its reply too. The next run sends it again.
		for _, edge := range edges {
			edge.Stop()
		}
		lossy.Store(false)
		for _, edge := range edges {
			edge.Start().Stop()
		}
		issuer.Stop()

		got := issuer.Start().Usage(token.ID)
		var daily int64
		for _, day := range got.Days {
			daily += day.Count
		}
		if got.Count != l.accepted.Load() || got.Refused != l.limited.Load() || daily != got.Count || got.LastUsedAt == nil {
			t.Errorf("the usage is %+v, want %d accepted and %d refused", got, l.accepted.Load(), l.limited.Load())
		}
	})
}
