// Package metrics measures one process for Prometheus. Every label takes its
// values from the program, never from a token, a store's name or a request.
package metrics

import (
	"cmp"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mintmark-auth/mintmark/verifier"
)

// Metrics is the measurements of an issuer replica or an edge. Each method that
// adds some may be called once.
type Metrics struct {
	registry *prometheus.Registry
	add      promauto.Factory
	now      func() time.Time
	checks   checks
}

// New returns metrics of the Go runtime, the process and its checks.
func New(now func() time.Time) *Metrics {
	registry := prometheus.NewRegistry()
	m := &Metrics{registry: registry, add: promauto.With(registry), now: now}
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.addChecks()
	return m
}

// Handler answers a scrape.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// WatchVerifier adds a verifier's condition, which is read at each scrape.
func (m *Metrics) WatchVerifier(status func() verifier.Status) {
	started := m.now()
	m.gauge("mintmark_ready", "1 if tokens can be checked, and 0 if checks answer 503.", func() float64 {
		if status().Ready {
			return 1
		}
		return 0
	})
	m.gauge("mintmark_feed_age_seconds", "Time since the verifier was last known to be up to date, or since its start if it never was.",
		func() float64 {
			if fresh := status().Fresh; !fresh.IsZero() {
				return m.age(fresh)
			}
			return m.age(started)
		})
	m.gauge("mintmark_revocations", "Entries in the revocation set.",
		func() float64 { return float64(status().Revocations) })
	m.add.NewCounterFunc(prometheus.CounterOpts{
		Name: "mintmark_uncounted_requests_total", Help: "Requests missing from usage, because too many counts were waiting for the issuer.",
	}, func() float64 { return float64(status().Uncounted) })
}

// WatchKeys adds the age of the signing key, and the age at which it is due to
// be replaced. signingSince returns zero while no key signs.
func (m *Metrics) WatchKeys(signingSince func() time.Time, rotateEvery time.Duration) {
	m.gauge("mintmark_signing_key_age_seconds", "Time since the signing key took over, or 0 if no key signs.",
		func() float64 {
			if since := signingSince(); !since.IsZero() {
				return m.age(since)
			}
			return 0
		})
	m.gauge("mintmark_key_rotation_period_seconds", "The setting keys.rotate_every; 0 is no rotation.", rotateEvery.Seconds)
}

// CountDerived returns the hook that counts a derived token.
func (m *Metrics) CountDerived() func() {
	return m.add.NewCounter(prometheus.CounterOpts{Name: "mintmark_derived_total", Help: "Tokens derived."}).Inc
}

// CountMints returns the hook that counts a token minted through an API.
func (m *Metrics) CountMints() func(api string) {
	const native = "native"
	mints := m.add.NewCounterVec(prometheus.CounterOpts{
		Name: "mintmark_mints_total", Help: "Tokens minted, rotations included, by API.",
	}, []string{"api"})
	mints.WithLabelValues(native)
	return func(api string) { mints.WithLabelValues(cmp.Or(api, native)).Inc() }
}

func (m *Metrics) gauge(name, help string, read func() float64) {
	m.add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read)
}

// age is the seconds since t, which may come from a clock that is ahead of ours.
func (m *Metrics) age(t time.Time) float64 { return max(0, m.now().Sub(t).Seconds()) }
