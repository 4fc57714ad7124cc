package metrics

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// TimeStore returns s with its calls timed and its failures counted. Wait and
// Entries are left out, since their callers decide how long they take.
func (m *Metrics) TimeStore(s store.Store) store.Store {
	labels := []string{"operation"}
	return &timedStore{
		Store: s,
		durations: m.add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "mintmark_store_duration_seconds", Help: "Time that calls to the store took, by operation.",
			Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5},
		}, labels),
		failures: m.add.NewCounterVec(prometheus.CounterOpts{
			Name: "mintmark_store_errors_total", Help: "Calls to the store that failed, by operation.",
		}, labels),
	}
}

type timedStore struct {
	store.Store

	durations *prometheus.HistogramVec
	failures  *prometheus.CounterVec
}

func (s *timedStore) observe(operation string, start time.Time, err *error) {
	s.durations.WithLabelValues(operation).Observe(time.Since(start).Seconds())
	// The series starts at zero, or a rate would miss its first failure.
	failures := s.failures.WithLabelValues(operation)
	if isFailure(*err) {
		failures.Inc()
	}
}

// isFailure tells a fault of the store from one of its answers, and from a
// caller that went away.
func isFailure(err error) bool {
	return err != nil && !errors.Is(err, store.ErrNotFound) && !errors.Is(err, store.ErrConflict) &&
		!errors.Is(err, store.ErrGap) && !errors.Is(err, context.Canceled)
}

func (s *timedStore) Sweep(ctx context.Context, now time.Time) (err error) {
	defer s.observe("sweep", time.Now(), &err)
	return s.Store.Sweep(ctx, now)
}

func (s *timedStore) Reserve(ctx context.Context, floor store.Latest, r store.Reservation) (_ uint64, err error) {
	defer s.observe("reserve", time.Now(), &err)
	return s.Store.Reserve(ctx, floor, r)
}

func (s *timedStore) Commit(ctx context.Context, c store.Change) (_ store.Cursor, err error) {
	defer s.observe("commit", time.Now(), &err)
	return s.Store.Commit(ctx, c)
}

func (s *timedStore) Head(ctx context.Context) (_ store.Cursor, err error) {
	defer s.observe("head", time.Now(), &err)
	return s.Store.Head(ctx)
}

func (s *timedStore) Read(ctx context.Context, after store.Cursor) (_ []store.Event, err error) {
	defer s.observe("read", time.Now(), &err)
	return s.Store.Read(ctx, after)
}

func (s *timedStore) Raise(ctx context.Context, floor store.Latest) (_ store.Latest, _ time.Time, err error) {
	defer s.observe("raise", time.Now(), &err)
	return s.Store.Raise(ctx, floor)
}

func (s *timedStore) Ring(ctx context.Context) (_ store.Ring, err error) {
	defer s.observe("ring", time.Now(), &err)
	return s.Store.Ring(ctx)
}

func (s *timedStore) Credentials(ctx context.Context) (_ []store.Credential, err error) {
	defer s.observe("credentials", time.Now(), &err)
	return s.Store.Credentials(ctx)
}

func (s *timedStore) Record(ctx context.Context, id uint64) (_ store.Record, err error) {
	defer s.observe("record", time.Now(), &err)
	return s.Store.Record(ctx, id)
}

func (s *timedStore) Records(ctx context.Context, index store.Index, before uint64, limit int) (_ []store.Record, err error) {
	defer s.observe("records", time.Now(), &err)
	return s.Store.Records(ctx, index, before, limit)
}

func (s *timedStore) Expiry(ctx context.Context, cutoffKey string) (_ int64, err error) {
	defer s.observe("expiry", time.Now(), &err)
	return s.Store.Expiry(ctx, cutoffKey)
}

func (s *timedStore) Audit(ctx context.Context, index store.Index, before uint64, limit int) (_ []store.AuditEvent, err error) {
	defer s.observe("audit", time.Now(), &err)
	return s.Store.Audit(ctx, index, before, limit)
}

func (s *timedStore) Events(ctx context.Context, ids ...uint64) (_ []store.AuditEvent, err error) {
	defer s.observe("events", time.Now(), &err)
	return s.Store.Events(ctx, ids...)
}

func (s *timedStore) Gaps(ctx context.Context) (_ store.Gaps, err error) {
	defer s.observe("gaps", time.Now(), &err)
	return s.Store.Gaps(ctx)
}

func (s *timedStore) Indexed(ctx context.Context, mark uint64) (err error) {
	defer s.observe("indexed", time.Now(), &err)
	return s.Store.Indexed(ctx, mark)
}

func (s *timedStore) Ack(ctx context.Context, v store.Verifier) (err error) {
	defer s.observe("ack", time.Now(), &err)
	return s.Store.Ack(ctx, v)
}

func (s *timedStore) AddMissing(ctx context.Context, verifiers []store.Verifier) (err error) {
	defer s.observe("enrol", time.Now(), &err)
	return s.Store.AddMissing(ctx, verifiers)
}

func (s *timedStore) Verifiers(ctx context.Context) (_ []store.Verifier, _ time.Time, err error) {
	defer s.observe("peers", time.Now(), &err)
	return s.Store.Verifiers(ctx)
}

func (s *timedStore) Count(ctx context.Context, r usage.Report) (_ usage.Reply, err error) {
	defer s.observe("count", time.Now(), &err)
	return s.Store.Count(ctx, r)
}

func (s *timedStore) Usage(ctx context.Context, ids ...uint64) (_ []store.Usage, err error) {
	defer s.observe("usage", time.Now(), &err)
	return s.Store.Usage(ctx, ids...)
}

func (s *timedStore) BriefUsage(ctx context.Context, ids ...uint64) (_ []store.Usage, err error) {
	defer s.observe("briefusage", time.Now(), &err)
	return s.Store.BriefUsage(ctx, ids...)
}

func (s *timedStore) Used(ctx context.Context, q store.UsedQuery, visit func(*store.Record, store.Usage)) (err error) {
	defer s.observe("used", time.Now(), &err)
	return s.Store.Used(ctx, q, visit)
}

func (s *timedStore) Take(ctx context.Context, credential string, limit int64) (_ time.Duration, err error) {
	defer s.observe("take", time.Now(), &err)
	return s.Store.Take(ctx, credential, limit)
}

func (s *timedStore) LastUsed(ctx context.Context, uses map[string]int64) (_ map[string]int64, err error) {
	defer s.observe("lastused", time.Now(), &err)
	return s.Store.LastUsed(ctx, uses)
}
