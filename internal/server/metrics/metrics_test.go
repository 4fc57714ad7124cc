package metrics_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/server/metrics"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/verifier"
)

func gather(t *testing.T, m *metrics.Metrics) samples {
	t.Helper()
	w := httptest.NewRecorder()
	m.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return parse(t, w.Body.String())
}

func TestEveryResultHasItsOwnCounter(t *testing.T) {
	m := metrics.New(time.Now)
	codes := []string{"ok", "stale"}
	for _, r := range []*verifier.Refusal{
		verifier.ErrMissingToken, verifier.ErrInvalidToken, verifier.ErrExpired, verifier.ErrNotYetValid, verifier.ErrRevoked,
		verifier.ErrWrongAudience, verifier.ErrWrongEnv, verifier.ErrOriginNotAllowed, verifier.ErrIPNotAllowed,
		verifier.ErrNoRoute, verifier.ErrWrongStore, verifier.ErrMissingScope, verifier.ErrRateLimited, verifier.ErrSuspended,
	} {
		codes = append(codes, r.Code())
	}
	want := samples{`mintmark_checks_total{result="other"}`: 1, "mintmark_cache_hits_total": float64(len(codes))}
	m.ObserveCheck("unheard_of", false)
	for n, code := range codes {
		for round := range n + 1 {
			m.ObserveCheck(code, round == 0)
		}
		want[fmt.Sprintf("mintmark_checks_total{result=%q}", code)] = float64(n + 1)
	}
	gather(t, m).want(t, want)

	if allocs := testing.AllocsPerRun(100, func() { m.ObserveCheck("revoked", true) }); allocs != 0 {
		t.Errorf("a check allocates %v times", allocs)
	}
}

func TestAges(t *testing.T) {
	start := time.Unix(1_800_000_000, 0)
	now := start
	var status verifier.Status
	var signingSince time.Time
	m := metrics.New(func() time.Time { return now })
	m.WatchVerifier(func() verifier.Status { return status })
	m.WatchKeys(func() time.Time { return signingSince }, time.Hour)

	// A verifier that has never heard from the issuer must not look fresh.
	now = start.Add(100 * time.Second)
	gather(t, m).want(t, samples{"mintmark_ready": 0, "mintmark_feed_age_seconds": 100, "mintmark_signing_key_age_seconds": 0})

	status, signingSince = verifier.Status{Ready: true, Fresh: now.Add(-3 * time.Second), Revocations: 7, Uncounted: 2}, now.Add(-time.Minute)
	gather(t, m).want(t, samples{
		"mintmark_ready": 1, "mintmark_feed_age_seconds": 3, "mintmark_revocations": 7, "mintmark_uncounted_requests_total": 2,
		"mintmark_signing_key_age_seconds": 60, "mintmark_key_rotation_period_seconds": 3600,
	})

	now = start
	gather(t, m).want(t, samples{"mintmark_feed_age_seconds": 0, "mintmark_signing_key_age_seconds": 0})
}

func openStore(t *testing.T) store.Store {
	t.Helper()
	s, err := bolt.Open(filepath.Join(t.TempDir(), "mintmark.db"), time.Now)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// A method that joins the store's contract fails this test until it is timed.
func TestEveryStoreCallIsTimed(t *testing.T) {
	m := metrics.New(time.Now)
	s := m.TimeStore(openStore(t))
	defer s.Close()

	// These labels were released under the methods' earlier names.
	released := map[string]string{"AddMissing": "enrol", "Verifiers": "peers"}
	want := samples{}
	for method := range reflect.TypeFor[store.Store]().Methods() {
		if method.Name == "Wait" || method.Name == "Entries" || method.Name == "Close" {
			continue
		}
		args := []reflect.Value{reflect.ValueOf(t.Context())}
		for n := 1; n < method.Type.NumIn() && !method.Type.IsVariadic(); n++ {
			args = append(args, reflect.Zero(method.Type.In(n)))
		}
		reflect.ValueOf(s).MethodByName(method.Name).Call(args)
		operation := cmp.Or(released[method.Name], strings.ToLower(method.Name))
		want[fmt.Sprintf("mintmark_store_duration_seconds_count{operation=%q}", operation)] = 1
	}
	gather(t, m).want(t, want)
}

func TestOnlyFaultsAreStoreErrors(t *testing.T) {
	const recordErrors, readErrors = `mintmark_store_errors_total{operation="record"}`, `mintmark_store_errors_total{operation="read"}`
	m := metrics.New(time.Now)
	s := m.TimeStore(openStore(t))
	if _, err := s.Record(t.Context(), 1); !errors.Is(err, store.ErrNotFound) {
		t.Fatalf("Record: %v", err)
	}
	if _, err := s.Read(t.Context(), store.Cursor{}); !errors.Is(err, store.ErrGap) {
		t.Fatalf("Read: %v", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Record(cancelled, 1); err == nil {
		t.Fatal("Record found what was never stored")
	}
	gather(t, m).want(t, samples{recordErrors: 0, readErrors: 0})

	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := s.Record(t.Context(), 1); err == nil {
		t.Fatal("a closed store answered")
	}
	gather(t, m).want(t, samples{recordErrors: 1, readErrors: 0})
}

func BenchmarkObserveCheck(b *testing.B) {
	for _, result := range []string{"ok", "stale"} {
		b.Run(result, func(b *testing.B) {
			m := metrics.New(time.Now)
			for b.Loop() {
				m.ObserveCheck(result, true)
			}
		})
	}
}
